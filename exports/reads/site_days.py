"""Groups a file's reads by site and by site-day, and finds those site-days' rows in the store."""

import tempfile
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from django.conf import settings
from django.db.models import QuerySet
from numpy.typing import NDArray

from exports.reads import hdf
from exports.reads.hdf import READ, Reads
from portal.market import clock
from portal.store import bulk

_MPRN_BITS = 37


class SiteDays:
    """The site-days among some reads, in the store's order."""

    def __init__(self, reads: hdf.Reads) -> None:
        keys = reads["day"].astype(np.int64) << _MPRN_BITS | reads["mprn"]
        starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])  # sorting only these is far cheaper
        ordered = np.sort(keys := keys.take(starts))
        self._codes = ordered[np.r_[True, ordered[1:] != ordered[:-1]]]
        of_start = self._codes.searchsorted(keys)
        self.of_read = np.repeat(of_start, np.diff(starts, append=len(reads)))
        self.first_read = np.full(len(self._codes), len(reads))
        np.minimum.at(self.first_read, of_start, starts)
        self.ordinals, self.mprns = self._codes >> _MPRN_BITS, self._codes & ((1 << _MPRN_BITS) - 1)
        self.dates = {ordinal: date.fromordinal(ordinal) for ordinal in np.unique(self.ordinals).tolist()}
        self.sites = set(self.mprns.tolist())

    @cached_property
    def keys(self) -> list[tuple[date, int]]:
        return list(zip(map(self.dates.__getitem__, self.ordinals.tolist()), self.mprns.tolist(), strict=True))

    @cached_property
    def _position(self) -> dict[tuple[date, int], int]:
        return {key: position for position, key in enumerate(self.keys)}

    def slices(self) -> Iterator[tuple[date, slice]]:
        """Yield each date, with the positions of its site-days."""
        for ordinal, day in self.dates.items():
            yield day, slice(*np.searchsorted(self.ordinals, [ordinal, ordinal + 1]).tolist())

    @cached_property
    def half_hours(self) -> NDArray[np.int64]:
        """Return the number of half-hours in each site-day."""
        counts = np.zeros(len(self.mprns), np.int64)
        for day, of_day in self.slices():
            counts[of_day] = clock.half_hours(day)
        return counts

    def stored(self, rows: QuerySet[Any], *fields: str) -> Iterator[tuple[int, list[Any]]]:
        """Yield the position of each site-day that has one of the rows, with that row's fields."""
        for dates in bulk.batched(self.dates.values(), 500):
            of_dates = rows.filter(read_date__in=dates)
            if of_dates.filter(mprn__range=(int(self.mprns.min()), int(self.mprns.max()))).exists():
                for day, mprn, *values in bulk.fetch(
                    of_dates.filter(mprn__among=self.sites), "read_date", "mprn", *fields
                ):
                    if (position := self._position.get((day, mprn))) is not None:
                        yield position, values

    def are_among(self, rows: QuerySet[Any]) -> NDArray[np.bool_]:
        """Return whether each site-day has one of the rows."""
        is_stored = np.zeros(len(self.mprns), bool)
        is_stored[[position for position, _ in self.stored(rows)]] = True
        return is_stored

    def are_first(self) -> NDArray[np.bool_]:
        """Return whether each site-day is the earliest of its site."""
        first = np.zeros(len(self.mprns), bool)
        first[np.unique(self.mprns, return_index=True)[1]] = True
        return first

    def are_last(self) -> NDArray[np.bool_]:
        """Return whether each site-day is the latest of its site."""
        last = np.zeros(len(self.mprns), bool)
        last[len(last) - 1 - np.unique(self.mprns[::-1], return_index=True)[1]] = True
        return last

    def days_before(self) -> NDArray[np.int64]:
        """Return the position of the same site's day before, or -1, for each site-day."""
        wanted = self._codes - (1 << _MPRN_BITS)
        positions = np.searchsorted(self._codes, wanted)
        return np.where(self._codes[positions] == wanted, positions, -1)


BATCH_ROWS = 400_000
HELD_BYTES = 400 * 1024**2
"""Reads beyond this size wait on disk."""
SAMPLE_EVERY = 500
_WHOLE = np.dtype((np.void, READ.itemsize))
"""NumPy copies a read several times faster as one value than field by field."""


class _SortedBatch(NamedTuple):
    first_mprn: int
    last_mprn: int
    reads: Callable[[], Reads]


def by_site(batches: Iterable[Reads]) -> Iterator[tuple[Reads, float]]:
    """Regroup reads into batches that each hold all of their sites' reads, in bounded memory.

    The batches come in MPRN order, each with the share of the work that is then done. A site's reads keep their order.
    """
    with tempfile.TemporaryFile(dir=settings.SCRATCH_DIR) as spill:
        sorted_batches, samples, held = [], [], 0
        for reads in filter(len, batches):
            mprns = reads["mprn"]
            ordered = reads if (mprns[1:] >= mprns[:-1]).all() else reads.take(np.argsort(mprns, kind="stable"))
            fetch: Callable[[], Reads] = ordered.view
            if (held := held + ordered.nbytes) > HELD_BYTES:
                fetch = partial(np.memmap, spill, READ, "r", spill.tell(), ordered.shape)
                spill.write(ordered.data)
            sorted_batches.append(_SortedBatch(int(ordered["mprn"][0]), int(ordered["mprn"][-1]), fetch))
            samples.append(ordered["mprn"][::SAMPLE_EVERY].copy())
        if not sorted_batches:
            return
        spill.flush()
        cuts = np.unique(np.sort(np.concatenate(samples))[:: max(BATCH_ROWS // SAMPLE_EVERY, 1)]).tolist()
        for number, (low, high) in enumerate(pairwise([*cuts, 10**12]), 1):
            parts = [
                _between(batch.reads(), low, high)
                for batch in sorted_batches
                if batch.first_mprn < high and batch.last_mprn >= low
            ]
            yield np.concatenate(parts).view(READ), number / len(cuts)


def _between(reads: Reads, low: int, high: int) -> Reads:
    """Return the reads of a range of MPRNs. Those on disk are copied: a view would keep its file open, and its pages in
    memory.
    """
    part = reads[bisect_left(reads["mprn"], low) : bisect_left(reads["mprn"], high)].view(_WHOLE)
    return np.array(part) if isinstance(reads, np.memmap) else part
