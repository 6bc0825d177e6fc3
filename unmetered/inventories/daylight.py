"""A year's burning hours, from sunset and sunrise at a place. Pure, and wholly ours: NIE's calendars are not public."""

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
"""A total that is further than this from the sun's own, either way, belongs to another switching regime."""


class Switching(NamedTuple):
    latitude: float
    longitude: float
    minutes_after_sunset: int = 0
    minutes_before_sunrise: int = 0
    off_at: time | None = None
    """For part-night lamps, by the clock."""
    on_again_at: time | None = None
    """With none, part-night lamps stay off until the next dusk."""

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
    """Each calendar day's hours, to three decimals. With a total, they are scaled to add up to it exactly."""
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
    hours, so_far, given = {}, Fraction(), Decimal()
    for day, lit_seconds in seconds.items():
        so_far += Fraction(lit_seconds, 3600) * total / natural
        hours[day] = round_half_up(so_far) - given  # rounding the running total keeps the year's exact
        given += hours[day]
    return hours


def _lit(evening: date, switching: Switching) -> list[tuple[datetime, datetime]]:
    """When the lamps are on in the night that begins on a date. A pair may be empty, with its end first."""
    place = Observer(switching.latitude, switching.longitude)
    on = sun.sunset(place, evening) + timedelta(minutes=switching.minutes_after_sunset)
    off = sun.sunrise(place, evening + clock.DAY) - timedelta(minutes=switching.minutes_before_sunrise)
    if switching.off_at is None:
        return [(on, off)]
    cut = _in_night(evening, switching.off_at).astimezone(UTC)
    if switching.on_again_at is None:
        return [(on, min(off, cut))]
    return [(on, min(off, cut)), (max(on, cut, _in_night(evening, switching.on_again_at).astimezone(UTC)), off)]


def _in_night(evening: date, shown: time) -> datetime:
    return datetime.combine(evening if shown >= NOON else evening + clock.DAY, shown, clock.IRELAND)
