"""From what suppliers hold in a month to what stands as settled for it."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from exports.portfolio import by_month
from exports.reads import intervals
from portal.reports.kinds import Asked
from settlement.models import ApprovedDay, SupplierDay


@dataclass
class Month:
    first_day: date
    sent_kwh: Decimal = Decimal(0)
    withdrawn_kwh: Decimal = Decimal(0)
    unsettled_kwh: Decimal = Decimal(0)
    """Held on dates that have no approved run."""
    settled_kwh: Decimal = Decimal(0)
    run_ids: set[int] = field(default_factory=set)

    @property
    def held_kwh(self) -> Decimal:
        return self.sent_kwh - self.withdrawn_kwh

    @property
    def changed_kwh(self) -> Decimal:
        """What has been gained, less what has been lost, on settled dates since their runs."""
        return self.held_kwh - self.unsettled_kwh - self.settled_kwh


def months(asked: Asked) -> list[Month]:
    found: dict[date, Month] = {}

    def month_of(day: date) -> Month:
        return found.setdefault(day.replace(day=1), Month(day.replace(day=1)))

    standing = ApprovedDay.latest_runs((asked.first_day, asked.last_day))
    sent = by_month.totals(asked).values_list("read_date").annotate(Sum("sent_w"), Sum("withdrawn_w"))
    for day, sent_w, withdrawn_w in sent:
        month = month_of(day)
        month.sent_kwh += intervals.kwh(sent_w)
        month.withdrawn_kwh += intervals.kwh(withdrawn_w)
        if day not in standing:
            month.unsettled_kwh += intervals.kwh(sent_w - withdrawn_w)
    rows = SupplierDay.objects.visible_to(asked.scope).filter(asked.days("settlement_date"))
    settled = rows.filter(run__in=set(standing.values())).values_list("settlement_date", "run_id")
    for day, run_id, settled_w in settled.annotate(Sum("settled_w")):
        if standing.get(day) == run_id:
            month_of(day).settled_kwh += intervals.kwh(settled_w)
            month_of(day).run_ids.add(run_id)
    return [found[first_day] for first_day in sorted(found)]
