"""Finds the days that a file leaves unfinished: those whose other intervals are still to come."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date

import numpy as np
from numpy.typing import NDArray

from exports.models import DayRead
from exports.reads import hdf
from exports.reads.site_days import SiteDays
from exports.rules import Reason, Terms
from portal.market import clock

Mask = NDArray[np.bool_]
Numbers = NDArray[np.int64]


def by_own_shape(days: SiteDays, given: Mask, merged: Mask, was_unfinished: Mask, was_stored: Mask) -> Mask:
    """Return whether each site-day is unfinished, if it lacks any interval, going by its own meter's reads.

    `given` says which intervals the file has, and `merged` which the day has along with those already stored.
    """
    places, before = np.arange(len(given)), days.days_before()
    has_end = given[places, days.half_hours - 1]
    crosses_midnight = (before >= 0) & has_end[before] & given[:, 0]
    short = np.flatnonzero(~merged[places, days.half_hours - 1] & days.are_last())
    is_unfinished = np.zeros(len(given), bool)
    stops_cleanly = _has_no_hole(given[short]) | _has_no_hole(merged[short])
    is_unfinished[short] = stops_cleanly & (crosses_midnight | was_unfinished)[short]
    # A file that starts at 00:00 has the last interval of the day before.
    late = np.flatnonzero(has_end & ~given[:, 0] & (was_unfinished | ~was_stored))
    if len(late):
        is_unfinished[late] = (given[late].sum(axis=1) == 1) & days.are_first()[late]
    # A day that lacked its start goes on waiting while the rest comes in pieces.
    growing = np.flatnonzero(was_unfinished & merged[places, days.half_hours - 1] & ~merged[:, 0])
    if len(growing):
        has_no_hole = merged[growing].argmax(axis=1) + merged[growing].sum(axis=1) == days.half_hours[growing]
        is_unfinished[growing] = has_no_hole & days.are_first()[growing]
    return is_unfinished


def _has_no_hole(has: Mask) -> Mask:
    """Return whether each row's intervals run on from the start of the day, and then stop for good."""
    return np.all(has[:, 1:] <= has[:, :-1], axis=1)


class Stops:
    """Where a file's meters stop on each date. Only the whole file shows whether the feed was cut off.

    A feed that runs oldest first loses the end of its last day, and one that runs newest first the start of its first.
    """

    def __init__(self) -> None:
        self._meters: Counter[date] = Counter()
        self._lack_end: dict[date, dict[int, int]] = defaultdict(dict)
        """By date and MPRN, the number of half-hours that a meter lacks at the end of its last day."""
        self._lack_start: dict[date, dict[int, int]] = defaultdict(dict)
        self._last_reads: hdf.Reads = np.empty(0, hdf.READ)

    def watch(self, batches: Iterable[hdf.Reads]) -> Iterator[hdf.Reads]:
        """Pass on the parser's batches, and keep the file's last two intervals."""
        for reads in batches:
            if len(reads) and reads["kind"][0] != hdf.REGISTER:
                self._last_reads = np.concatenate([self._last_reads, reads[-2:]])[-2:]
            yield reads

    def add(self, days: SiteDays, given: Mask, merged: Mask) -> None:
        """Note where a batch's meters stop. The masks are those of `by_own_shape`."""
        for day, of_day in days.slices():
            self._meters[day] += of_day.stop - of_day.start
        if len(short := np.flatnonzero(~given[np.arange(len(given)), days.half_hours - 1])):
            short = short[days.are_last()[short]]
            unused = given.shape[1] - days.half_hours[short]
            _note(self._lack_end, days, short, given[short, ::-1].argmax(axis=1) - unused)
        if len(short := np.flatnonzero(~merged[:, 0])):
            short = short[days.are_first()[short]]
            _note(self._lack_start, days, short, given[short].argmax(axis=1))

    def mark_cut_off(self, terms_on: Callable[[date], Terms]) -> int:
        """Mark as unfinished the part days that a cut in the feed left, and return how many changed."""
        marked = 0
        for day in self._lack_end.keys() | self._lack_start.keys():
            meters, terms = self._meters[day], terms_on(day)
            mprns = _cut_off(self._lack_end[day], meters, terms) | _cut_off(self._lack_start[day], meters, terms)
            if meters >= terms.cut_off_meters:
                mprns |= self._interrupted(day)
            if mprns:
                parts = DayRead.unscoped.filter(read_date=day, mprn__among=mprns)
                marked += parts.exclude(flaw__in=[0, Reason.UNFINISHED]).update(flaw=Reason.UNFINISHED)
        return marked

    def _interrupted(self, day: date) -> set[int]:
        """Return the last MPRN of a feed that goes site by site, if the file ends part of the way through its day."""
        before, (mprn, ordinal, slot) = self._last_reads[["mprn", "day", "slot"]][[0, -1]].tolist()
        if ordinal != day.toordinal() or before[1:] == (ordinal, slot):  # the latter is a feed in time order
            return set()
        slots = (slot,) if slot < hdf.TWICE else (slot - hdf.TWICE, slot - hdf.TWICE + 2)
        last = clock.half_hours(day) - 1 - self._lack_end[day].get(mprn, 0)
        is_at_gap = self._lack_start[day].get(mprn) in slots or (mprn in self._lack_end[day] and last in slots)
        return {mprn} if is_at_gap else set()


def _note(lacking: dict[date, dict[int, int]], days: SiteDays, places: Numbers, half_hours: Numbers) -> None:
    columns = days.ordinals[places].tolist(), days.mprns[places].tolist(), half_hours.tolist()
    for ordinal, mprn, count in zip(*columns, strict=True):
        lacking[days.dates[ordinal]][mprn] = count


def _cut_off(lacking: dict[int, int], meters: int, terms: Terms) -> set[int]:
    """Return the MPRNs that stop so close together, in such numbers, that their feed was cut off.

    A cut in the day's last half-hour leaves some meters whole. They count towards the share, as stopping at its end.
    """
    counts, width = Counter(lacking.values()), terms.cut_off_minutes // 30
    cut: set[int] = set()
    for least in (0, *counts):
        near = range(least, least + width + 1)
        short = sum(counts[half_hours] for half_hours in near)
        together = short + (0 if least else meters - len(lacking))
        if short >= terms.cut_off_meters and together * 100 > meters * terms.cut_off_percent:
            cut.update(near)
    return {mprn for mprn, half_hours in lacking.items() if half_hours in cut}
