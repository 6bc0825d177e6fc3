"""The rules for a meter's export register: which reads are listed for staff, and which are held back from the 345."""

from datetime import date
from enum import IntEnum
from functools import lru_cache

from exports.rules import Terms
from portal.market import clock
from portal.market.clock import DAY


class Doubt(IntEnum):
    """A fault in a day's reads that is listed for staff. Stored, so never renumbered."""

    REGISTER_RAN_BACKWARDS = 1
    REGISTER_LEAPT = 2
    REGISTER_DISAGREES = 3
    SERIAL_DIFFERS = 4
    REGISTER_BEYOND_REACH = 5
    EXPORT_AT_NIGHT = 6
    ONE_VALUE_ALL_DAY = 7
    REGISTER_TOO_LOW = 8

    @property
    def holds_back_345(self) -> bool:
        return self in HOLDING


HOLDING = (Doubt.REGISTER_RAN_BACKWARDS, Doubt.REGISTER_LEAPT, Doubt.REGISTER_BEYOND_REACH, Doubt.REGISTER_TOO_LOW)


def judge_register(advance_wh: int, half_hours: int, most_w: int) -> Doubt | None:
    """Return the fault, if any, in a register's advance since the same meter's read of `half_hours` before."""
    if advance_wh < 0:
        return Doubt.REGISTER_RAN_BACKWARDS
    return Doubt.REGISTER_LEAPT if 2 * advance_wh > most_w * half_hours else None


def is_beyond_reach(wh: int, day: date, most_w: int, terms: Terms) -> bool:
    """Return whether a reading is more than plausible intervals could add up to since smart meters began (ours)."""
    return 2 * wh > most_w * half_hours_between(terms.registers_began - DAY, day)


def is_too_low(wh: int, sum_w: int, terms: Terms) -> bool:
    """Return whether a closing reading is too far below its own day's export to be true (ours)."""
    return sum_w - 2 * wh > terms.disagreement_kwh * 2000


def one_meter(serial: str, other: str) -> bool:
    """Return whether two serials are the same meter's. A read with no serial is taken to match (ours)."""
    return serial == other or not (serial and other)


@lru_cache(maxsize=4096)
def half_hours_between(then: date, day: date) -> int:
    """Return the number of half-hours from the end of one read date to the end of another."""
    return (clock.day_start(day + DAY) - clock.day_start(then + DAY)) // clock.HALF_HOUR


def register_disagrees(advance_wh: int, sum_w: int) -> bool:
    """Return whether a day's advance misses its intervals' sum by more than 0.1 kWh plus 1 % (ours)."""
    return abs(2 * advance_wh - sum_w) > 200 + sum_w // 100
