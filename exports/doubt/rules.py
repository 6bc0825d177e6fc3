"""The rules for whether a whole day's intervals are believed. Their verdict is the `doubt` of `decide_day`."""

from collections.abc import Mapping, Sequence
from datetime import date
from enum import IntEnum
from typing import NamedTuple

from exports import rules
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


class Evidence(NamedTuple):
    """The register reads and whole days that a site's meter has sent around some dates."""

    readings: Sequence[Reading] = ()
    """The reads are in date order. Held and rejected reads are left out."""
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
    """Return the reason to doubt a day that has all its intervals, or None if it is believed."""
    if contradiction(day, mec_units, evidence, terms):
        return Reason.REGISTER_DISAGREES
    is_too_much = evidence.whole_days[day].sum_w > most_mean_w(mec_units, terms) * clock.half_hours(day)
    return Reason.ABOVE_CONNECTION if is_too_much else None


def most_mean_w(mec_units: int, terms: Terms) -> int:
    """Return the highest mean power that a connection could give all day."""
    return int((terms.mean_mec_multiple * mec_units / MEC_UNITS + terms.mean_margin_kw) * 1000)


def contradiction(day: date, mec_units: int, evidence: Evidence, terms: Terms) -> Comparison | None:
    """Return the shortest span around a day, if it disagrees with the register and no longer span reconciles it.

    A longer span must come within the shortest span's allowance. Its own allowance grows with every sound day, and
    would in the end cover any error.
    """
    if not (spans := comparisons(day, mec_units, evidence, terms)):
        return None
    allowance_w = _allowance_w(spans[0], terms)
    return None if any(span.gap_w <= allowance_w for span in spans) else spans[0]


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
    usable = [read for read in _believable(near, most_w, terms) if read.read_date in totals]
    spans = [
        _compare(opening, closing, totals)
        for opening in usable
        if opening.read_date < day
        for closing in usable
        if closing.read_date >= day and _follows(closing, opening, most_w)
    ]
    return sorted(spans, key=lambda span: (span.last_day - span.first_day, span.first_day))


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

    The date before the run has a total of 0.
    """

    def is_good(other: date) -> bool:
        return abs((other - day).days) <= reach and other in whole_days and whole_days[other].peak_w <= most_w

    start = day
    while is_good(start):
        start -= DAY
    totals = {start: 0}
    while is_good(start + DAY):
        totals[start + DAY] = totals[start] + whole_days[start + DAY].sum_w
        start += DAY
    return totals


def _believable(reads: list[Reading], most_w: int, terms: Terms) -> list[Reading]:
    """Return the reads that are within reach and follow from either of the same meter's two previous reads."""
    plausible = [read for read in reads if not rules.is_beyond_reach(read.wh, read.read_date, most_w, terms)]
    believable = []
    for position, read in enumerate(plausible):
        before = [
            other for other in plausible[max(position - 2, 0) : position] if rules.one_meter(other.serial, read.serial)
        ]
        if not before or any(_follows(read, other, most_w) for other in before):
            believable.append(read)
    return believable


def _follows(read: Reading, earlier: Reading, most_w: int) -> bool:
    half_hours = rules.half_hours_between(earlier.read_date, read.read_date)
    return rules.one_meter(read.serial, earlier.serial) and not rules.judge_register(
        read.wh - earlier.wh, half_hours, most_w
    )


def feed_is_wrong(blank_days: int, whole_days: int, terms: Terms) -> bool:
    """Return whether a date has so many blank days (all zero, or a repeat of the day before) that its feed is wrong."""
    return whole_days > terms.feed_days and blank_days * 100 > whole_days * terms.feed_percent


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


_RATIOS = {
    LikelyCause.TWICE: (2,),
    LikelyCause.HALF: (0.5,),
    LikelyCause.TENFOLD: (10, 100, 1000),
    LikelyCause.TENTH: (0.1, 0.01, 0.001),
}
_NEAR = 0.15


def likely_cause(day: date, whole: WholeDay, span: Comparison | None) -> LikelyCause:
    """Guess why a doubted day is wrong. `span` is the comparison that contradicts it, if there is one."""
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
