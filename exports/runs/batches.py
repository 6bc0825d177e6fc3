"""The division of a run into batches of bounded size."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import accumulate, pairwise

from django.db.models import Count

from exports.models import Batch, OpenDay, Recheck, Run, SiteEntitlement
from exports.runs import coverage
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI
from portal.store import bulk

SHARD_SITES = 20_000
BATCH_SITE_DAYS = 50_000
BATCH_DATES = 400


def split(run: Run) -> Iterator[Batch]:
    """Yield a run's unsaved batches. Those for one range of MPRNs come in date order, and must be issued
    in that order.
    """
    unseen = list(filter(run.covers, clock.days(run.unseen_from, run.last_day)))
    for first_mprn, last_mprn, sites in shards():
        work = _revisits(run, (first_mprn, last_mprn)) if run.kind == Run.Kind.DAILY else {}
        dates: list[str] = []
        size = 0
        for day, site_days in sorted((work | dict.fromkeys(unseen, sites)).items()):
            if dates and (size + site_days > BATCH_SITE_DAYS or len(dates) == BATCH_DATES):
                yield Batch(run=run, first_mprn=first_mprn, last_mprn=last_mprn, read_dates=dates)
                dates, size = [], 0
            dates.append(day.isoformat())
            size += site_days
        if dates:
            yield Batch(run=run, first_mprn=first_mprn, last_mprn=last_mprn, read_dates=dates)


def shards() -> Iterator[tuple[int, int, int]]:
    """Yield ranges of MPRNs with no gap between them, each with its number of sites."""
    # One pass. A query for each range would be planned as a pass each, on a table that has just been filled.
    mprns = sorted(bulk.numbers(SiteEntitlement.unscoped.filter(last_day=clock.FOREVER), "mprn"))  # one row for each
    (lowest, highest), count, cuts = MPRN_RANGES[ROI], len(mprns), mprns[SHARD_SITES::SHARD_SITES]
    del mprns
    for number, (first, following) in enumerate(pairwise([lowest, *cuts, highest + 1]) if count else ()):
        yield first, following - 1, min(SHARD_SITES, count - number * SHARD_SITES)


def _revisits(run: Run, mprns: tuple[int, int]) -> dict[date, int]:
    """Return, for each date that an earlier run saw, how many of its site-days need another look."""
    open_days = OpenDay.unscoped.filter(mprn__range=mprns, read_date__lte=run.last_day)
    work = Counter(dict(open_days.values_list("read_date").annotate(Count("mprn"))))
    rechecks = Recheck.objects.filter(run=run, mprn__range=mprns).values_list("first_day", "last_day")
    edges: Counter[date] = Counter()
    for first_day, last_day, count in rechecks.annotate(Count("id")):
        edges[first_day] += count
        edges[last_day + clock.DAY] -= count
    if edges:
        # Before the daily runs' first date, only a date with history or a backfill can need anything.
        begun = set(coverage.dates_with_issues(min(edges), run.first_day))
        days = list(clock.days(min(edges), min(max(edges), run.last_day)))
        for day, count in zip(days, accumulate(edges[day] for day in days), strict=True):
            if count and (day >= run.first_day or day in begun):
                work[day] += count
    return dict(work)
