"""Groups a batch of reads by site-day, and finds those site-days' rows in the store."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from django.db.models import QuerySet
from numpy.typing import NDArray

from exports.reads import hdf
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

    def stored(self, rows: QuerySet[Any], *fields: str) -> Iterator[tuple[int, list[Any]]]:
        """The position and fields of each of these site-days that is among some rows."""
        for dates in bulk.batched(self.dates.values(), 500):
            of_dates = rows.filter(read_date__in=dates)
            if of_dates.filter(mprn__range=(min(self.sites), max(self.sites))).exists():
                for day, mprn, *values in bulk.fetch(
                    of_dates.filter(mprn__among=self.sites), "read_date", "mprn", *fields
                ):
                    if (position := self._position.get((day, mprn))) is not None:
                        yield position, values

    def are_last(self) -> NDArray[np.bool_]:
        """Whether each is its site's latest."""
        last = np.zeros(len(self.mprns), bool)
        last[len(last) - 1 - np.unique(self.mprns[::-1], return_index=True)[1]] = True
        return last

    def eves(self) -> NDArray[np.int64]:
        """The position of the same site's day before, or -1."""
        wanted = self._codes - (1 << _MPRN_BITS)
        positions = np.searchsorted(self._codes, wanted)
        return np.where(self._codes[positions] == wanted, positions, -1)
