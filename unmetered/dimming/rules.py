"""Pure functions that convert a dimmed day's hours to hours at full power. The method is our own.

A calendar gives a day's hours but not their times, so they are centred on the middle of the night.
"""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from portal.market import clock

_DAY_MINUTES = 24 * 60
_MIDDLE_OF_THE_NIGHT = 24
"""Minutes after midnight GMT: the sun's mean midnight at Belfast."""


class Step(NamedTuple):
    """A share of billing watts between two clock times. Equal times mean the whole day."""

    since: time
    until: time
    percent: Decimal

    def __str__(self) -> str:
        when = "at all hours" if self.is_all_day else f"from {self.since:%H:%M} to {self.until:%H:%M}"
        return f"{self.percent} % {when}"

    @property
    def is_all_day(self) -> bool:
        return self.since == self.until

    def minutes_shared(self, start: Fraction, length: Fraction) -> Fraction:
        """Return how many minutes the step overlaps a period that starts at a time of day. Both may cross midnight."""
        since, own = self._minutes
        begins = (since - start) % _DAY_MINUTES
        laps = (begins - _DAY_MINUTES, begins)
        return sum((max(min(length, lap + own) - max(Fraction(), lap), Fraction()) for lap in laps), Fraction())

    def overlaps(self, other: "Step") -> bool:
        return self.minutes_shared(*map(Fraction, other._minutes)) > 0

    @property
    def _minutes(self) -> tuple[int, int]:
        since, until = (60 * at.hour + at.minute for at in (self.since, self.until))
        return since, (until - since) % _DAY_MINUTES or _DAY_MINUTES


class Regime(NamedTuple):
    """A dimming regime's steps, from a date until its next version. Hours that no step covers are at full power."""

    name: str
    calendar: str
    effective_from: date
    steps: tuple[Step, ...]

    def __str__(self) -> str:
        return f"{self.calendar}, at {' and '.join(map(str, self.steps))}"


def in_force(dated: Sequence[Regime], day: date) -> Regime:
    """Return a regime's version for a day, from its versions in date order. Before the first, nothing is dimmed."""
    return next((regime for regime in reversed(dated) if regime.effective_from <= day), dated[0]._replace(steps=()))


@lru_cache(maxsize=8192)
def full_power_hours(day: date, burning_hours: Fraction, steps: tuple[Step, ...]) -> Fraction:
    offset = datetime.combine(day, time(12), clock.IRELAND).utcoffset() or timedelta()
    lit = min(burning_hours * 60, Fraction(_DAY_MINUTES))
    on_at = _MIDDLE_OF_THE_NIGHT + offset // timedelta(minutes=1) - lit / 2
    saved = sum((step.minutes_shared(on_at, lit) * (1 - Fraction(step.percent) / 100) for step in steps), Fraction())
    return burning_hours * (1 - saved / lit) if lit else burning_hours
