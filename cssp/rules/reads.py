"""An NQH read, and the step from one to the next. MPD 14's tests are not published with WP0028, so these are ours."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from portal.market import clock
from portal.register.facts import DAY_NIGHT_MCC, NQH, NQH_MD, Facts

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
    """Counts the site's meters, in the order in which they were fitted."""


def same_meter(one: str, other: str) -> bool:
    """By their serial numbers. Only two known ones that differ show an exchange."""
    return one == other or not one or not other


def usual_timeslots(facts: Facts) -> tuple[str, ...]:
    """The registers of a site that has no read yet."""
    return (DAY_SLOT, NIGHT_SLOT) if facts.mcc == DAY_NIGHT_MCC else (ALL_DAY,)


def advance(earlier: Decimal, later: Decimal) -> Decimal | None:
    """The kWh between two readings of one register, or None where it went backwards.

    A step from the top tenth of the dial to the bottom tenth is a rollover. The higher reading gives its digits.
    """
    if later >= earlier:
        return later - earlier
    dial = 10 ** len(str(int(earlier)))
    return dial - earlier + later if earlier * 10 >= dial * 9 and later * 10 < dial else None


def implausibility(read: Read, others: Sequence[Read], most_kw: Decimal) -> str:
    """Why a read does not fit among a register's others, which are in date order; or nothing.

    It quotes no other reading, which may be another supplier's.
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


def site_objection(facts: Facts | None, supplier_id: str, read_date: date, today: date) -> str:
    """Why a supplier's customer read cannot be taken for a site (step 1), or nothing."""
    return sender_objection(facts, supplier_id, read_date, today) or metering_objection(facts, CUSTOMER)


def sender_objection(facts: Facts | None, supplier_id: str, read_date: date, today: date) -> str:
    """Why a supplier had no standing to send a read. Unlike any other objection, this one is never lifted."""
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
