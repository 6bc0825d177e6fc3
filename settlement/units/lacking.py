"""Suppliers whose export could not be settled, found before a run is blocked by them."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import Min

from exports.models import SiteEntitlement
from exports.rules import Reason, is_due
from portal.market import clock
from portal.register.models import Period, Supplier, in_force
from settlement.runs import timetable
from settlement.units.timeline import Units

_DAYS_AHEAD = 31
_EXPORTING = [int(one) for one in Reason if is_due(one) or one == Reason.AWAITING_METER]
"""A site that waits for its meter is deemed once the wait is over."""


class Lacking(NamedTuple):
    supplier: Supplier
    first_day: date
    has_unit: bool

    def __str__(self) -> str:
        missing = "Export Arrangement Reference" if self.has_unit else "nominated unit"
        return f"{self.supplier} has exporting sites, but no {missing} from {clock.spoken(self.first_day)}"


def lacking(suppliers: Iterable[Supplier], units: Units, today: date) -> Iterator[Lacking]:
    """Looks from the oldest month that the schedule settles to a month ahead."""
    watched = timetable.watched(today)[0], today + clock.DAY * _DAYS_AHEAD
    for supplier in suppliers:
        for first, last in units.lacking(supplier.id, watched):
            # Periods are indexed by supplier, so one with few sites costs little.
            theirs = Period.unscoped.filter(in_force(first, last), supplier_id=supplier.id).values("mprn")
            sites = SiteEntitlement.unscoped.filter(in_force(first, last), supplier_id=supplier.id, mprn__in=theirs)
            if since := sites.filter(reason__in=_EXPORTING).aggregate(since=Min("first_day"))["since"]:
                day = max(since, first)
                yield Lacking(supplier, day, bool(units.nominated(supplier.id, day).unit))
                break
