"""The months before the cut-over that a backdated change reaches, but whose bills are not loaded.

Each is listed as a correction that is on hold. Loading the bill replaces that with any real difference.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from django.db.models import Min

from portal.intake import effects
from portal.market import clock
from portal.market.clock import DateRange
from portal.operations import cutover
from portal.register.changes import SiteChange
from portal.register.facts import UNMETERED
from portal.register.timeline import DatedFacts, facts_on
from unmetered.bills import months
from unmetered.inventories import queries
from unmetered.models import NOT_LOADED, Correction, Month


def own_months_from() -> date:
    """Return the first month that did not end before the cut-over. With no cut-over, every month is the portal's."""
    return (cutover.first_day() or date.min).replace(day=1)


def _earlier_months(since: date) -> Iterator[date]:
    """Yield the months from a date up to the cut-over. Until go-live, the earlier system corrects them itself."""
    until = cutover.first_day() or date.min
    if since < until and cutover.is_live():
        registered = queries.unmetered_periods().aggregate(first=Min("first_day"))["first"] or since
        yield from months.between(max(since, registered), until - clock.DAY)


def _not_loaded(month: date, mprns: Iterable[int]) -> set[int]:
    return set(queries.supplied_days(queries.unknown_days(month, list(mprns)), queries.unmetered_periods()))


def record(spans: Mapping[Any, DateRange], mprns_of: Callable[[date, list[Any]], Iterable[int]], cause: str) -> int:
    """List the months that a change cannot correct, and return how many there are.

    `mprns_of(month, keys)` returns the MPRNs that depend on some of the keys of `spans` in a month.
    """
    own_from = cutover.first_day() or date.min
    spans = {key: span for key, span in spans.items() if span[0] < own_from}
    return sum(
        _hold(month, _not_loaded(month, mprns_of(month, keys)), cause)
        for month in _earlier_months(min((first for first, _ in spans.values()), default=clock.FOREVER))
        if (keys := months.overlapping(spans, month))
    )


def record_register_changes(sites: list[SiteChange], cause: str) -> None:
    for month, mprns in of_register_changes(sites).items():
        _hold(month, mprns, cause)


def of_register_changes(sites: list[SiteChange]) -> dict[date, set[int]]:
    """Return the MPRNs, by month, for which some changes alter who was supplied, and whose bills are not loaded."""
    by_month = {}
    for month in _earlier_months(min((site.first_day for site in sites if site.steps), default=clock.FOREVER)):
        unknown = queries.unknown_days(month, [site.mprn for site in sites])
        changed = [
            site.mprn
            for site in sites
            if any(_supply(site.before, days) != _supply(site.after, days) for days in unknown.get(site.mprn, ()))
        ]
        if changed and (mprns := queries.mprns_of(queries.connected(month).filter(mprn__among=changed))):
            by_month[month] = set(mprns)
    return by_month


def _supply(dated_facts: list[DatedFacts], days: DateRange) -> list[tuple[str | None, bool] | None]:
    """Return each day's facts that an earlier system's bill shows. It has no charge, so the DUoS group is not one."""
    by_day = (facts_on(dated_facts, day) for day in clock.days(*days))
    return [(f.supplier_id, f.energised) if f and f.metering == UNMETERED else None for f in by_day]


def _hold(month: date, mprns: set[int], cause: str) -> int:
    if not mprns:
        return 0
    Month.unscoped.get_or_create(month=month)
    rows = (
        Correction(mprn=mprn, month=month, cause=cause, wrong_bills=[], billed_wh=0, due_wh=0, obstacle=NOT_LOADED)
        for mprn in sorted(mprns)
    )
    Correction.unscoped.bulk_create(rows, batch_size=1000, ignore_conflicts=True)
    effects.add(effects.BILLS, "Bills that cannot be moved until the earlier system's are loaded", len(mprns))
    return len(mprns)
