"""An NQH read, and the step from one to the next. MPD 14's tests are not published with WP0028, so these are ours."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from portal.market import clock
from portal.register.facts import NQH, NQH_MD, Facts

ALL_DAY, DAY_SLOT, NIGHT_SLOT = TIMESLOTS = ("24H", "00D", "00N")
ACTUAL, CUSTOMER, ESTIMATE = SOURCES = ("Actual", "Customer", "Estimate")
TOO_MUCH = "The reading implies more consumption than the connection could carry."


class Read(NamedTuple):
    """A plausible actual or customer read of one register."""

    read_date: date
    reading: Decimal
    serial: str = ""
    euf_was_reset: bool = False
    """Whether the daily check put the EUF that it made back to zero."""
    meter: int = 0
    """The index of its meter among the site's meters, in the order in which they were fitted."""


def same_meter(one: str, other: str) -> bool:
    """Return whether two serial numbers may be of one meter. A blank number matches any other."""
    return one == other or not one or not other


def advance(earlier: Decimal, later: Decimal) -> Decimal | None:
    """Return the kWh between two readings of one register, or None if the register went backwards.

    A step from the top tenth of the dial to the bottom tenth is a rollover. The higher reading gives its digits.
    """
    if later >= earlier:
        return later - earlier
    dial = 10 ** len(str(int(earlier)))
    return dial - earlier + later if earlier * 10 >= dial * 9 and later * 10 < dial else None


def implausibility(read: Read, others: Sequence[Read], most_kw: Decimal) -> str:
    """Return why a read does not fit among a register's other reads, which are in date order, or "" if it fits.

    The reason quotes no other reading, which may be another supplier's.
    """
    others = [other for other in others if same_meter(other.serial, read.serial)]
    before = next((other for other in reversed(others) if other.read_date < read.read_date), None)
    after = next((other for other in others if other.read_date > read.read_date), None)
    for start, end, backwards in (
        (before, read, "The reading is lower than the register's previous one."),
        (read, after, "The reading is higher than a later one of the register."),
    ):
        if start and end:
            kwh = advance(start.reading, end.reading)
            if kwh is None or kwh > most_kw * 24 * (end.read_date - start.read_date).days:
                return backwards if end.reading < start.reading else TOO_MUCH
    return ""


def sender_objection(facts: Facts | None, supplier_id: str, read_date: date, today: date) -> str:
    """Return why a supplier had no right to send a read, or "". Unlike other objections, this one is never lifted."""
    if read_date > today:
        return "The read date is in the future."
    if facts is None or facts.supplier_id != supplier_id:
        return f"The MPRN is not registered to {supplier_id or 'a supplier'} on {clock.spoken(read_date)}."
    return ""


def metering_objection(facts: Facts | None, source: str) -> str:
    if facts is None or facts.metering == NQH:
        return ""
    if source == CUSTOMER:
        return f"Customer reads are taken for NQH non-MD sites only, and this site is {facts.metering}."
    return "" if facts.metering == NQH_MD else f"The site is {facts.metering} on that date, and has no register reads."
