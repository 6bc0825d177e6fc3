"""Finds in columns the site-days that are plainly actual, so that the rules need decide only the others one by one.

Nearly all are plain: metered, not yet issued, and with whole data from the registered meter that is under
the ceiling and that nothing contradicts. A property test shows that the rules would make each of them actual.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q
from numpy.typing import NDArray

from exports import register_read_rules, rules
from exports.doubt.evidence import by_mec
from exports.doubt.rules import ceiling_w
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
    sound = DayRead.unscoped.filter(rows, flaw=0, sum_w__isnull=False, file_peak_w=None)
    of_site, of_read = (["supplier_id"], ["load_id", "watts"]) if issuing else ([], [])
    sites = bulk.columns(entitlements, "mprn", "reason", "mec_units", "serial", *of_site)
    reads = bulk.columns(sound, "mprn", "peak_w", "serial", *of_read)
    mprns, reasons, mec_units, have_read, peaks_w = (np.array(column, np.int64) for column in sites[:3] + reads[:2])
    serials, read_serials = np.array(sites[3], object), np.array(reads[2], object)
    both, site_at, read_at = np.intersect1d(mprns, have_read, assume_unique=True, return_indices=True)
    issued, half_hours = bulk.numbers(SiteDay.unscoped.filter(rows), "mprn"), clock.half_hours(day)
    is_plain = (reasons[site_at] == Reason.METERED) & ~np.isin(both, [*in_question, *issued])
    is_plain &= peaks_w[read_at] <= by_mec(_plain_w, mec_units[site_at], terms)
    is_plain &= one_meter(serials[site_at], read_serials[read_at])
    site_at, read_at = site_at[is_plain], read_at[is_plain]
    others = Q(mprn__among=set(np.delete(mprns, site_at).tolist()))
    if not (issuing and is_plain.any()):
        return SiteColumns(mprns[site_at]), others
    supplier_ids, load_ids = np.array(sites[4], object)[site_at], np.array(reads[3], object)[read_at]
    of_sites = mprns[site_at], supplier_ids, mec_units[site_at], serials[site_at]
    return SiteColumns(
        *of_sites, read_serials[read_at], load_ids, intervals.unpack(reads[4:], half_hours)[read_at]
    ), others


def _plain_w(mec_units: int, terms: Terms) -> int:
    return min(ceiling_w(mec_units, terms), rules.plausible_w(mec_units, terms))


def one_meter(serials: NDArray[np.object_], others: NDArray[np.object_]) -> NDArray[np.bool_]:
    """Return `register_read_rules.one_meter` for each pair of serials."""
    are_same: NDArray[np.bool_] = serials == others
    for place in np.flatnonzero(~are_same).tolist():
        are_same[place] = register_read_rules.one_meter(serials[place], others[place])
    return are_same
