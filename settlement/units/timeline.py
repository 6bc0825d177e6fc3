"""Works out suppliers' units over time from a list of changes. Nothing here touches the database."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from enum import StrEnum
from itertools import combinations
from typing import NamedTuple

from portal.market import clock
from portal.market.clock import DAY, FOREVER, DateRange

START = date(clock.YEARS[0], 1, 1)
"""The first day of a unit that holds from the start."""


class Act(StrEnum):
    """The effect of a change on its unit. The values are stored, so never rename them."""

    HOLD = "hold"
    NOMINATE = "nominate"
    HOLD_ONLY = "hold-only"
    """Like HOLD, but also cancels a nomination of the unit from the same date."""
    REMOVE = "remove"


class UnitChange(NamedTuple):
    """A change to a supplier's unit over a range of dates. A nomination of no unit ends the previous nomination."""

    supplier_id: str
    unit: str
    first_day: date
    last_day: date = FOREVER
    act: str = Act.HOLD
    reference: str = ""
    is_dated: bool = True
    """False where the portal chose the date, as it does for the `suppliers` file."""


class Assignment(NamedTuple):
    """A supplier's unit over a range of dates, during which it is either always nominated or never."""

    supplier_id: str
    unit: str
    first_day: date
    last_day: date
    is_nominated: bool = False
    reference: str = ""

    @property
    def period(self) -> str:
        return period(self.first_day, self.last_day)

    @property
    def removal(self) -> UnitChange:
        return UnitChange(self.supplier_id, self.unit, self.first_day, self.last_day, Act.REMOVE)

    def covers(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day


_NONE = Assignment("", "", START, FOREVER)


class Clash(NamedTuple):
    """A unit or a reference that two suppliers would have at once."""

    name: str
    one: Assignment
    other: Assignment


def period(first_day: date, last_day: date) -> str:
    since = "from the start" if first_day == START else f"from {clock.spoken(first_day)}"
    return since if last_day == FOREVER else f"{since} to {clock.spoken(last_day)}"


def without(spans: Iterable[DateRange], first: date, last: date) -> list[DateRange]:
    """Return some ranges with the dates from `first` to `last` taken out."""
    left = []
    for start, end in spans:
        if start < first:
            left.append((start, min(end, first - DAY)))
        if end > last:
            left.append((max(start, last + DAY), end))
    return left


def _with(spans: list[DateRange], first: date, last: date) -> list[DateRange]:
    """Return some ranges with another added. The new range sets the end of any that it overlaps, and joins any it
    touches.
    """
    joined = [(start, end) for start, end in spans if start <= last and (first - end).days <= 1]
    following = [(start, end) for start, end in spans if (start - last).days == 1]
    whole = min([first, *(start for start, _ in joined)]), max([last, *(end for _, end in following)])
    return sorted([whole, *(span for span in spans if span not in joined + following)])


class UnitTimeline:
    """Every supplier's units over time, after applying some changes in the order in which they were made."""

    def __init__(self, unit_changes: Iterable[UnitChange]) -> None:
        self.unit_changes = list(unit_changes)
        self._held: dict[tuple[str, str], list[DateRange]] = defaultdict(list)
        self._named: dict[str, dict[date, UnitChange]] = defaultdict(dict)
        for unit_change in self.unit_changes:
            self._apply(unit_change)
        self._nominations = {supplier_id: self._nominated(supplier_id) for supplier_id in self._named}
        self.assignments = sorted(
            self._assignments(), key=lambda assignment: (assignment.supplier_id, assignment.first_day, assignment.unit)
        )
        self._of_unit: dict[str, list[Assignment]] = defaultdict(list)
        for assignment in self.assignments:
            self._of_unit[assignment.unit].append(assignment)

    def nominations(self, supplier_id: str) -> list[Assignment]:
        """Return a supplier's nominations, oldest first. A nomination may lack its unit or its reference."""
        return self._nominations.get(supplier_id, [])

    def nominated(self, supplier_id: str, day: date) -> Assignment:
        """Return a supplier's nomination on a date, with an empty unit and reference if there is none."""
        matches = (assignment for assignment in self.nominations(supplier_id) if assignment.covers(day))
        return next(matches, Assignment(supplier_id, "", day, day))

    def latest(self, supplier_id: str) -> Assignment:
        return (self.nominations(supplier_id) or [_NONE._replace(supplier_id=supplier_id)])[-1]

    def reference_for(self, supplier_id: str, day: date) -> str:
        """Return the reference that a nomination from a date would keep: the supplier's last by then, or else its
        first.
        """
        known = [assignment for assignment in self.nominations(supplier_id) if assignment.reference]
        return ([*known[:1], *(assignment for assignment in known if assignment.first_day <= day)] or [_NONE])[
            -1
        ].reference

    def without_reference(self, supplier_id: str) -> Assignment | None:
        return next(
            (
                assignment
                for assignment in self.nominations(supplier_id)
                if assignment.unit and not assignment.reference
            ),
            None,
        )

    def holder(self, unit: str, day: date) -> str | None:
        return next((assignment.supplier_id for assignment in self.of_unit(unit) if assignment.covers(day)), None)

    def of_unit(self, unit: str) -> list[Assignment]:
        return self._of_unit.get(unit, [])

    def held_until(self, supplier_id: str, unit: str, day: date) -> date | None:
        """Return the last day on which a supplier keeps a unit that it has on `day`, or None if it does not have it."""
        return next((end for start, end in self._held.get((supplier_id, unit), []) if start <= day <= end), None)

    def gaps(self, supplier_id: str, span: DateRange) -> list[DateRange]:
        """Return the parts of a range in which a supplier has no nominated unit, or no reference."""
        gaps = [span]
        for assignment in self.nominations(supplier_id):
            if assignment.unit and assignment.reference:
                gaps = without(gaps, assignment.first_day, assignment.last_day)
        return gaps

    def clashes(self) -> Iterator[Clash]:
        of_reference = defaultdict(list)
        for assignments in self._nominations.values():
            for assignment in assignments:
                of_reference[assignment.reference].append(assignment)
        for name, assignments in (*self._of_unit.items(), *of_reference.items()):
            for one, other in combinations(assignments if name else [], 2):
                overlap = one.first_day <= other.last_day and other.first_day <= one.last_day
                if overlap and one.supplier_id != other.supplier_id:
                    yield Clash(name, one, other)

    def differences(self, other: "UnitTimeline") -> list[Assignment]:
        """Return the parts of this timeline's assignments that `other` does not have."""
        differing = []
        for assignment in self.assignments:
            spans = [(assignment.first_day, assignment.last_day)]
            for alike in other.of_unit(assignment.unit):
                if alike._replace(first_day=assignment.first_day, last_day=assignment.last_day) == assignment:
                    spans = without(spans, alike.first_day, alike.last_day)
            differing += [assignment._replace(first_day=first, last_day=last) for first, last in spans]
        return differing

    def _apply(self, unit_change: UnitChange) -> None:
        key, named = (unit_change.supplier_id, unit_change.unit), self._named[unit_change.supplier_id]
        if unit_change.unit:
            change = without if unit_change.act == Act.REMOVE else _with
            self._held[key] = change(self._held[key], unit_change.first_day, unit_change.last_day)
        if unit_change.act == Act.NOMINATE:
            named[unit_change.first_day] = unit_change
        elif unit_change.act != Act.HOLD:
            last = unit_change.last_day if unit_change.act == Act.REMOVE else unit_change.first_day
            for day in [
                day
                for day, one in named.items()
                if one.unit == unit_change.unit and unit_change.first_day <= day <= last
            ]:
                del named[day]

    def _nominated(self, supplier_id: str) -> list[Assignment]:
        """Build a supplier's nominations. Each lasts until the next, or for as long as the supplier has the unit."""
        assignments: list[Assignment] = []
        for day, unit_change in sorted(self._named[supplier_id].items()):
            if (
                last_day := self.held_until(supplier_id, unit_change.unit, day) if unit_change.unit else FOREVER
            ) is None:
                continue
            if assignments and (day - assignments[-1].last_day).days <= 1:
                before = assignments.pop()
                if (before.unit, before.reference) == (unit_change.unit, unit_change.reference):
                    day = before.first_day
                else:
                    assignments.append(before._replace(last_day=day - DAY))
            assignments.append(Assignment(supplier_id, unit_change.unit, day, last_day, True, unit_change.reference))
        return assignments

    def _assignments(self) -> Iterator[Assignment]:
        for (supplier_id, unit), spans in self._held.items():
            for assignment in self.nominations(supplier_id):
                if assignment.unit == unit:
                    spans = without(spans, assignment.first_day, assignment.last_day)
                    yield assignment
            yield from (Assignment(supplier_id, unit, *span) for span in spans)
