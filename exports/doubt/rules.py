"""The rules for whether a whole day's intervals are believed. Their verdict is the `doubt` of `decide_day`."""

from collections.abc import Mapping, Sequence
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from exports import register_read_rules, rules
from exports.rules import MEC_UNITS, Reason, Terms
from portal.market import clock
from portal.market.clock import DAY


class Reading(NamedTuple):
    """The export register at the end of a read date."""

    read_date: date
    wh: int
    serial: str


class WholeDay(NamedTuple):
    """A day that has all its intervals."""

    sum_w: int
    peak_w: int
    load_id: int = 0
    file_peak_w: int | None = None
    """See `DayRead.file_peak_w`."""
    watts: Sequence[int] = ()
    """This and `is_from_removed_meter` are set only for a day that is to be judged."""
    is_from_removed_meter: bool = False


class Evidence(NamedTuple):
    """The register reads and whole days that a site's meter has sent around some dates."""

    readings: Sequence[Reading] = ()
    """The reads are in date order. Held and rejected reads are left out, and so are those of a removed meter."""
    whole_days: Mapping[date, WholeDay] = {}


class Comparison(NamedTuple):
    """The sum of some days' intervals, and the register's advance over those days."""

    first_day: date
    last_day: date
    sum_w: int
    advance_wh: int

    @property
    def gap_w(self) -> int:
        """Return the difference between the two. Half-hours' watts add up to twice their watt-hours."""
        return abs(self.sum_w - 2 * self.advance_wh)


def judge_whole_day(day: date, mec_units: int, evidence: Evidence, terms: Terms) -> Reason | None:
    """Return the reason to doubt a day that has all its intervals, or None.

    A lone implausible interval is no doubt. It is WP0031's scenario 3, and `decide_day` deems the day at once.
    """
    whole, ceiling = evidence.whole_days[day], ceiling_w(mec_units, terms)
    if whole.is_from_removed_meter:
        return Reason.REMOVED_METER
    fails_peak = fails_peak_test(day, mec_units, evidence, terms)
    if fails_peak or whole.peak_w <= rules.plausible_w(mec_units, terms):
        if contradiction(day, mec_units, evidence, terms):
            return Reason.REGISTER_DISAGREES
        if whole.sum_w > ceiling * clock.half_hours(day):
            return Reason.ABOVE_CONNECTION
    if fails_peak:
        return Reason.PEAK_TOO_HIGH
    return Reason.WRONG_FILE if (whole.file_peak_w or 0) > ceiling else None


@lru_cache(maxsize=1 << 16)
def ceiling_w(mec_units: int, terms: Terms) -> int:
    """Return a site's ceiling: the most power that its connection is believed to give for long."""
    return int((terms.mean_mec_multiple * mec_units / MEC_UNITS + terms.mean_margin_kw) * 1000)


def fails_peak_test(day: date, mec_units: int, evidence: Evidence, terms: Terms) -> bool:
    """Return whether too many intervals are above the ceiling, unless all are plausible and the register agrees."""
    whole, ceiling = evidence.whole_days[day], ceiling_w(mec_units, terms)
    if whole.peak_w <= ceiling or sum(watts > ceiling for watts in whole.watts) < terms.peak_intervals:
        return False
    if whole.peak_w > rules.plausible_w(mec_units, terms):
        return True
    return not _reconciles(comparisons(day, mec_units, evidence, terms), terms)


def contradiction(day: date, mec_units: int, evidence: Evidence, terms: Terms) -> Comparison | None:
    """Return the shortest span around a day, if it disagrees with the register and no longer span reconciles it."""
    spans = comparisons(day, mec_units, evidence, terms)
    return spans[0] if spans and not _reconciles(spans, terms) else None


def _reconciles(spans: list[Comparison], terms: Terms) -> bool:
    """Return whether any span's intervals agree with the register.

    A longer span must come within the shortest span's allowance. Its own allowance grows with every sound day, and
    would in the end cover any error.
    """
    return any(span.gap_w <= _allowance_w(spans[0], terms) for span in spans)


def _allowance_w(span: Comparison, terms: Terms) -> int:
    larger_w = max(span.sum_w, 2 * span.advance_wh)
    return int(max(terms.disagreement_kwh * 2000, larger_w * terms.disagreement_percent / 100))


def comparisons(day: date, mec_units: int, evidence: Evidence, terms: Terms) -> list[Comparison]:
    """Return each span around a day over which the register can be believed, shortest first."""
    most_w = rules.plausible_w(mec_units, terms)
    totals = _running_totals(day, evidence.whole_days, most_w, terms.register_reach_days)
    near = [read for read in evidence.readings if abs((read.read_date - day).days) <= terms.register_reach_days]
    if own := _own_advance(day, near, totals, terms):
        return [own]
    ceiling = ceiling_w(mec_units, terms)
    # A closing read far below the day that is being judged may be the true figure, so that one is kept.
    near = [read for read in near if read.read_date == day or not _is_too_low(read, evidence, terms)]
    usable = [read for read in _believable(near, most_w, ceiling, terms) if read.read_date in totals]
    spans = [
        _compare(opening, closing, totals)
        for opening in usable
        if opening.read_date < day
        for closing in usable
        if closing.read_date >= day and _follows(closing, opening, ceiling)
    ]
    return sorted(spans, key=lambda span: (span.last_day - span.first_day, span.first_day))


def _is_too_low(read: Reading, evidence: Evidence, terms: Terms) -> bool:
    whole = evidence.whole_days.get(read.read_date)
    return whole is not None and register_read_rules.is_too_low(read.wh, whole.sum_w, terms)


def _own_advance(day: date, reads: list[Reading], totals: dict[date, int], terms: Terms) -> Comparison | None:
    """Return the day's own comparison if its opening and closing reads bear it out, since then no other is needed."""
    ends = [read for read in reads if read.read_date in (day - DAY, day) and read.read_date in totals]
    if len(ends) == 2 and (own := _compare(ends[0], ends[1], totals)).gap_w <= terms.disagreement_kwh * 2000:
        return own
    return None


def _compare(opening: Reading, closing: Reading, totals: dict[date, int]) -> Comparison:
    sum_w = totals[closing.read_date] - totals[opening.read_date]
    return Comparison(opening.read_date + DAY, closing.read_date, sum_w, closing.wh - opening.wh)


def _running_totals(day: date, whole_days: Mapping[date, WholeDay], most_w: int, reach: int) -> dict[date, int]:
    """Return the intervals' running total by date, over the unbroken run of good days around `day`.

    The date before the run has a total of 0. Another day's implausible interval breaks the run.
    """

    def is_good(other: date) -> bool:
        is_near = abs((other - day).days) <= reach and other in whole_days
        return is_near and (other == day or whole_days[other].peak_w <= most_w)

    start = day
    while is_good(start):
        start -= DAY
    totals = {start: 0}
    while is_good(start + DAY):
        totals[start + DAY] = totals[start] + whole_days[start + DAY].sum_w
        start += DAY
    return totals


def _believable(reads: list[Reading], most_w: int, ceiling: int, terms: Terms) -> list[Reading]:
    """Return the reads that are within reach and follow from either of the same meter's two previous reads."""
    plausible = [
        read for read in reads if not register_read_rules.is_beyond_reach(read.wh, read.read_date, most_w, terms)
    ]
    believable = []
    for position, read in enumerate(plausible):
        before = [
            other
            for other in plausible[max(position - 2, 0) : position]
            if register_read_rules.one_meter(other.serial, read.serial)
        ]
        if not before or any(_follows(read, other, ceiling) for other in before):
            believable.append(read)
    return believable


def _follows(read: Reading, earlier: Reading, most_w: int) -> bool:
    half_hours = register_read_rules.half_hours_between(earlier.read_date, read.read_date)
    return register_read_rules.one_meter(read.serial, earlier.serial) and not register_read_rules.judge_register(
        read.wh - earlier.wh, half_hours, most_w
    )


def feed_is_wrong(blank_days: int, whole_days: int, terms: Terms) -> bool:
    """Return whether a date has so many blank days (all zero, or a repeat of the day before) that its feed is wrong."""
    return whole_days > terms.feed_days and blank_days * 100 > whole_days * terms.feed_percent


def feed_is_too_high(failing_days: int, whole_days: int, terms: Terms) -> bool:
    """Return whether so many of a date's days fail the peak test that its feed is wrong."""
    return whole_days > terms.feed_days and failing_days * 100 > whole_days * terms.feed_peak_percent


class LikelyCause(IntEnum):
    """A guess at why a day is doubted, which groups staff's queue and decides nothing. Stored, so never renumbered."""

    NO_GOOD_DATA = 0
    FEED_OF_ZEROS = 1
    FEED_REPEATED = 2
    TWICE = 3
    HALF = 4
    TENFOLD = 5
    TENTH = 6
    NO_EXPORT = 7
    REGISTER_STILL = 8
    DISAGREES = 9
    STUCK = 10
    ABOVE_CONNECTION = 11
    FEED_TOO_HIGH = 12
    WRONG_FILE = 13
    REMOVED_METER = 14


_RATIOS = {
    LikelyCause.TWICE: (2,),
    LikelyCause.HALF: (0.5,),
    LikelyCause.TENFOLD: (10, 100, 1000),
    LikelyCause.TENTH: (0.1, 0.01, 0.001),
}
_NEAR = 0.15


def likely_cause(reason: Reason, day: date, whole: WholeDay, span: Comparison | None) -> LikelyCause:
    """Guess why a doubted day is wrong. `span` is the comparison that contradicts it, if there is one."""
    if reason in (*rules.WRONG_FEED, Reason.WRONG_FILE, Reason.REMOVED_METER):
        return LikelyCause[reason.name]
    if whole.sum_w and whole.sum_w == whole.peak_w * clock.half_hours(day):
        return LikelyCause.STUCK
    if span is None:
        return LikelyCause.ABOVE_CONNECTION
    if not span.sum_w:
        return LikelyCause.NO_EXPORT
    if not span.advance_wh:
        return LikelyCause.REGISTER_STILL
    ratio = span.sum_w / (2 * span.advance_wh)
    near = (cause for cause, ratios in _RATIOS.items() if any(abs(ratio / one - 1) <= _NEAR for one in ratios))
    return next(near, LikelyCause.DISAGREES)
