"""The rows of the `usage-factors` report: each AUF and EUF, for the days that its reader may see."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from django.db.models import QuerySet

from cssp.models import NqhRead, Suspension
from cssp.reads import estimates
from cssp.rules.usage import AUF, EUF, History
from portal.market import clock
from portal.market.quantities import round_half_up
from portal.register.models import FactPeriod, in_force, site_has
from portal.reports.kinds import ReportRequest
from portal.store import bulk
from portal.store.streams import Stream

_FIRST_BATCH_SITES, _MOST_BATCH_SITES = 60, 200


class FactorRow(NamedTuple):
    mprn: int
    timeslot: str
    kind: str
    first_day: date
    last_day: date | None
    """None for an EUF that stands until further notice."""
    kwh_a_year: Decimal


def rows(request: ReportRequest) -> Stream:
    """Return the factors in force on any of the requested days. A supplier gets only the days that it holds a site."""
    return Stream(partial(_sites_from, request))


def _sites_from(request: ReportRequest, start: int, backwards: bool) -> Iterator[tuple[int, list[FactorRow]]]:
    periods, size = FactPeriod.objects.visible_to(request.scope), _FIRST_BATCH_SITES
    seen = periods.filter(in_force(request.first_day, request.last_day)) if request.scope.is_supplier else periods
    sources = (  # a site has no factor before its first read or suspension
        NqhRead.unscoped.filter(NqhRead.COUNTING, read_date__lte=request.last_day),
        Suspension.unscoped.filter(first_day__lte=request.last_day),
    )
    order, lookup, step = ("-mprn", "mprn__lte", -1) if backwards else ("mprn", "mprn__gte", 1)
    while True:
        candidates: set[int] = set()
        for source in sources:
            further = source.filter(request.sites(), site_has(seen), **{lookup: start}).order_by(order).distinct()
            candidates.update(mprn for (mprn,) in bulk.fetch(further[:size], "mprn"))
        if not (mprns := sorted(candidates, reverse=backwards)[:size]):
            return
        held: dict[int, list[clock.DateRange]] = defaultdict(lambda: [(date.min, clock.FOREVER)])
        if request.scope.is_supplier:
            held = _held_days(periods.filter(mprn__among=mprns).order_by("mprn", "first_day"))
        for mprn, registers in estimates.histories(mprns).items():
            yield mprn, list(_of_site(mprn, registers, held[mprn], request))
        start, size = mprns[-1] + step, min(size * 2, _MOST_BATCH_SITES)


def _held_days(periods: QuerySet[FactPeriod]) -> dict[int, list[clock.DateRange]]:
    """Return each site's unbroken runs of days, by joining periods that adjoin."""
    runs: dict[int, list[clock.DateRange]] = defaultdict(list)
    for mprn, first_day, last_day in periods.values_list("mprn", "first_day", "last_day"):
        if runs[mprn] and runs[mprn][-1][1] == first_day - clock.DAY:
            first_day = runs[mprn].pop()[0]
        runs[mprn].append((first_day, last_day))
    return runs


def _of_site(
    mprn: int, registers: dict[str, History], held: list[clock.DateRange], request: ReportRequest
) -> Iterator[FactorRow]:
    for timeslot, history in registers.items():
        for begins, ends, factor in (*history.in_force(AUF), *history.in_force(EUF)):
            for held_from, held_to in held:
                first_day, last_day = max(begins, held_from), min(ends, held_to)
                if max(first_day, request.first_day) <= min(last_day, request.last_day):
                    kind = f"CV19 {factor.kind}" if factor.is_cv19 else factor.kind
                    until = None if last_day == clock.FOREVER else last_day
                    yield FactorRow(mprn, timeslot, kind, first_day, until, round_half_up(factor.value))
