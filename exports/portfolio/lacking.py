"""The sites in the scheme that lack a value on some of a supplier's days, and why."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date
from functools import cache
from typing import Any

from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet

from exports.doubt.wording import CAUSES
from exports.models import OpenDay, Run, Standing, SupplierTotal
from exports.portfolio import by_month, by_site, due, holdings
from exports.portfolio.due import STANDING, Bits, Dates
from exports.rules import Reason
from exports.runs import daily_run
from portal.market import clock
from portal.register.models import in_force
from portal.register.visible import until_changed
from portal.reports.kinds import Asked
from portal.store import bulk

State = OpenDay.State
_NEXT_RUN = "To be sent in the next run"
_NEEDS_BACKFILL = "Before the daily runs began: needs a backfill"
_OPEN = {State.WAITING.value: "No meter data yet", State.HELD.value: "Held for ESB Networks to release"}
_NOT_DUE = CAUSES | {
    Reason.NO_ACCESS: "No access to install a smart meter (code 03)",
    Reason.EXCHANGE_DEFERRED: "The meter exchange is deferred (code 04)",
    Reason.SMART_METER_REMOVED: "The smart meter was removed",
    Reason.AWAITING_METER: "Waiting for a smart meter",
}
_IS_UNISSUED = ~Q(state=State.REGISTER_CAME)
_FEW_DATES, _MANY_OPEN_DAYS = 31, 50_000
"""With so many open on so few dates, as after a feed has failed, looking each site up costs less than listing them."""
_DATES_STEPPED_TO = 10
_NEVER_DUE = [int(reason) for reason in Reason if not due.is_due(reason) and reason != Reason.AWAITING_METER]


def causes(asked: Asked, dates: Dates, mprns: Collection[int]) -> dict[int, dict[str, Bits]]:
    """For each of some sites, the days on which it lacks a value by their cause, the earliest cause first."""
    held, opened = holdings.held(asked.scope, dates, mprns), _open_days(dates, mprns)
    covered = dates.bits(daily_run.first_day_covered() or clock.today() - clock.DAY, dates.last)
    found, by_reason = {mprn: defaultdict[str, Bits](int) for mprn in mprns}, _by_reason(dates)
    for mprn, *standing in due.of_sites(asked, dates, mprns):
        unseen = [(_NEXT_RUN, covered | held[mprn].issued), (_NEEDS_BACKFILL, ~0)]
        for reason, days in by_reason(*standing):
            left = days & ~held[mprn].theirs
            for cause, bits in [*opened[mprn].items(), *unseen] if due.is_due(reason) else [(_NOT_DUE[reason], ~0)]:
                if left & bits:
                    found[mprn][cause] |= left & bits
                    left &= ~bits
    return {mprn: dict(sorted(why.items(), key=lambda one: one[1] & -one[1])) for mprn, why in found.items()}


def _by_reason(dates: Dates) -> Callable[..., list[tuple[int, Bits]]]:
    """Gives a standing's days from Day 1, by the rules' reason."""

    @cache
    def of_standing(*standing: Any) -> list[tuple[int, Bits]]:
        spans = dates.spans(*standing)
        return [(reason, dates.bits(first, last)) for first, last, reason in spans if reason != Reason.BEFORE_DAY_ONE]

    return of_standing


def _open_days(dates: Dates, mprns: Collection[int]) -> dict[int, dict[str, Bits]]:
    found: dict[int, dict[str, Bits]] = defaultdict(lambda: defaultdict(int))
    earliest = OpenDay.unscoped.aggregate(day=Min("read_date"))["day"] or clock.today()
    days = list(clock.days(max(earliest, dates.first), dates.last))
    rows = OpenDay.unscoped.filter(mprn__among=mprns, read_date__among=days)
    for mprn, day, state, reason in bulk.fetch(rows, "mprn", "read_date", "state", "reason"):
        found[mprn][_why_open(state, reason)] |= 1 << (day - dates.first).days
    return found


@cache
def _why_open(state: str, reason: int | None) -> str:
    if state == State.WAITING and reason:
        return "The meter's data stops in mid-day"
    if state in (State.DOUBTED, State.HELD) and reason in CAUSES:
        return f"{State(state).label}: {CAUSES[reason][0].lower()}{CAUSES[reason][1:]}"
    return _OPEN.get(state, _NEXT_RUN)


def sites(asked: Asked) -> QuerySet[Any, Any]:
    """The `mprn` of each, found without reading the issued days of the many that lack nothing."""
    dates = Dates(asked)
    rows = due.standings(asked, dates)
    if dates.first > dates.last:
        return rows.values("mprn").order_by("mprn")
    unreached, backfilled = _outside_daily_runs(dates)
    plainly = Q(reason__in=_NEVER_DUE) | _is_open(dates) | Q(mprn__among=_awaiting_meter(rows, dates))
    for span in unreached:
        plainly |= in_force(*span)
    standings, by_reason = due.of_same_sites(asked, dates, holdings.out_of_step(asked, dates)), _by_reason(dates)
    held = holdings.held(asked.scope, dates, unsure := {standing[0] for standing in standings})
    found = {mprn for mprn, *one in standings if any(days & ~held[mprn].theirs for _, days in by_reason(*one))}
    for span in backfilled:
        found |= _left_by_backfill(asked._replace(first_day=span[0], last_day=span[1]), dates.within(*span))
    lacking = rows.filter((plainly & ~Q(mprn__among=unsure)) | Q(mprn__among=found))
    return lacking.values("mprn").distinct().order_by("mprn")


def _outside_daily_runs(dates: Dates) -> tuple[list[clock.DateRange], list[clock.DateRange]]:
    """Those with nothing issued, and the others. On a date that a daily run has seen, what is not issued is open."""
    first = daily_run.first_day_covered() or clock.FOREVER
    finished = Run.unscoped.filter(kind=Run.Kind.DAILY, finished_at__isnull=False)
    last = finished.aggregate(day=Max("last_day"))["day"] or date.min
    outside = {day for day in clock.days(dates.first, dates.last) if not first <= day <= last}
    begun = set(SupplierTotal.unscoped.filter(read_date__among=outside).values_list("read_date", flat=True).distinct())
    return clock.spans_of(outside - begun), clock.spans_of(begun)


def _open_dates(dates: Dates) -> list[date]:
    """Steps from each of the first few to the next, since DISTINCT reads every row of a date that is held."""
    every = OpenDay.unscoped.filter(read_date__lte=dates.last).order_by("read_date").values_list("read_date", flat=True)
    found: list[date] = []
    later = every.filter(read_date__gte=dates.first)
    while len(found) < _DATES_STEPPED_TO and (day := later.first()):
        found.append(day)
        later = every.filter(read_date__gt=day)
    return found + list(later.distinct())


def _is_open(dates: Dates) -> Q:
    days = _open_dates(dates)
    unissued = OpenDay.unscoped.filter(_IS_UNISSUED, read_date__among=days)
    within = Q(mprn=OuterRef("mprn"), read_date__gte=OuterRef("first_day"), read_date__lte=OuterRef("last_day"))
    has_one = Q(Exists(unissued.filter(within)))
    if len(days) <= _FEW_DATES and (crowded := unissued.order_by("read_date")[_MANY_OPEN_DAYS:].first()):
        likeliest = OpenDay.unscoped.filter(_IS_UNISSUED, within, read_date=crowded.read_date)
        return Q(Exists(likeliest)) | has_one
    return Q(mprn__in=unissued.values("mprn")) & (Q(first_day__lte=dates.first, last_day__gte=dates.last) | has_one)


def _awaiting_meter(rows: QuerySet[Standing], dates: Dates) -> set[int]:
    # The bound on the reason lets the store use its partial index.
    waiting = rows.filter(reason__gte=int(Reason.NO_ACCESS), reason=int(Reason.AWAITING_METER))
    return {
        mprn
        for standing, mprns in until_changed(waiting, _by_standing).items()
        if any(reason == Reason.AWAITING_METER for _, _, reason in dates.spans(*standing))
        for mprn in mprns
    }


def _by_standing(rows: QuerySet[Standing]) -> dict[tuple[Any, ...], list[int]]:
    found = defaultdict(list)
    for mprn, *standing in bulk.fetch(rows, *STANDING):
        found[tuple(standing)].append(mprn)
    return found


def _left_by_backfill(asked: Asked, dates: Dates) -> set[int]:
    """A backfill keeps no list of the days that it leaves, so every site is summed if the totals show any."""
    if not asked.sites() and not any(month.waiting_days for month in by_month.months(asked).values()):
        return set()
    mprns = sorted({mprn for (mprn,) in bulk.fetch(due.standings(asked, dates), "mprn")})
    return {
        mprn
        for batch in bulk.batched(mprns, by_site.BATCH_SITES)
        for mprn, figures in by_site.figures(asked, dates, batch).items()
        if figures.waiting_days
    }
