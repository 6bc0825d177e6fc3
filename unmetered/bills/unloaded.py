"""The months before the cut-over that a backdated change reaches, but whose bills are not loaded.

Each is listed as a correction that is held up. Loading the bill replaces that with any real difference.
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
from portal.register.models import in_force
from portal.register.timeline import DatedFacts, facts_on
from unmetered.bills import months
from unmetered.inventories import queries
from unmetered.models import NOT_LOADED, Bill, Correction, Month


def own_months_from() -> date:
    """Return the first month that did not end before the cut-over. With no cut-over, every month is the portal's."""
    return (cutover.first_day() or date.min).replace(day=1)


def _earlier_months(since: date) -> Iterator[date]:
    """Yield the months from a date on that the earlier system billed. Until go-live, it still corrects them itself."""
    until = own_months_from()
    if since < until and cutover.is_live():
        registered = queries.unmetered_periods().aggregate(first=Min("first_day"))["first"] or since
        begun = set(Month.unscoped.filter(is_begun=True).values_list("month", flat=True))
        yield from (month for month in months.between(max(since, registered), until - clock.DAY) if month not in begun)


def _without_bills(month: date, mprns: Iterable[int]) -> set[int]:
    mprns = set(mprns)
    return mprns.difference(queries.mprns_of(Bill.unscoped.filter(month=month, mprn__among=mprns)) if mprns else ())


def _supplied(month: date, mprns: Iterable[int]) -> list[int]:
    periods = queries.unmetered_periods().filter(in_force(*clock.month_bounds(month)), mprn__among=list(mprns))
    return queries.mprns_of(periods.filter(supplier_id__isnull=False))


def record(spans: Mapping[Any, DateRange], mprns_of: Callable[[date, list[Any]], Iterable[int]], cause: str) -> int:
    """List the months that a change cannot correct, and return how many there are.

    `mprns_of(month, keys)` returns the MPRNs that depend on some of the keys of `spans` in a month.
    """
    return sum(
        _hold(month, _without_bills(month, _supplied(month, mprns_of(month, keys))), cause)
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
        changed = [site.mprn for site in sites if _supply(site.before, month) != _supply(site.after, month)]
        connected = queries.mprns_of(queries.connected(month).filter(mprn__among=changed)) if changed else []
        if mprns := _without_bills(month, connected):
            by_month[month] = mprns
    return by_month


def _supply(dated_facts: list[DatedFacts], month: date) -> list[tuple[str | None, bool] | None]:
    """Return each day's facts that an earlier system's bill shows. It has no charge, so the DUoS group is not one."""
    by_day = (facts_on(dated_facts, day) for day in clock.days(*clock.month_bounds(month)))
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
