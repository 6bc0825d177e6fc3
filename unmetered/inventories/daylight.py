"""Pure functions that generate burning hours from sunset and sunrise.

The method is our own, since NIE's calendars are not public.
"""

import re
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from astral import Observer, sun

from portal.market import clock
from portal.market.quantities import round_half_up
from portal.refusal import Refusal

NOON = time(12)
MOST_SCALING = Fraction(4, 3)
"""The most by which hours may be scaled, either way. A total that needs more belongs to another switching regime."""
_LABEL = re.compile(
    r"On (\S+) minutes after sunset and off (\S+) minutes before sunrise, at (\S+)° N, (\S+)° W\."
    r"(?: Off from (\S+) until (?:the next dusk|(\S+))\.)?(?: Scaled to (\S+) hours a year\.)?"
)


class Switching(NamedTuple):
    latitude: float
    longitude: float
    minutes_after_sunset: int = 0
    minutes_before_sunrise: int = 0
    off_at: time | None = None
    """The clock time at which part-night lamps go off."""
    on_again_at: time | None = None
    """The clock time at which part-night lamps come on again. With None, they stay off until the next dusk."""


def describe(switching: Switching, yearly_total: Decimal | None) -> str:
    """Return the label that a generated day is stored with. `settings_in` reads it back."""
    text = (
        f"On {switching.minutes_after_sunset} minutes after sunset and off {switching.minutes_before_sunrise} minutes "
        f"before sunrise, at {switching.latitude}° N, {abs(switching.longitude)}° W."
    )
    if switching.off_at is not None:
        until = "the next dusk" if switching.on_again_at is None else f"{switching.on_again_at:%H:%M}"
        text += f" Off from {switching.off_at:%H:%M} until {until}."
    return f"{text} Scaled to {yearly_total:,} hours a year." if yearly_total else text


def settings_in(label: str) -> tuple[Switching, Decimal | None] | None:
    """Return the switching and the yearly total that a stored label describes, or None if it describes none."""
    if not (match := _LABEL.fullmatch(label)):
        return None
    after, before, north, west, *times, total = match.groups()
    off_at, on_again_at = (time.fromisoformat(text) if text else None for text in times)
    switching = Switching(float(north), -float(west), int(after), int(before), off_at, on_again_at)
    return switching, Decimal(total.replace(",", "")) if total else None


def burning_hours(year: int, switching: Switching, yearly_total: Decimal | None = None) -> dict[date, Decimal]:
    """Return each day's hours in a year, to three decimals. With `yearly_total`, scale them to add up to it exactly."""
    if switching.on_again_at is not None and (
        switching.off_at is None or _in_night(date.min, switching.on_again_at) <= _in_night(date.min, switching.off_at)
    ):
        raise Refusal("The lamps must go off earlier in the night than they come on again.")
    seconds = dict.fromkeys(clock.days(date(year, 1, 1), date(year, 12, 31)), 0)
    for evening in clock.days(date(year - 1, 12, 31), date(year, 12, 31)):
        midnight = clock.day_start(evening + clock.DAY)
        for on, off in _lit(evening, switching):
            for day, lit in ((evening, min(off, midnight) - on), (evening + clock.DAY, off - max(on, midnight))):
                if day in seconds:
                    seconds[day] += max(0, round(lit.total_seconds()))
    natural = Fraction(sum(seconds.values()), 3600)
    total = natural if yearly_total is None else Fraction(yearly_total)
    if not natural or not natural / MOST_SCALING <= total <= natural * MOST_SCALING:
        raise Refusal(
            f"These settings give {round(natural):,} hours a year, which is too far from the yearly total to be "
            "scaled to it. Check the times, and check that the total is the one published for this switch regime."
            if natural
            else "With these settings the lamps would never be on. Check the times."
        )
    hours, so_far, allotted = {}, Fraction(), Decimal()
    for day, lit_seconds in seconds.items():
        so_far += Fraction(lit_seconds, 3600) * total / natural
        hours[day] = round_half_up(so_far) - allotted  # rounding the running total keeps the yearly total exact
        allotted += hours[day]
    return hours


def _lit(evening: date, switching: Switching) -> list[tuple[datetime, datetime]]:
    """Return the on and off times for the night that begins on a date. A pair whose off time is first is empty."""
    place = Observer(switching.latitude, switching.longitude)
    on = sun.sunset(place, evening) + timedelta(minutes=switching.minutes_after_sunset)
    off = sun.sunrise(place, evening + clock.DAY) - timedelta(minutes=switching.minutes_before_sunrise)
    if switching.off_at is None:
        return [(on, off)]
    cut = _in_night(evening, switching.off_at).astimezone(UTC)
    if switching.on_again_at is None:
        return [(on, min(off, cut))]
    return [(on, min(off, cut)), (max(on, cut, _in_night(evening, switching.on_again_at).astimezone(UTC)), off)]


def _in_night(evening: date, clock_time: time) -> datetime:
    return datetime.combine(evening if clock_time >= NOON else evening + clock.DAY, clock_time, clock.IRELAND)
