"""The read dates that the daily runs issue. Any other date is left to a backfill."""

from datetime import date
from typing import NamedTuple

from exports import parameters
from exports.models import Run, SupplierTotal
from portal.market import clock
from portal.operations import cutover


class Coverage(NamedTuple):
    first_day: date
    """The daily runs cover every date from this one."""
    taken_over: tuple[date, ...] = ()
    """They also cover these earlier dates, on which the earlier system may still have been waiting for data."""

    def has(self, day: date) -> bool:
        return day >= self.first_day or day in self.taken_over

    def spans(self, last_day: date) -> list[clock.DateRange]:
        return [*clock.spans_of(self.taken_over), (self.first_day, last_day)]


def of_daily_runs(run_date: date | None = None) -> Coverage:
    """Return what the first daily run covered or, if there has been none, what one on `run_date` would."""
    if first := Run.unscoped.filter(kind=Run.Kind.DAILY).order_by("id").first():
        return Coverage(first.first_day, tuple(map(date.fromisoformat, first.taken_over)))
    if not (cutover_date := cutover.first_day()):
        return Coverage((run_date or clock.today()) - clock.DAY)
    eve = cutover_date - clock.DAY
    waited_from = cutover_date - clock.DAY * parameters.terms()(eve).data_wait_days
    return Coverage(cutover_date, tuple(dates_with_issues(waited_from, eve)))


def dates_with_issues(first_day: date, last_day: date) -> list[date]:
    """Return the dates with an issued site-day. Before the cut-over date, those are the dates with some history."""
    totals = SupplierTotal.unscoped.filter(read_date__range=(first_day, last_day))
    return sorted(totals.values_list("read_date", flat=True).distinct())
