"""The parsing, validation and recording of dimming regimes, from a file or a form."""

import re
from collections.abc import Sequence
from datetime import time
from decimal import Decimal

from django.db import transaction

from portal.intake import cells
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import NI
from portal.operations import audit
from portal.refusal import Refusal
from unmetered.bills import corrections, lock
from unmetered.dimming.rules import Regime, Step
from unmetered.inventories import calendars, queries
from unmetered.models import BurningDay, Dimming
from unmetered.rules import ALWAYS


def read_percent(cell: str) -> Decimal:
    percent = cells.Number(places=2, most=100, unit="%")(cell)
    if 0 < percent <= 1:
        raise ValueError(f"{cells.quoted(cell)} looks like a fraction. Write 50 for half power")
    return percent


def read_time(cell: str) -> time:
    match = re.fullmatch(r"([01]?\d|2[0-3]|24(?=.00))[:.]([0-5]\d)(?::00)?(?: ?([ap])m)?", cell.lower(), re.ASCII)
    if not match or (match[3] and int(match[1]) > 12):
        raise ValueError(f"{cells.quoted(cell)} is not a time of day. Write it as 23:30")
    hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1]) % 24
    return time(hour, int(match[2]))


def read_step(line: str) -> Step:
    """Parse a dimming step such as `00:00-06:00 50%`, or `50%` for all hours."""
    match = re.fullmatch(r"(?:(\S+?) ?(?:-|–|to) ?(\S+),? )?([\d.]+) ?%?", " ".join(line.split()))
    if not match:
        raise ValueError(
            f"{cells.quoted(line)} is not a start time, an end time and a percentage. Write it as 00:00-06:00 50%"
        )
    return Step(read_time(match[1] or "0:00"), read_time(match[2] or "0:00"), read_percent(match[3]))


def stored_steps(steps: Sequence[Step]) -> list[list[str]]:
    return [[f"{step.since:%H:%M}", f"{step.until:%H:%M}", str(step.percent)] for step in steps]


class Validator:
    """A check of regimes against the stored calendars, which are queried only once."""

    def __init__(self) -> None:
        self._names, self._dimmed = calendars.names(), {name.casefold() for name in queries.regimes()}
        part_night = BurningDay.unscoped.filter(generated_from__contains="Off from")
        self._part_night = set(part_night.values_list("calendar", flat=True).distinct())

    def normalise(self, regime: Regime) -> Regime:
        """Return a regime with its name and calendar spelt as they are stored."""
        name, calendar = (self._names.get(text.casefold(), text) for text in (regime.name, regime.calendar))
        return regime._replace(name=name, calendar=calendar)

    def validate(self, regime: Regime) -> tuple[str, str] | None:
        """Return the column and cause of a normalised regime's first error, or None if it is valid."""
        name, calendar, steps = regime.name, regime.calendar, regime.steps
        if name.casefold() in self._names.keys() - self._dimmed:
            return "Regime", f"{name} is a calendar with hours of its own. Give the regime another name"
        if calendar.casefold() not in self._names:
            return "Calendar", f"{cells.quoted(calendar)} is not a known calendar. Load or generate its hours first"
        if calendar.casefold() in self._dimmed:
            return "Calendar", f"{calendar} is dimmed already. Choose the undimmed calendar instead"
        if calendar in self._part_night and not all(step.is_all_day for step in steps):
            return (
                "Calendar",
                f"{calendar} is part-night. Use the all-night calendar, with 0% for the hours when the lamps are off",
            )
        for n, step in enumerate(steps):
            if other := next((earlier for earlier in steps[:n] if step.overlaps(earlier)), None):
                return "From Time", f"{step} overlaps {other}"
        return None


@transaction.atomic
def record(definitions: Sequence[Regime], actor: str) -> calendars.RecordResult:
    """Record dimming regimes. New steps for a date replace the old steps, which stay in the audit trail.

    The result's `days_changed` counts the dates from which a regime is new or different.
    """
    lock.acquire()
    validator, known = Validator(), queries.regimes()
    spans: dict[str, DateRange] = {}
    changed = 0
    for regime in map(validator.normalise, sorted(definitions, key=lambda regime: regime.effective_from)):
        if error := validator.validate(regime):
            raise Refusal(f"{error[0]}: {error[1]}.")
        day = regime.effective_from
        was = next((other for other in known.get(regime.name, ()) if other.effective_from == day), None)
        if was == regime:
            continue
        steps = stored_steps(regime.steps)
        Dimming.unscoped.update_or_create(
            name=regime.name, effective_from=day, defaults={"calendar": regime.calendar, "steps": steps}
        )
        detail = f"{regime}, from {'the start' if day == ALWAYS else day}{f'. Was {was}' if was else ''}"
        audit.record(actor, "Changed a dimming regime", regime.name, detail, market=NI)
        if regime.name in known:  # a regime's first row also names the calendar for earlier days
            spans.setdefault(
                regime.name, (day if day > known[regime.name][0].effective_from else ALWAYS, clock.FOREVER)
            )
        changed += 1
    return calendars.RecordResult(changed, corrections.review_calendar_changes(spans))
