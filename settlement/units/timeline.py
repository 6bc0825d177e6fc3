"""Suppliers' units through time, worked out from what was stated of them. No store is touched here."""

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
    """What a statement says of its unit. Stored, so never renamed."""

    HOLD = "hold"
    NOMINATE = "nominate"
    HOLD_ONLY = "hold-only"
    """As HOLD, and a nomination of the unit from that same date was a mistake."""
    REMOVE = "remove"


class Statement(NamedTuple):
    """A supplier has a unit from one date, and until another. A nomination of no unit ends the one before."""

    supplier_id: str
    unit: str
    first_day: date
    last_day: date = FOREVER
    act: str = Act.HOLD
    reference: str = ""
    is_dated: bool = True
    """False where the portal chose the date, as it does for the suppliers file."""


class Spell(NamedTuple):
    """Days on which a supplier has a unit, either nominated throughout or not at all."""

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
    def removal(self) -> Statement:
        return Statement(self.supplier_id, self.unit, self.first_day, self.last_day, Act.REMOVE)

    def covers(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day


_NONE = Spell("", "", START, FOREVER)


class Clash(NamedTuple):
    """A unit or a reference that two suppliers would have at once."""

    name: str
    one: Spell
    other: Spell


def period(first_day: date, last_day: date) -> str:
    since = "from the start" if first_day == START else f"from {clock.spoken(first_day)}"
    return since if last_day == FOREVER else f"{since} to {clock.spoken(last_day)}"


def without(spans: Iterable[DateRange], first: date, last: date) -> list[DateRange]:
    """What is left of some ranges when one is taken out."""
    left = []
    for start, end in spans:
        if start < first:
            left.append((start, min(end, first - DAY)))
        if end > last:
            left.append((max(start, last + DAY), end))
    return left


def _with(spans: list[DateRange], first: date, last: date) -> list[DateRange]:
    """A statement's last day ends whatever it overlaps, and it joins whatever it touches."""
    joined = [(start, end) for start, end in spans if start <= last and (first - end).days <= 1]
    following = [(start, end) for start, end in spans if (start - last).days == 1]
    whole = min([first, *(start for start, _ in joined)]), max([last, *(end for _, end in following)])
    return sorted([whole, *(span for span in spans if span not in joined + following)])


class Units:
    """The outcome of some statements, taken in the order in which they were made."""

    def __init__(self, statements: Iterable[Statement]) -> None:
        self.statements = list(statements)
        self._held: dict[tuple[str, str], list[DateRange]] = defaultdict(list)
        self._named: dict[str, dict[date, Statement]] = defaultdict(dict)
        for statement in self.statements:
            self._apply(statement)
        self._nominations = {supplier_id: self._nominated(supplier_id) for supplier_id in self._named}
        self.spells = sorted(self._spells(), key=lambda spell: (spell.supplier_id, spell.first_day, spell.unit))
        self._of_unit: dict[str, list[Spell]] = defaultdict(list)
        for spell in self.spells:
            self._of_unit[spell.unit].append(spell)

    def nominations(self, supplier_id: str) -> list[Spell]:
        """Oldest first. One may lack its unit or its reference."""
        return self._nominations.get(supplier_id, [])

    def nominated(self, supplier_id: str, day: date) -> Spell:
        """With neither unit nor reference, if the supplier has none on that date."""
        found = (spell for spell in self.nominations(supplier_id) if spell.covers(day))
        return next(found, Spell(supplier_id, "", day, day))

    def latest(self, supplier_id: str) -> Spell:
        return (self.nominations(supplier_id) or [_NONE._replace(supplier_id=supplier_id)])[-1]

    def reference_for(self, supplier_id: str, day: date) -> str:
        """The reference that a supplier would keep in nominating from a date: its last by then, or else its first."""
        known = [spell for spell in self.nominations(supplier_id) if spell.reference]
        return ([*known[:1], *(spell for spell in known if spell.first_day <= day)] or [_NONE])[-1].reference

    def without_reference(self, supplier_id: str) -> Spell | None:
        return next((spell for spell in self.nominations(supplier_id) if spell.unit and not spell.reference), None)

    def holder(self, unit: str, day: date) -> str | None:
        return next((spell.supplier_id for spell in self.of_unit(unit) if spell.covers(day)), None)

    def of_unit(self, unit: str) -> list[Spell]:
        return self._of_unit.get(unit, [])

    def held_until(self, supplier_id: str, unit: str, day: date) -> date | None:
        """None if the supplier does not have the unit on that date."""
        return next((end for start, end in self._held.get((supplier_id, unit), []) if start <= day <= end), None)

    def lacking(self, supplier_id: str, span: DateRange) -> list[DateRange]:
        """The parts of a range on which export could not be settled, for want of a unit or its reference."""
        gaps = [span]
        for spell in self.nominations(supplier_id):
            if spell.unit and spell.reference:
                gaps = without(gaps, spell.first_day, spell.last_day)
        return gaps

    def clashes(self) -> Iterator[Clash]:
        of_reference = defaultdict(list)
        for spells in self._nominations.values():
            for spell in spells:
                of_reference[spell.reference].append(spell)
        for name, spells in (*self._of_unit.items(), *of_reference.items()):
            for one, other in combinations(spells if name else [], 2):
                overlap = one.first_day <= other.last_day and other.first_day <= one.last_day
                if overlap and one.supplier_id != other.supplier_id:
                    yield Clash(name, one, other)

    def differences(self, other: "Units") -> list[Spell]:
        """The days of each spell here of which `other` does not say the same."""
        found = []
        for spell in self.spells:
            spans = [(spell.first_day, spell.last_day)]
            for alike in other.of_unit(spell.unit):
                if alike._replace(first_day=spell.first_day, last_day=spell.last_day) == spell:
                    spans = without(spans, alike.first_day, alike.last_day)
            found += [spell._replace(first_day=first, last_day=last) for first, last in spans]
        return found

    def _apply(self, said: Statement) -> None:
        key, named = (said.supplier_id, said.unit), self._named[said.supplier_id]
        if said.unit:
            change = without if said.act == Act.REMOVE else _with
            self._held[key] = change(self._held[key], said.first_day, said.last_day)
        if said.act == Act.NOMINATE:
            named[said.first_day] = said
        elif said.act != Act.HOLD:
            last = said.last_day if said.act == Act.REMOVE else said.first_day
            for day in [day for day, one in named.items() if one.unit == said.unit and said.first_day <= day <= last]:
                del named[day]

    def _nominated(self, supplier_id: str) -> list[Spell]:
        """Each lasts until the next, or for as long as the supplier has its unit."""
        spells: list[Spell] = []
        for day, said in sorted(self._named[supplier_id].items()):
            if (last_day := self.held_until(supplier_id, said.unit, day) if said.unit else FOREVER) is None:
                continue
            if spells and (day - spells[-1].last_day).days <= 1:
                before = spells.pop()
                if (before.unit, before.reference) == (said.unit, said.reference):
                    day = before.first_day
                else:
                    spells.append(before._replace(last_day=day - DAY))
            spells.append(Spell(supplier_id, said.unit, day, last_day, True, said.reference))
        return spells

    def _spells(self) -> Iterator[Spell]:
        for (supplier_id, unit), spans in self._held.items():
            for spell in self.nominations(supplier_id):
                if spell.unit == unit:
                    spans = without(spans, spell.first_day, spell.last_day)
                    yield spell
            yield from (Spell(supplier_id, unit, *span) for span in spans)
