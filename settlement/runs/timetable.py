"""Where each date stands, and which dates the schedule drafts."""

from dataclasses import dataclass, field
from datetime import date

from exports.models import SupplierTotal
from portal.market import clock
from portal.operations.parameters import timelines
from portal.register.models import in_force
from settlement import parameters, rules
from settlement.models import IS_DRAFT, ApprovedDay, Kind, Run
from settlement.runs import dates
from settlement.runs.dates import DateRange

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
    m13_due_on: date | None = None

    def due_kind(self, today: date) -> str | None:
        """The draft that it lacks. Once M+13 is due or approved, that has overtaken M+4."""
        has = {*self.drafts, *self.approved}
        if Kind.M13 in self.approved or self.due_on is None:
            return None
        if self.m13_due_on and self.m13_due_on <= today:
            return None if Kind.M13 in has else Kind.M13
        return Kind.M4 if self.due_on <= today and Kind.M4 not in has else None


def states(span: DateRange) -> dict[date, DateState]:
    """For a range of whole months."""
    arrears, m13_arrears = timelines([parameters.ARREARS, parameters.M13_ARREARS])
    issued = SupplierTotal.unscoped.filter(read_date__range=span).values_list("read_date", flat=True).distinct()
    months = {day.replace(day=1) for day in issued}
    found = {
        day: DateState(day, rules.draft_due(day, arrears(first)), m13_due_on=rules.draft_due(day, m13_arrears(first)))
        if first in months
        else DateState(day, None)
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


def watched(today: date) -> DateRange:
    """This month and those before it that the schedule looks at."""
    year, month = divmod(today.year * 12 + today.month - 1 - MONTHS_WATCHED, 12)
    return date(year, month + 1, 1), clock.month_bounds(today)[1]


def all_due(today: date) -> list[tuple[str, DateRange]]:
    found = states(watched(today))
    return [
        (kind, month)
        for kind in (Kind.M13, Kind.M4)
        for span in dates.spans(day for day, state in found.items() if state.due_kind(today) == kind)
        for month in dates.by_month(*span)
    ]


def earliness(run: Run) -> str:
    """A sentence if a run was drafted before its last date was due, and otherwise nothing."""
    if run.kind == Kind.AD_HOC:
        return ""
    wait = parameters.ARREARS if run.kind == Kind.M4 else parameters.M13_ARREARS
    due_on = rules.draft_due(run.last_day, wait.timeline(run.parameter_revision)(run.last_day.replace(day=1)))
    if run.drafted_at.astimezone(clock.IRELAND).date() >= due_on:
        return ""
    return f"It was drafted early: {run.kind} for {run.last_day:%B %Y} is not due until {clock.spoken(due_on)}."
