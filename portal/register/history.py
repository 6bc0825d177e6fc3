"""Builds a meter point's history as rows of date, fact, old value, new value and source."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

from portal.market.clock import DAY
from portal.register import descriptions
from portal.register.facts import Facts
from portal.register.models import Change, Entry, FactPeriod
from portal.register.timeline import Timeline

METER_POINT = "Meter point"


class Row(NamedTuple):
    day: date
    fact: str
    old: str
    """This is empty if the meter point was not in the register, or if the user may not see the value."""
    new: str
    change: Change | None = None

    @property
    def source(self) -> str:
        if self.change is None:
            return "Follows from another change" if self.old else "Default value"
        load = self.change.load
        return ". ".join(
            filter(None, [f"File {load.name}" if load else f"Entered by {self.change.actor}", self.change.reason])
        )

    @property
    def mprn_text(self) -> str:
        """Return the text that may name meter points, for the access log."""
        return f"{self.old} {self.new} {self.source}"


def in_force(periods: Sequence[FactPeriod], records: Sequence[Row] = ()) -> list[Row]:
    """Return the changes between some periods, latest first, each with the last of `records` that made it.

    Values come only from `periods`. So one that follows a period which the user cannot see has no old values.
    """
    changes = {(row.day, row.fact, row.new): row.change for row in records}
    rows = []
    for before, period, after in zip([None, *periods], periods, [*periods[1:], None], strict=False):
        day = period.first_day
        if before and before.last_day + DAY == day:
            values = descriptions.differences(before.facts, period.facts)
        else:
            values = [(name, "", value) for name, value in descriptions.described(period.facts)]
        rows += [Row(day, name, old, new, changes.get((day, name, new))) for name, old, new in values]
        if not period.is_open and not (after and after.first_day == period.last_day + DAY):
            supplier = descriptions.NAMES["supplier_id"]
            rows.append(Row(period.last_day + DAY, supplier, period.supplier_id or "", "Your registration ends"))
    return sorted(rows, key=lambda row: row.day, reverse=True)


def recorded(entries: Sequence[Entry]) -> list[Row]:
    """Return all that a meter point's entries recorded, in order. An old value is the one that its entry replaced."""
    timeline = Timeline()
    rows: list[Row] = []
    first_days: dict[int | None, date] = {}  # by load, leaving out the loads that are undone by then

    def facts_on(day: date) -> Facts | None:
        return timeline.on(day) if any(first <= day for first in first_days.values()) else None

    for change, group in groupby(entries, lambda entry: entry.change):
        of_change = list(group)
        if change.is_undo:  # its entries pass through values that never held, so only their outcome is shown
            before = {entry.effective_from: facts_on(entry.effective_from) for entry in of_change}
            for entry in of_change:
                timeline.record(entry.effective_from, entry.facts)
            first_days.pop(change.load_id, None)
            for day in sorted(before):
                rows += _rows(day, before[day], facts_on(day), {}, change)
            continue
        for entry in of_change:
            was = facts_on(day := entry.effective_from)
            timeline.record(day, entry.facts)
            first_days[change.load_id] = min(day, first_days.get(change.load_id, day))
            rows += _rows(day, was, facts_on(day), entry.facts, change)
    return rows


def _rows(day: date, was: Facts | None, now: Facts | None, stated: dict[str, str], change: Change) -> Iterator[Row]:
    """Yield a row for each fact that was stated or that differs. None means that the MPRN is not in the register."""
    if now is None:
        yield Row(day, METER_POINT, "In the register", "Removed from the register", change)
        return
    if was is None and not stated:
        yield Row(day, METER_POINT, "", "Added to the register", change)
    for fact, old, new in zip(Facts._fields, was or Facts(), now, strict=True):
        if old != new or fact in stated:
            old_text = descriptions.value_in_words(fact, old) if was else ""
            yield Row(day, descriptions.NAMES[fact], old_text, descriptions.value_in_words(fact, new), change)


def superseded(records: Sequence[Row], current: Sequence[Row]) -> list[Row]:
    """Return the records that were cancelled, replaced or undone, and those that did it, latest recorded first."""
    times = Counter((row.day, row.fact) for row in records)
    shown = {(row.day, row.fact, row.change) for row in current}
    return [
        row
        for row in reversed(records)
        if (row.day, row.fact, row.change) not in shown
        and (times[row.day, row.fact] > 1 or (row.change and row.change.is_of_undone_load))
    ]
