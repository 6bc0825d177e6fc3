"""The missing export report: the sites in the scheme that have no value on some of a supplier's days, and why."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date
from functools import cache
from typing import Any

from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet

from exports import rules
from exports.doubt.labels import CAUSES
from exports.explanations.causes import Cause
from exports.explanations.days import Status
from exports.models import Move, OpenDay, Run, SiteEntitlement, SupplierTotal
from exports.portfolio import by_month, by_site, due, holdings
from exports.portfolio.due import ENTITLEMENT_FIELDS, DayBits, ReportDates
from exports.rules import Reason
from exports.runs import coverage, daily_run
from portal.market import clock
from portal.operations import cutover
from portal.register.models import in_force
from portal.register.visibility import until_changed
from portal.reports.kinds import ReportRequest
from portal.store import bulk

State = OpenDay.State
_NEXT_RUN, _NEEDS_REPLACEMENT = Cause(Status.NEXT_RUN), Cause(Status.WITHDRAWN)
_REPORT_VALUES = {
    _NEEDS_REPLACEMENT: "Withdrawn, and due again: ESB Networks must send it by a replacement",
    Cause(Status.NEEDS_BACKFILL): "Before the daily runs began: needs a backfill",
    Cause(Status.HELD): "Held for ESB Networks to release",
    Cause(Status.NOT_DUE, Reason.NTNP): CAUSES[Reason.NTNP],
    Cause(Status.NOT_DUE, Reason.AWAITING_METER): "Waiting for a smart meter",
}
_IS_UNISSUED = ~Q(state=State.REGISTER_CAME)
_FEW_DATES, _MANY_OPEN_DAYS = 31, 50_000
"""With this many open days on this few dates, as after a feed fails, it is quicker to look each site up."""
_DATES_STEPPED_TO = 10
_NEVER_DUE = [int(reason) for reason in Reason if not rules.is_due(reason) and reason != Reason.AWAITING_METER]


def report_value(cause: Cause) -> str:
    """Return a cause as the report's download, API and command give it. Programs rely on these words."""
    if cause.reason and cause.status in (Status.DOUBTED, Status.HELD):
        return f"{cause.status.value.capitalize()}: {cause.label[0].lower()}{cause.label[1:]}"
    return _REPORT_VALUES.get(cause, cause.label)


def causes(request: ReportRequest, dates: ReportDates, mprns: Collection[int]) -> dict[int, dict[Cause, DayBits]]:
    """Return, for each site, the days on which it has no value, grouped by cause with the earliest cause first."""
    held, opened = holdings.held(request.scope, dates, mprns), _open_days(dates, mprns)
    for mprn, day in _cancelled_by_replacement(dates, mprns):
        opened[mprn][_NEEDS_REPLACEMENT] |= dates.bits(day, day)
    covered = sum(dates.bits(*span) for span in coverage.of_daily_runs().spans(dates.last))
    uncovered = Cause(Status.NOT_IN_HISTORY if cutover.first_day() else Status.NEEDS_BACKFILL)
    by_site, by_reason = {mprn: defaultdict[Cause, DayBits](int) for mprn in mprns}, _by_reason(dates)
    for mprn, *entitlement in due.of_sites(request, dates, mprns):
        unseen = [(_NEXT_RUN, covered | held[mprn].issued), (uncovered, ~0)]
        for reason, days in by_reason(*entitlement):
            left = days & ~held[mprn].theirs
            for cause, bits in [*opened[mprn].items(), *unseen] if rules.is_due(reason) else [(_not_due(reason), ~0)]:
                if left & bits:
                    by_site[mprn][cause] |= left & bits
                    left &= ~bits
    return {mprn: dict(sorted(why.items(), key=lambda one: one[1] & -one[1])) for mprn, why in by_site.items()}


def _cancelled_by_replacement(dates: ReportDates, mprns: Collection[int]) -> list[tuple[Any, ...]]:
    """Return the MPRN and date of each day whose last move was a replacement that left it with no value."""
    moves = Move.unscoped.filter(read_date__range=(dates.first, dates.last), mprn__among=mprns)
    later = Move.unscoped.filter(read_date=OuterRef("read_date"), mprn=OuterRef("mprn"), number__gt=OuterRef("number"))
    return bulk.fetch(moves.filter(~Exists(later), cause=Move.Cause.REPLACED, to_supplier_id=None), "mprn", "read_date")


def _by_reason(dates: ReportDates) -> Callable[..., list[tuple[int, DayBits]]]:
    """Return a cached function that splits a site's date range, from Day 1 on, by the rules' reason."""

    @cache
    def of_entitlement(*entitlement: Any) -> list[tuple[int, DayBits]]:
        spans = dates.spans(*entitlement)
        return [(reason, dates.bits(first, last)) for first, last, reason in spans if reason != Reason.BEFORE_DAY_ONE]

    return of_entitlement


def _open_days(dates: ReportDates, mprns: Collection[int]) -> dict[int, dict[Cause, DayBits]]:
    by_site: dict[int, dict[Cause, DayBits]] = defaultdict(lambda: defaultdict(int))
    earliest = OpenDay.unscoped.aggregate(day=Min("read_date"))["day"] or clock.today()
    days = list(clock.days(max(earliest, dates.first), dates.last))
    rows = OpenDay.unscoped.filter(mprn__among=mprns, read_date__among=days)
    for mprn, day, state, reason in bulk.fetch(rows, "mprn", "read_date", "state", "reason"):
        by_site[mprn][_why_open(state, reason)] |= 1 << (day - dates.first).days
    return by_site


@cache
def _why_open(state: str, reason: int | None) -> Cause:
    if state == State.WAITING:
        return Cause(Status.WAITING, Reason.AWAITING_REST_OF_DAY if reason else Reason.AWAITING_DATA)
    if state in (State.DOUBTED, State.HELD) and reason and reason in CAUSES:
        return Cause(Status(state), Reason(reason))
    return Cause(Status.HELD) if state == State.HELD else _NEXT_RUN


@cache
def _not_due(reason: int) -> Cause:
    return Cause(Status.NOT_DUE, Reason(reason))


def sites(request: ReportRequest) -> QuerySet[Any, Any]:
    """Return the `mprn` of each site with a missing value, without reading the issued days of the other sites."""
    dates = ReportDates(request)
    rows = due.entitlements(request, dates)
    if dates.first > dates.last:
        return rows.values("mprn").order_by("mprn")
    unreached, backfilled = _outside_daily_runs(dates)
    surely_missing = Q(reason__in=_NEVER_DUE) | _is_open(dates) | Q(mprn__among=_awaiting_meter(rows, dates))
    for span in unreached:
        surely_missing |= in_force(*span)
    entitlements, by_reason = (
        due.of_sites_cached(request, dates, holdings.out_of_step(request, dates)),
        _by_reason(dates),
    )
    held = holdings.held(request.scope, dates, unsure := {entitlement[0] for entitlement in entitlements})
    mprns = {mprn for mprn, *one in entitlements if any(days & ~held[mprn].theirs for _, days in by_reason(*one))}
    for span in backfilled:
        mprns |= _left_by_backfill(request._replace(first_day=span[0], last_day=span[1]), dates.within(*span))
    lacking = rows.filter((surely_missing & ~Q(mprn__among=unsure)) | Q(mprn__among=mprns))
    return lacking.values("mprn").distinct().order_by("mprn")


def _outside_daily_runs(dates: ReportDates) -> tuple[list[clock.DateRange], list[clock.DateRange]]:
    """Return the date ranges that no daily run has seen: those with nothing issued, and those partly backfilled.

    On a date that a daily run has seen, every day that is due and not issued is open.
    """
    first = daily_run.first_day_covered() or clock.FOREVER
    finished = Run.unscoped.filter(kind=Run.Kind.DAILY, finished_at__isnull=False)
    last = finished.aggregate(day=Max("last_day"))["day"] or date.min
    outside = {day for day in clock.days(dates.first, dates.last) if not first <= day <= last}
    begun = set(SupplierTotal.unscoped.filter(read_date__among=outside).values_list("read_date", flat=True).distinct())
    return clock.spans_of(outside - begun), clock.spans_of(begun)


def _open_dates(dates: ReportDates) -> list[date]:
    """Return the report's dates that have an open day.

    The first few are found one at a time, since DISTINCT reads every row of a date that is held.
    """
    every = OpenDay.unscoped.filter(read_date__lte=dates.last).order_by("read_date").values_list("read_date", flat=True)
    days: list[date] = []
    later = every.filter(read_date__gte=dates.first)
    while len(days) < _DATES_STEPPED_TO and (day := later.first()):
        days.append(day)
        later = every.filter(read_date__gt=day)
    return days + list(later.distinct())


def _is_open(dates: ReportDates) -> Q:
    days = _open_dates(dates)
    unissued = OpenDay.unscoped.filter(_IS_UNISSUED, read_date__among=days)
    within = Q(mprn=OuterRef("mprn"), read_date__gte=OuterRef("first_day"), read_date__lte=OuterRef("last_day"))
    has_one = Q(Exists(unissued.filter(within)))
    if len(days) <= _FEW_DATES and (crowded := unissued.order_by("read_date")[_MANY_OPEN_DAYS:].first()):
        likeliest = OpenDay.unscoped.filter(_IS_UNISSUED, within, read_date=crowded.read_date)
        return Q(Exists(likeliest)) | has_one
    return Q(mprn__in=unissued.values("mprn")) & (Q(first_day__lte=dates.first, last_day__gte=dates.last) | has_one)


def _awaiting_meter(rows: QuerySet[SiteEntitlement], dates: ReportDates) -> set[int]:
    # The bound on the reason lets the store use its partial index.
    waiting = rows.filter(reason__gte=int(Reason.NO_ACCESS), reason=int(Reason.AWAITING_METER))
    return {
        mprn
        for entitlement, mprns in until_changed(waiting, _by_entitlement).items()
        if any(reason == Reason.AWAITING_METER for _, _, reason in dates.spans(*entitlement))
        for mprn in mprns
    }


def _by_entitlement(rows: QuerySet[SiteEntitlement]) -> dict[tuple[Any, ...], list[int]]:
    mprns = defaultdict(list)
    for mprn, *entitlement in bulk.fetch(rows, *ENTITLEMENT_FIELDS):
        mprns[tuple(entitlement)].append(mprn)
    return mprns


def _left_by_backfill(request: ReportRequest, dates: ReportDates) -> set[int]:
    """Return the sites that have days which a backfill left unissued.

    A backfill keeps no list of them, so every site is summed if the totals show that there are any.
    """
    if not request.sites() and not any(month.waiting_days for month in by_month.months(request).values()):
        return set()
    mprns = sorted({mprn for (mprn,) in bulk.fetch(due.entitlements(request, dates), "mprn")})
    return {
        mprn
        for batch in bulk.batched(mprns, by_site.BATCH_SITES)
        for mprn, figures in by_site.figures(request, dates, batch).items()
        if figures.waiting_days
    }
