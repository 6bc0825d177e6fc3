"""The rules for what a site-day is due (WP0031 steps two and four). `decide_day` puts them together."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from enum import Enum, IntEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Protocol

from portal.market.clock import DAY
from portal.market.parties import ROI, market_of
from portal.market.quantities import round_half_up
from portal.register import facts
from portal.register.facts import Facts
from portal.register.timeline import DatedFacts

MOST_MEC_KW = 50
MEC_UNITS = 10**7
"""An MEC has seven decimals, and is carried as a whole number of ten-millionths of a kW."""


class Due(Enum):
    NOTHING = "nothing"
    METERED = "metered"
    """The day will be actual, deemed or waiting, according to its data."""
    ACTUAL = "actual"
    DEEMED = "deemed"
    WAITING = "waiting"


class Reason(IntEnum):
    """The reason for a site-day's outcome. Stored, so never renumbered.

    The tens give the line of the decision table. Line 5 goes on from 500.
    """

    BEFORE_DAY_ONE = 10
    NOT_IN_ROI = 11
    NO_SUPPLIER = 12
    NO_MEC = 13
    GENERATOR_REMOVED = 14
    MEC_TOO_LARGE = 15
    QH_OR_UNMETERED = 16
    NOT_REGISTERED = 17
    DE_ENERGISED = 20
    NTNP = 30
    DAY_OF_DE_ENERGISATION = 40
    DAY_OF_RE_ENERGISATION = 41
    DAY_OF_EXCHANGE = 42
    METERED = 50
    ACTUAL = 51
    PARTIAL_DATA = 52
    NEGATIVE_VALUE = 53
    IMPLAUSIBLE_VALUE = 54
    CONFLICTING_VALUES = 55
    NO_DATA = 56
    AWAITING_DATA = 57
    AWAITING_REST_OF_DAY = 58
    UNFINISHED = 59
    REGISTER_DISAGREES = 500
    ABOVE_CONNECTION = 501
    FEED_OF_ZEROS = 502
    FEED_REPEATED = 503
    FEED_TOO_HIGH = 504
    PEAK_TOO_HIGH = 505
    WRONG_FILE = 506
    REMOVED_METER = 507
    DEEMED_AS_REGISTER_DISAGREED = 510
    DEEMED_AS_ABOVE_CONNECTION = 511
    DEEMED_AS_FEED_OF_ZEROS = 512
    DEEMED_AS_FEED_REPEATED = 513
    DEEMED_AS_FEED_TOO_HIGH = 514
    DEEMED_AS_PEAK_TOO_HIGH = 515
    DEEMED_AS_WRONG_FILE = 516
    DEEMED_AS_REMOVED_METER = 517
    DEEMED_IN_LOST_STORE = 520
    DEEMED_BY_EARLIER_SYSTEM = 521
    INELIGIBLE = 60
    NO_ACCESS = 70
    EXCHANGE_DEFERRED = 71
    SMART_METER_REMOVED = 80
    WAS_INELIGIBLE = 90
    METER_OVERDUE = 100
    AWAITING_METER = 110

    @property
    def line(self) -> int:
        return self // (100 if self >= 500 else 10)

    @property
    def due(self) -> Due:
        return DUE[self]


DOUBTED = (
    Reason.REGISTER_DISAGREES,
    Reason.ABOVE_CONNECTION,
    Reason.PEAK_TOO_HIGH,
    Reason.WRONG_FILE,
    Reason.REMOVED_METER,
)
WRONG_FEED = (Reason.FEED_OF_ZEROS, Reason.FEED_REPEATED, Reason.FEED_TOO_HIGH)
DEEMED_AS: dict[int, Reason] = {reason: Reason(reason + 10) for reason in (*DOUBTED, *WRONG_FEED)}
"""Each reason to doubt a whole day, and the reason that the day has once it is deemed."""
DEEMED_FOR_FEED = tuple(DEEMED_AS[reason] for reason in WRONG_FEED)

DUE: dict[int, Due] = {reason: Due.DEEMED if reason.line in (4, 5, 6, 9, 10) else Due.NOTHING for reason in Reason} | {
    Reason.METERED: Due.METERED,
    Reason.ACTUAL: Due.ACTUAL,
    **dict.fromkeys((Reason.AWAITING_DATA, Reason.AWAITING_REST_OF_DAY, *DEEMED_AS), Due.WAITING),
}


METERED_REASONS = frozenset(reason for reason in Reason if reason.line == Reason.METERED.line)
"""The reasons that depend on a meter's data."""
MISSING_DATA = (Reason.NO_DATA, Reason.UNFINISHED)
"""The reasons of a day whose data, or the rest of it, did not come within its wait."""


def is_due(reason: int) -> bool:
    """Return whether a day with this reason gets a value, now or after a wait."""
    return DUE[reason] is not Due.NOTHING


class Terms(NamedTuple):
    """The parameters in force on a read date."""

    day_one: date
    capacity_factor_percent: Decimal
    export_factor_percent: Decimal
    data_wait_days: int
    meter_wait_days: int
    meter_wait_from: date
    plausible_mec_multiple: Decimal
    plausible_margin_kw: Decimal
    unfinished_wait_days: int = 7
    disagreement_kwh: Decimal = Decimal(2)
    disagreement_percent: Decimal = Decimal(25)
    register_reach_days: int = 14
    mean_mec_multiple: Decimal = Decimal("1.25")
    mean_margin_kw: Decimal = Decimal(1)
    feed_days: int = 100
    feed_percent: Decimal = Decimal(95)
    registers_began: date = date(2019, 1, 1)
    night_kwh: Decimal = Decimal("0.1")
    peak_intervals: int = 2
    wrong_file_days: int = 3
    wrong_file_percent: Decimal = Decimal(25)
    feed_peak_percent: Decimal = Decimal(20)
    cut_off_meters: int = 10
    cut_off_percent: Decimal = Decimal(50)
    cut_off_minutes: int = 60


class Entitlement(NamedTuple):
    """A range of days over which the register gives a site one line of the decision table, whatever the parameters."""

    first_day: date
    last_day: date
    supplier_id: str | None
    mec_units: int
    serial: str
    reason: int
    spell_began: date | None
    left_out: int
    """DE_ENERGISED or NTNP if settlement leaves these days out even when they were issued, otherwise 0."""


class _History(NamedTuple):
    spell_began: date | None = None
    was_ineligible: bool = False
    had_smart_meter: bool = False


def entitlements(mprn: int, timeline: list[DatedFacts]) -> list[Entitlement]:
    """Return a site's entitlements over its whole timeline, in date order."""
    merged: list[Entitlement] = []
    for entitlement in _entitlements(market_of(mprn) == ROI, timeline):
        if merged and merged[-1][2:] == entitlement[2:]:
            merged[-1] = merged[-1]._replace(last_day=entitlement.last_day)
        else:
            merged.append(entitlement)
    return merged


def _entitlements(in_roi: bool, timeline: list[DatedFacts]) -> Iterator[Entitlement]:
    before, history = None, _History()
    for first_day, last_day, now in timeline:
        if not now.has_generator:
            history = _History(had_smart_meter=history.had_smart_meter)
        elif history.spell_began is None:
            history = history._replace(spell_began=first_day)
        event = _event(before, now)
        parts = (
            [(first_day, first_day, event), (first_day + DAY, last_day, None)]
            if event
            else [(first_day, last_day, None)]
        )
        mec_units = int((now.mec_kw or 0) * MEC_UNITS)
        for first, last, happening in parts:
            if first <= last:
                left_out = _left_out(now, happening)
                reason = _out_of_scope(in_roi, now) or left_out or _in_scope(now, happening, history)
                yield Entitlement(
                    first, last, now.supplier_id, mec_units, now.serial, reason, history.spell_began, left_out
                )
        before = now
        history = _History(
            history.spell_began,
            history.was_ineligible or (now.has_generator and not now.smart_eligible),
            history.had_smart_meter or now.meter == facts.SMART,
        )


def _event(before: Facts | None, now: Facts) -> Reason | None:
    """Return the event, if any, on the day that a site's facts changed. A meter point's first row is no event."""
    if before is None:
        return None
    if before.energised != now.energised:
        return Reason.DAY_OF_RE_ENERGISATION if now.energised else Reason.DAY_OF_DE_ENERGISATION
    both_smart = before.meter == now.meter == facts.SMART
    return Reason.DAY_OF_EXCHANGE if both_smart and before.serial and now.serial not in ("", before.serial) else None


def _out_of_scope(in_roi: bool, now: Facts) -> Reason | None:
    """Return the reason that a site is outside the scheme (line 1), or None."""
    if not in_roi:
        return Reason.NOT_IN_ROI
    if not now.supplier_id:
        return Reason.NO_SUPPLIER
    if not now.mec_kw:
        return Reason.NO_MEC
    if not now.has_generator:
        return Reason.GENERATOR_REMOVED
    if now.mec_kw > MOST_MEC_KW:
        return Reason.MEC_TOO_LARGE
    return Reason.QH_OR_UNMETERED if now.metering in (facts.QH, facts.UNMETERED) else None


def _left_out(now: Facts, event: Reason | None) -> int:
    """Return the reason for line 2 or 3, or 0. These lines also take precedence in settlement."""
    if not now.energised and event != Reason.DAY_OF_DE_ENERGISATION:
        return Reason.DE_ENERGISED
    return Reason.NTNP if now.non_participation == facts.NTNP else 0


def _in_scope(now: Facts, event: Reason | None, history: _History) -> Reason:
    """Return the reason for lines 4 to 9, or else line 11. Line 10 needs the date, so `reason_on` finds it."""
    if now.meter == facts.SMART:
        return event or Reason.METERED
    if not now.smart_eligible:
        return Reason.INELIGIBLE
    if now.non_participation == facts.NO_ACCESS:
        return Reason.NO_ACCESS
    if now.non_participation == facts.DEFERRED:
        return Reason.EXCHANGE_DEFERRED
    if history.had_smart_meter:
        return Reason.SMART_METER_REMOVED
    return Reason.WAS_INELIGIBLE if history.was_ineligible else Reason.AWAITING_METER


def entitlement_on(entitlements: Iterable[Entitlement], day: date) -> Entitlement | None:
    return next((one for one in entitlements if one.first_day <= day <= one.last_day), None)


class SiteOnDay(Protocol):
    """The fields of an `Entitlement` that decide a day."""

    @property
    def reason(self) -> int: ...
    @property
    def spell_began(self) -> date | None: ...
    @property
    def mec_units(self) -> int: ...


class ReadSummary(Protocol):
    """The fields of a `DayRead` that decide a day."""

    @property
    def flaw(self) -> int: ...
    @property
    def peak_w(self) -> int: ...


def decide_day(
    day: date,
    site: SiteOnDay,
    read: ReadSummary | None,
    terms: Terms,
    *,
    run_date: date,
    doubt: Reason | None = None,
    is_accepted: bool = False,
    is_released: bool = False,
    doubt_expires: bool = True,
) -> int:
    """Return the `Reason` that a run on `run_date` gives a site-day. The run and every explanation of a day use it.

    `doubt` says why the day's intervals are not believed, if they are not. Staff can end a doubt by accepting the
    figures as read, or by releasing the day to be deemed. Otherwise it ends with the wait for missing data, if
    `doubt_expires`. No wait deems a day whose whole feed is wrong, and nobody can accept a removed meter's reads.
    """
    reason = reason_on(day, site.reason, site.spell_began, terms)
    if reason != Reason.METERED:
        return reason
    if read is None:
        return Reason.AWAITING_DATA if run_date < data_wait_ends(day, terms) else Reason.NO_DATA
    flaw = 0 if doubt == Reason.REMOVED_METER else read.flaw  # a removed meter's gaps say nothing of the site
    if flaw == Reason.UNFINISHED:
        if not terms.unfinished_wait_days:
            return Reason.PARTIAL_DATA
        return Reason.AWAITING_REST_OF_DAY if run_date < unfinished_wait_ends(day, terms) else Reason.UNFINISHED
    if flaw:
        return flaw
    if doubt is None:
        return Reason.IMPLAUSIBLE_VALUE if read.peak_w > plausible_w(site.mec_units, terms) else Reason.ACTUAL
    if is_accepted and doubt != Reason.REMOVED_METER:
        return Reason.ACTUAL
    has_expired = doubt_expires and doubt in DOUBTED and run_date >= data_wait_ends(day, terms)
    return DEEMED_AS[doubt] if is_released or has_expired else doubt


def reason_on(day: date, reason: int, spell_began: date | None, terms: Terms) -> int:
    """Return the reason that an entitlement gives on one of its days, before any meter data is looked at."""
    if day < terms.day_one:
        return Reason.BEFORE_DAY_ONE
    if reason == Reason.AWAITING_METER and spell_began and day >= deeming_starts(spell_began, terms):
        return Reason.METER_OVERDUE
    return reason


def deeming_starts(spell_began: date, terms: Terms) -> date:
    """Return the first deemed day of a site that waits for a smart meter (WP0031 point 15)."""
    return max(spell_began + DAY * terms.meter_wait_days, terms.meter_wait_from)


def latest_overdue_start(day: date, terms: Terms) -> date:
    """Return the latest date on which a wait for a smart meter can have begun, if it has run out by `day`."""
    return day - DAY * terms.meter_wait_days


def unfinished_wait_ends(day: date, terms: Terms) -> date:
    return day + DAY * terms.unfinished_wait_days


def data_wait_ends(day: date, terms: Terms) -> date:
    """Return the date of the run that deems a day for which no data has come (scenario 2)."""
    return day + DAY * terms.data_wait_days


@lru_cache(maxsize=1 << 16)
def plausible_w(mec_units: int, terms: Terms) -> int:
    return int((terms.plausible_mec_multiple * mec_units / MEC_UNITS + terms.plausible_margin_kw) * 1000)


@lru_cache(maxsize=1 << 16)
def deemed_w(mec_units: int, terms: Terms) -> int:
    """Return the deemed power of every interval: MEC × capacity factor × export factor (WP0031 point 42)."""
    factors = Fraction(terms.capacity_factor_percent) * Fraction(terms.export_factor_percent) / 10_000
    return int(round_half_up(Fraction(mec_units, MEC_UNITS) * factors * 1000, 0))


def holds_deeming(deemed: int, decided: int, most_days: int, most_percent: Decimal) -> bool:
    """Return whether a run would deem so many of its metered days that the feed must have failed (ours)."""
    return deemed > most_days and deemed * 100 > decided * most_percent


def rightful_recipient(supplier_id: str | None, left_out: int) -> str | None:
    """Return who should hold an issued day now: its registered supplier, unless settlement leaves the day out."""
    return None if left_out else supplier_id


def next_holder(day: date, holder: str | None, entitlement: Entitlement, terms: Terms) -> str | None:
    """Return who holds an issued day after the next run. A day that is due nothing is never sent to anyone new."""
    rightful = rightful_recipient(entitlement.supplier_id, entitlement.left_out)
    reason = reason_on(day, entitlement.reason, entitlement.spell_began, terms)
    return rightful if rightful == holder or is_due(reason) else None


def mec_in_301(mec_kw: Decimal | None) -> int:
    return int(round_half_up(mec_kw or 0, 0))
