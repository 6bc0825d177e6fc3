"""Pure functions that generate burning hours from sunset and sunrise.

The method is our own, since NIE's calendars are not public.
"""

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


class Switching(NamedTuple):
    latitude: float
    longitude: float
    minutes_after_sunset: int = 0
    minutes_before_sunrise: int = 0
    off_at: time | None = None
    """The clock time at which part-night lamps go off."""
    on_again_at: time | None = None
    """The clock time at which part-night lamps come on again. With None, they stay off until the next dusk."""

    def __str__(self) -> str:
        text = (
            f"On {self.minutes_after_sunset} minutes after sunset and off {self.minutes_before_sunrise} minutes "
            f"before sunrise, at {self.latitude}° N, {abs(self.longitude)}° W."
        )
        if self.off_at is None:
            return text
        until = "the next dusk" if self.on_again_at is None else f"{self.on_again_at:%H:%M}"
        return f"{text} Off from {self.off_at:%H:%M} until {until}."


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
            f"This switching gives {round(natural):,} hours a year, which is too far from the yearly total to be "
            "scaled to it. Check the times, and give the total that is published for this same regime."
            if natural
            else "With this switching the lamps are never on."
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
