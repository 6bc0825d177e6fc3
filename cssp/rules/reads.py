"""Which NQH reads are believed. MPD 14's own tests are not published with WP0028, so these are ours."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from portal.market import clock
from portal.register.facts import DAY_NIGHT_MCC, NQH, Facts

ALL_DAY, DAY_SLOT, NIGHT_SLOT = TIMESLOTS = ("24H", "00D", "00N")
ACTUAL, CUSTOMER, ESTIMATE = SOURCES = ("Actual", "Customer", "Estimate")


class Read(NamedTuple):
    """A plausible actual or customer read of one register."""

    read_date: date
    reading: Decimal
    serial: str = ""
    euf_was_reset: bool = False
    """Whether the daily check put the EUF that it made back to zero."""


def same_meter(one: str, other: str) -> bool:
    """By their serial numbers. Only two known ones that differ show an exchange."""
    return one == other or not one or not other


def usual_timeslots(facts: Facts) -> tuple[str, ...]:
    """The registers of a site that has no read yet."""
    return (DAY_SLOT, NIGHT_SLOT) if facts.mcc == DAY_NIGHT_MCC else (ALL_DAY,)


def implausibility(read: Read, others: Sequence[Read], most_kw: Decimal) -> str:
    """Why a read does not fit among a register's others, which are in date order; or nothing.

    It quotes no other reading, which may be another supplier's.
    """
    others = [other for other in others if same_meter(other.serial, read.serial)]
    before = next((other for other in reversed(others) if other.read_date < read.read_date), None)
    after = next((other for other in others if other.read_date > read.read_date), None)
    if before and read.reading < before.reading:
        return "The reading is lower than the register's previous one."
    if after and read.reading > after.reading:
        return "The reading is higher than a later one of the register."
    for start, end in ((before, read), (read, after)):
        if start and end and end.reading - start.reading > most_kw * 24 * (end.read_date - start.read_date).days:
            return "The reading implies more consumption than the connection could carry."
    return ""


def site_objection(facts: Facts | None, supplier_id: str, read_date: date, today: date) -> str:
    """Why a supplier's customer read cannot be taken for a site (step 1), or nothing."""
    if read_date > today:
        return "The read date is in the future."
    if facts is None or facts.supplier_id != supplier_id:
        return f"The MPRN is not registered to {supplier_id or 'a supplier'} on {clock.spoken(read_date)}."
    if facts.metering != NQH:
        return f"Customer reads are taken for NQH non-MD sites only, and this site is {facts.metering}."
    return ""
