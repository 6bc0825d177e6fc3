"""Finds the days that a file leaves unfinished: those whose other intervals are still to come."""

from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import date

import numpy as np
from numpy.typing import NDArray

from exports.models import DayRead
from exports.reads.site_days import SiteDays
from exports.rules import Reason, Terms

Mask = NDArray[np.bool_]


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
    return is_unfinished


def _has_no_hole(has: Mask) -> Mask:
    """Return whether each row's intervals run on from the start of the day, and then stop for good."""
    return np.all(has[:, 1:] <= has[:, :-1], axis=1)


class Stops:
    """Where a file's meters stop on each date. Only the whole file shows whether the feed was cut off."""

    def __init__(self) -> None:
        self._meters: Counter[date] = Counter()
        self._early: dict[date, dict[int, int]] = defaultdict(dict)
        """By date and MPRN, the number of the last half-hour of each meter that stops before the day's end."""

    def add(self, days: SiteDays, given: Mask) -> None:
        for day, of_day in days.slices():
            self._meters[day] += of_day.stop - of_day.start
        short = np.flatnonzero(~given[np.arange(len(given)), days.half_hours - 1])
        if len(short):
            short = short[days.are_last()[short]]
            lasts = given.shape[1] - given[short, ::-1].argmax(axis=1)
            for place, last in zip(short.tolist(), lasts.tolist(), strict=True):
                day, mprn = days.keys[place]
                self._early[day][mprn] = last

    def mark_cut_off(self, terms_on: Callable[[date], Terms]) -> int:
        """Mark as unfinished the part days of the meters that stop together, and return how many changed."""
        marked = 0
        for day, lasts in self._early.items():
            if mprns := cut_off(lasts, self._meters[day], terms_on(day)):
                parts = DayRead.unscoped.filter(read_date=day, mprn__among=mprns)
                marked += parts.exclude(flaw__in=[0, Reason.UNFINISHED]).update(flaw=Reason.UNFINISHED)
        return marked


def cut_off(lasts: dict[int, int], meters: int, terms: Terms) -> set[int]:
    """Return the MPRNs that stop so close together, in such numbers, that their feed was cut off."""
    counts, width = Counter(lasts.values()), terms.cut_off_minutes // 30
    cut_slots: set[int] = set()
    for first in counts:
        slots = range(first, first + width + 1)
        together = sum(counts[slot] for slot in slots)
        if together >= terms.cut_off_meters and together * 100 > meters * terms.cut_off_percent:
            cut_slots.update(slots)
    return {mprn for mprn, last in lasts.items() if last in cut_slots}
