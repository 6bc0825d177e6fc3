"""Reconciles the export that suppliers hold in each month with the export that is settled for that month."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from exports.portfolio import by_month
from exports.reads import intervals
from portal.reports.kinds import ReportRequest
from settlement.models import ApprovedDay, EarlierRun, SupplierDay


@dataclass
class Month:
    first_day: date
    sent_kwh: Decimal = Decimal(0)
    withdrawn_kwh: Decimal = Decimal(0)
    unsettled_kwh: Decimal = Decimal(0)
    """The export held on dates that have no approved run."""
    earlier_kwh: Decimal = Decimal(0)
    """The export held on dates that only the earlier system has settled."""
    settled_kwh: Decimal = Decimal(0)
    run_ids: set[int] = field(default_factory=set)

    @property
    def held_kwh(self) -> Decimal:
        return self.sent_kwh - self.withdrawn_kwh

    @property
    def changed_kwh(self) -> Decimal:
        """Return the export gained, less the export lost, on settled dates since their runs."""
        return self.held_kwh - self.unsettled_kwh - self.earlier_kwh - self.settled_kwh


def months(request: ReportRequest) -> list[Month]:
    by_first_day: dict[date, Month] = {}

    def month_of(day: date) -> Month:
        return by_first_day.setdefault(day.replace(day=1), Month(day.replace(day=1)))

    latest_runs = ApprovedDay.latest_runs((request.first_day, request.last_day))
    earlier = EarlierRun.kinds((request.first_day, request.last_day))
    sent = by_month.totals(request).values_list("read_date").annotate(Sum("sent_w"), Sum("withdrawn_w"))
    for day, sent_w, withdrawn_w in sent:
        month = month_of(day)
        month.sent_kwh += intervals.kwh(sent_w)
        month.withdrawn_kwh += intervals.kwh(withdrawn_w)
        if day in earlier and day not in latest_runs:
            month.earlier_kwh += intervals.kwh(sent_w - withdrawn_w)
        elif day not in latest_runs:
            month.unsettled_kwh += intervals.kwh(sent_w - withdrawn_w)
    rows = SupplierDay.objects.visible_to(request.scope).filter(request.days("settlement_date"))
    settled = rows.filter(run__in=set(latest_runs.values())).values_list("settlement_date", "run_id")
    for day, run_id, settled_w in settled.annotate(Sum("settled_w")):
        if latest_runs.get(day) == run_id:
            month_of(day).settled_kwh += intervals.kwh(settled_w)
            month_of(day).run_ids.add(run_id)
    return [by_first_day[first_day] for first_day in sorted(by_first_day)]
