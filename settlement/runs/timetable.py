"""The state of each settlement date, and the dates that the schedule drafts."""

from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

from django.db.models import Sum

from exports.models import Revision, SiteEntitlement, SupplierTotal
from portal.market import clock
from portal.market.clock import DateRange
from portal.operations import cutover
from portal.operations.approvals import IS_DRAFT
from portal.operations.parameters import revision as parameter_revision
from portal.operations.parameters import timelines
from portal.register import queries
from portal.register.models import in_force
from portal.store.cache import cached
from settlement import dates, parameters, rules
from settlement.models import ApprovedDay, EarlierRun, ImportDay, Kind, Run
from settlement.runs.register import due_but_unissued

MONTHS_WATCHED = 13
"""Ours: an older month is past its M+13, so it is run only by hand."""


@dataclass
class DateState:
    day: date
    due_on: date | None
    """The date on which the M+4 draft is due. None in a month for which no export has been issued."""
    approved: dict[str, int] = field(default_factory=dict)
    drafts: dict[str, int] = field(default_factory=dict)
    """`approved` and `drafts` each give the latest run of each kind, oldest first."""
    m13_due_on: date | None = None
    is_empty: bool = False
    """Whether the date is in a stretch with neither export nor import, such as the rest of a month run by hand."""
    earlier: list[str] = field(default_factory=list)
    """The kinds of run that the earlier system made."""
    lacks_history: bool = False
    """Whether a first run would be due, in a month that ended before the cut-over, but some site-days are missing."""

    def due_kind(self, today: date) -> str | None:
        """Return the kind of draft that is due but not made. Once M+13 is due or approved, M+4 is no longer due."""
        has = {*self.drafts, *self.approved, *self.earlier}
        if Kind.M13 in {*self.approved, *self.earlier} or self.due_on is None or self.is_empty or self.lacks_history:
            return None
        if self.m13_due_on and self.m13_due_on <= today:
            return None if Kind.M13 in has else Kind.M13
        return Kind.M4 if self.due_on <= today and Kind.M4 not in has else None


def states(span: DateRange) -> dict[date, DateState]:
    """Return the state of each date in a range of whole months."""
    arrears, m13_arrears = timelines([parameters.ARREARS, parameters.M13_ARREARS])
    issued = dict(
        SupplierTotal.unscoped.filter(read_date__range=span).values_list("read_date").annotate(Sum("first_days"))
    )
    earlier = EarlierRun.kinds(span)
    months = {day.replace(day=1) for day in (*issued, *earlier)}
    by_day = {
        day: DateState(day, rules.draft_due(day, arrears(first)), m13_due_on=rules.draft_due(day, m13_arrears(first)))
        if first in months
        else DateState(day, None)
        for first, last in dates.by_month(*span)
        for day in clock.days(first, last)
    }
    approved = ApprovedDay.objects.filter(settlement_date__range=span).order_by("id")
    for day, kind, run_id in approved.values_list("settlement_date", "kind", "run_id"):
        by_day[day].approved.pop(kind, None)
        by_day[day].approved[kind] = run_id
    for run in Run.unscoped.filter(IS_DRAFT, in_force(*span)).order_by("id"):
        for day in clock.days(max(run.first_day, span[0]), min(run.last_day, span[1])):
            by_day[day].drafts[run.kind] = run.pk
    imported = ImportDay.unscoped.filter(settlement_date__range=span).values_list("settlement_date", flat=True)
    for day, kinds in earlier.items():
        by_day[day].earlier = kinds
    with_data = {*issued, *imported.distinct(), *earlier}
    for _, alike in groupby(
        by_day.values(), lambda state: (state.day.month, {*state.approved, *state.drafts}, state.earlier)
    ):
        stretch = list(alike)
        is_empty = with_data.isdisjoint(state.day for state in stretch)
        for state in stretch:
            state.is_empty = is_empty
    own_from, today = (cutover.first_day() or date.min).replace(day=1), clock.today()
    for day, state in by_day.items():
        if day < own_from and not (state.approved or state.earlier) and state.due_kind(today):
            state.lacks_history = _has_unissued_sites(day, issued.get(day, 0))
    return by_day


def _has_unissued_sites(day: date, issued_days: int) -> bool:
    """Return whether a date has a site that is due but not issued. A draft checks this again, without the cache."""
    revisions = issued_days, queries.revision(), parameter_revision(), Revision.latest_id()
    unissued = due_but_unissued(SiteEntitlement.unscoped.filter(in_force(day)), day)
    return cached(unissued.exists, 86_400, "has unissued sites", day, revisions)


def watched(today: date) -> DateRange:
    """Return the range that the schedule looks at: this month and the `MONTHS_WATCHED` before it."""
    year, month = divmod(today.year * 12 + today.month - 1 - MONTHS_WATCHED, 12)
    return date(year, month + 1, 1), clock.month_bounds(today)[1]


def all_due(today: date) -> list[tuple[str, DateRange]]:
    by_day = states(watched(today))
    return [
        (kind, month)
        for kind in (Kind.M13, Kind.M4)
        for span in clock.spans_of(day for day, state in by_day.items() if state.due_kind(today) == kind)
        for month in dates.by_month(*span)
    ]


def earliness(run: Run) -> str:
    """Return a warning if a run was drafted before its last date was due, and otherwise an empty string."""
    if run.kind == Kind.AD_HOC:
        return ""
    wait = parameters.ARREARS if run.kind == Kind.M4 else parameters.M13_ARREARS
    due_on = rules.draft_due(run.last_day, wait.timeline(run.parameter_revision)(run.last_day.replace(day=1)))
    if run.drafted_at.astimezone(clock.IRELAND).date() >= due_on:
        return ""
    return f"This run was drafted early. {run.kind} for {run.last_day:%B %Y} is not due until {clock.spoken(due_on)}."
