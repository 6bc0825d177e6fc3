"""The sites in the scheme that lack a value on some of a supplier's days, and why."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any

from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from exports.doubt.wording import CAUSES
from exports.models import OpenDay, Run, Standing, SupplierTotal
from exports.portfolio import by_month, by_site, due, holdings
from exports.portfolio.by_site import STANDING
from exports.portfolio.due import Dates
from exports.rules import Reason
from exports.runs import daily_run
from portal.market import clock
from portal.register.models import in_force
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
_NEVER_DUE = [int(reason) for reason in Reason if not due.is_due(reason) and reason != Reason.AWAITING_METER]


def causes(asked: Asked, dates: Dates, mprns: Collection[int]) -> dict[int, dict[date, str]]:
    """For each of some sites that lacks a value, why it does on each day, in date order."""
    these, found = Q(mprn__among=mprns), defaultdict[int, dict[date, str]](dict)
    issued, first_covered = holdings.issued(asked.scope, dates, mprns), daily_run.first_day_covered()
    first_covered = first_covered or clock.today() - clock.DAY
    opened = OpenDay.unscoped.filter(these, read_date__among=list(clock.days(dates.first, dates.last)))
    why_open = {
        (mprn, day): _why_open(state, reason)
        for mprn, day, state, reason in opened.values_list("mprn", "read_date", "state", "reason")
    }
    for mprn, *standing in bulk.fetch(due.standings(asked, dates).filter(these).order_by("first_day"), *STANDING):
        for first, last, reason in dates.spans(*standing):
            if reason == Reason.BEFORE_DAY_ONE:
                continue
            not_due, of_site = not due.is_due(reason) and _NOT_DUE[reason], issued[mprn]
            for day in clock.days(first, last):
                if day not in of_site or not of_site[day].is_theirs:
                    unseen = _NEXT_RUN if day >= first_covered or day in of_site else _NEEDS_BACKFILL
                    found[mprn][day] = not_due or why_open.get((mprn, day), unseen)
    return found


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
    unsure = holdings.out_of_step(asked, dates)
    unsure = {mprn for (mprn,) in bulk.fetch(rows.filter(mprn__among=unsure), "mprn")}
    found = {mprn for batch in bulk.batched(unsure, 2000) for mprn in causes(asked, dates, batch)}
    for span in backfilled:
        found |= _left_by_backfill(asked._replace(first_day=span[0], last_day=span[1]), dates.within(*span))
    lacking = rows.filter((plainly & ~Q(mprn__among=unsure)) | Q(mprn__among=found))
    return lacking.values("mprn").distinct().order_by("mprn")


def _outside_daily_runs(dates: Dates) -> tuple[list[clock.Span], list[clock.Span]]:
    """Those with nothing issued, and the others. On a date that a daily run has seen, what is not issued is open."""
    first = daily_run.first_day_covered() or clock.FOREVER
    finished = Run.unscoped.filter(kind=Run.Kind.DAILY, finished_at__isnull=False)
    last = finished.aggregate(day=Max("last_day"))["day"] or date.min
    outside = {day for day in clock.days(dates.first, dates.last) if not first <= day <= last}
    begun = set(SupplierTotal.unscoped.filter(read_date__among=outside).values_list("read_date", flat=True).distinct())
    return clock.spans_of(outside - begun), clock.spans_of(begun)


def _is_open(dates: Dates) -> Q:
    in_dates = OpenDay.unscoped.filter(read_date__range=(dates.first, dates.last))
    unissued = in_dates.exclude(state=State.REGISTER_CAME)
    its_own = OpenDay.unscoped.exclude(state=State.REGISTER_CAME).filter(
        read_date__among=list(in_dates.values_list("read_date", flat=True).distinct()),
        mprn=OuterRef("mprn"),
        read_date__gte=OuterRef("first_day"),
        read_date__lte=OuterRef("last_day"),
    )
    throughout = Q(first_day__lte=dates.first, last_day__gte=dates.last)
    return Q(mprn__in=unissued.values("mprn")) & (throughout | Q(Exists(its_own)))


def _awaiting_meter(rows: QuerySet[Standing], dates: Dates) -> set[int]:
    # The bound on the reason lets the store use its partial index.
    waiting = rows.filter(reason__gte=int(Reason.NO_ACCESS), reason=int(Reason.AWAITING_METER))
    by_standing = defaultdict(set)
    for mprn, *standing in bulk.fetch(waiting, *STANDING):
        by_standing[tuple(standing)].add(mprn)
    return {
        mprn
        for standing, mprns in by_standing.items()
        if any(reason == Reason.AWAITING_METER for _, _, reason in dates.spans(*standing))
        for mprn in mprns
    }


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
