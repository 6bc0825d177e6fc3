"""Where each date stands, and which dates the schedule drafts."""

from dataclasses import dataclass, field
from datetime import date

from exports.models import Tally
from portal.market import clock
from portal.register.models import in_force
from settlement import dates, parameters, rules
from settlement.dates import Span
from settlement.models import IS_DRAFT, ApprovedDay, Kind, Run

MONTHS_WATCHED = 13
"""Ours: an older month is past its M+13, so it is run only by hand."""


@dataclass
class DateState:
    day: date
    due_on: date | None
    """When its M+4 draft falls due. None in a month for which no export has been issued."""
    approved: dict[str, int] = field(default_factory=dict)
    drafts: dict[str, int] = field(default_factory=dict)
    """Both give the latest run of each kind, oldest first."""

    def is_due(self, today: date) -> bool:
        """Whether it lacks its M+4 draft. An approved M+13 has overtaken that."""
        has_run = Kind.M4 in self.drafts or Kind.M4 in self.approved or Kind.M13 in self.approved
        return self.due_on is not None and self.due_on <= today and not has_run


def states(span: Span) -> dict[date, DateState]:
    """For a range of whole months."""
    arrears = parameters.ARREARS.timeline()
    issued = Tally.unscoped.filter(read_date__range=span).values_list("read_date", flat=True).distinct()
    months = {day.replace(day=1) for day in issued}
    found = {
        day: DateState(day, rules.draft_due(day, arrears(first)) if first in months else None)
        for first, last in dates.by_month(*span)
        for day in clock.days(first, last)
    }
    approved = ApprovedDay.objects.filter(settlement_date__range=span).order_by("id")
    for day, kind, run_id in approved.values_list("settlement_date", "kind", "run_id"):
        found[day].approved.pop(kind, None)
        found[day].approved[kind] = run_id
    for run in Run.unscoped.filter(IS_DRAFT, in_force(*span)).order_by("id"):
        for day in clock.days(max(run.first_day, span[0]), min(run.last_day, span[1])):
            found[day].drafts[run.kind] = run.pk
    return found


def watched(today: date) -> Span:
    """This month and those before it that the schedule looks at."""
    year, month = divmod(today.year * 12 + today.month - 1 - MONTHS_WATCHED, 12)
    return date(year, month + 1, 1), clock.month_bounds(today)[1]


def due(today: date) -> list[Span]:
    """The ranges that lack their M+4 draft, each within one month."""
    days = [day for day, state in states(watched(today)).items() if state.is_due(today)]
    return [month for span in dates.spans(days) for month in dates.by_month(*span)]
