"""Finds in columns the site-days that are plainly actual, so that the rules need decide only the others one by one.

Nearly all are plain: metered, not yet issued, and with whole data that is plausible and that nothing contradicts. A
property test shows that the rules would make each of them actual.
"""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q
from numpy.typing import NDArray

from exports import rules
from exports.doubt.rules import most_mean_w
from exports.models import DayRead, SiteDay, SiteEntitlement
from exports.reads import intervals
from exports.rules import Reason, Terms
from portal.market import clock
from portal.register.models import in_force
from portal.store import bulk

_NONE = np.zeros(0, np.int64)


class SiteColumns(NamedTuple):
    """Some sites on one read date, in MPRN order. The text columns hold Python strings."""

    mprns: NDArray[Any] = _NONE
    supplier_ids: NDArray[Any] = _NONE
    mec_units: NDArray[Any] = _NONE
    serials: NDArray[Any] = _NONE
    read_serials: NDArray[Any] = _NONE
    load_ids: NDArray[Any] = _NONE
    grid: intervals.Grid = _NONE.astype(intervals.WATTS)


def places_of(column: NDArray[Any]) -> Iterator[tuple[Any, NDArray[np.int64]]]:
    """Yield each distinct value of a column, in order of first appearance, with the positions that have it."""
    values = column.tolist()
    codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
    coded = np.fromiter(map(codes.__getitem__, values), np.int64, len(values))
    return ((value, np.flatnonzero(coded == code)) for value, code in codes.items())


def sift(day: date, in_shard: Q, terms: Terms, in_question: set[int], *, issuing: bool) -> tuple[SiteColumns, Q]:
    """Return the plainly actual sites of a date, and a filter for all the others.

    Sites that are `in_question` are never plain. Unless `issuing` is set, only the MPRN column is filled.
    """
    if rules.reason_on(day, Reason.METERED, None, terms) != Reason.METERED:
        return SiteColumns(), in_shard
    entitlements, rows = SiteEntitlement.unscoped.filter(in_force(day), in_shard), Q(read_date=day) & in_shard
    sound = DayRead.unscoped.filter(rows, flaw=0, sum_w__isnull=False, peak_w__lte=rules.plausible_w(0, terms))
    of_site, of_read = (["supplier_id", "serial"], ["serial", "load_id", "watts"]) if issuing else ([], [])
    sites = bulk.columns(entitlements, "mprn", "reason", "mec_units", *of_site)
    reads = bulk.columns(sound, "mprn", "sum_w", *of_read)
    mprns, reasons, mec_units, have_read, sums_w = (np.array(column, np.int64) for column in sites[:3] + reads[:2])
    both, site_at, read_at = np.intersect1d(mprns, have_read, assume_unique=True, return_indices=True)
    issued, half_hours = bulk.numbers(SiteDay.unscoped.filter(rows), "mprn"), clock.half_hours(day)
    is_plain = (reasons[site_at] == Reason.METERED) & ~np.isin(both, [*in_question, *issued])
    is_plain &= sums_w[read_at] <= by_mec(most_mean_w, mec_units[site_at], terms) * half_hours
    site_at, read_at = site_at[is_plain], read_at[is_plain]
    others = Q(mprn__among=set(np.delete(mprns, site_at).tolist()))
    if not (issuing and is_plain.any()):
        return SiteColumns(mprns[site_at]), others
    supplier_ids, serials = (np.array(column, object)[site_at] for column in sites[3:])
    read_serials, load_ids = (np.array(column, object)[read_at] for column in reads[2:4])
    grid = intervals.unpack(reads[4:], half_hours)[read_at]
    return SiteColumns(mprns[site_at], supplier_ids, mec_units[site_at], serials, read_serials, load_ids, grid), others


def by_mec(limit_w: Callable[[int, Terms], int], mec_units: NDArray[np.int64], terms: Terms) -> NDArray[np.int64]:
    """Return a limit in watts for each MEC, calling the rule `limit_w` once for each distinct one."""
    distinct, places = np.unique(mec_units, return_inverse=True)
    return np.array([limit_w(units, terms) for units in distinct.tolist()], np.int64)[places]
