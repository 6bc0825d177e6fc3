"""Sums the open discrepancies on a run's dates. A run settles the issued values, so it must say where they differ."""

from decimal import Decimal
from typing import NamedTuple

from django.db.models import Count, Q, Sum

from exports.models import Discrepancy
from exports.reads import intervals
from exports.runs import queues
from portal.access.scope import Scope
from portal.market.clock import DateRange
from portal.market.wording import counted
from portal.web.tags import number


class DiscrepancyTotal(NamedTuple):
    can_be_replaced: bool
    site_days: int
    issued_kwh: Decimal
    now_kwh: Decimal

    @property
    def label(self) -> str:
        return "can be replaced" if self.can_be_replaced else "must stay deemed"

    @property
    def difference_kwh(self) -> Decimal:
        return self.now_kwh - self.issued_kwh

    def __str__(self) -> str:
        return (
            f"{counted(self.site_days, 'site-day has', 'site-days have')} an open discrepancy and {self.label}. "
            f"The export was issued as {number(self.issued_kwh, 4)} kWh, "
            f"and the rules now give {number(self.now_kwh, 4)} kWh."
        )


def totals(scope: Scope, span: DateRange, supplier_id: str = "") -> list[DiscrepancyTotal]:
    """Return a total of the discrepancies that can be replaced, and one of those that cannot, if there are any."""
    rows = queues.discrepancies(scope).filter(read_date__range=span)
    if supplier_id:
        rows = rows.filter(supplier_id=supplier_id)
    groups = rows.annotate(replaceable=~Q(cause=Discrepancy.Cause.STAYS_DEEMED)).values_list("replaceable")
    sums = groups.annotate(Count("mprn"), Sum("issued_w"), Sum("now_w"))
    return [
        DiscrepancyTotal(can_be_replaced, site_days, intervals.kwh(issued_w), intervals.kwh(now_w))
        for can_be_replaced, site_days, issued_w, now_w in sorted(sums, reverse=True)
    ]
