"""Works out the entries that remove a load's facts from one meter point's timeline. It does not use Django."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from portal.market.clock import DAY
from portal.register.facts import as_text
from portal.register.timeline import CODE, Timeline

_ELIGIBLE = "smart_eligible"
_ENTANGLED = ((CODE, "meter"), (_ELIGIBLE, "mcc"))
"""Pairs in which the second fact can change the first, with no entry that says so."""


class PastEntry(NamedTuple):
    day: date
    facts: dict[str, str]
    is_of_the_load: bool = False
    stands: bool = True
    """This is False for the entries of a load that was undone earlier, and for those that undid it."""


class Reversal:
    """The undoing of a load for one meter point. It needs all of its entries, in the order they were recorded."""

    def __init__(self, entries: Sequence[PastEntry]) -> None:
        self.timeline, self._without = Timeline(), Timeline()
        loaded: set[tuple[date, str]] = set()
        since: set[tuple[date, str]] = set()
        for entry in entries:
            self.timeline.record(entry.day, entry.facts)
            if entry.is_of_the_load:
                loaded.update((entry.day, fact) for fact in entry.facts)
            elif entry.stands:
                self._without.record(entry.day, entry.facts)
                since.update((entry.day, fact) for fact in entry.facts if loaded)
        self._cells = sorted(loaded - since)
        self._loaded, self._since = {fact for _, fact in loaded}, {fact for _, fact in since}
        self.left = sorted((day, fact) for day, fact in since if any(f == fact and d <= day for d, f in loaded))
        """Each date and fact that was given another value after the load. Those values stay."""

    def apply(self) -> Iterator[tuple[date, dict[str, str]]]:
        """Remove the load's facts from `timeline`, and yield each entry that does so."""
        added: dict[date, list[str]] = defaultdict(list)
        replaced: dict[date, dict[str, str]] = defaultdict(dict)
        for day, fact in self._cells:
            if (earlier := self._without.changes_of(fact).get(day)) is not None:
                replaced[day][fact] = earlier
            else:
                added[day].append(fact)
        # Stating the day before's value cancels a change. Latest first, or some would be mere repeats, and stay.
        for day in sorted(added, reverse=True):
            # The default for Smart Eligible depends on the MCC, so it is reversed while the load's MCC is in force.
            for facts in ([f for f in added[day] if f == _ELIGIBLE], [f for f in added[day] if f != _ELIGIBLE]):
                yield from self._record(day, {fact: self.timeline.stated(fact, day - DAY) for fact in facts})
        for day, stated in replaced.items():
            yield from self._record(day, stated)
        for fact, other in _ENTANGLED:
            if self._loaded & {fact, other} and not self._since & {fact, other}:
                yield from self._make_as_it_was(fact, other)

    def _make_as_it_was(self, fact: str, other: str) -> Iterator[tuple[date, dict[str, str]]]:
        timelines = self._without, self.timeline
        for day in sorted({day for timeline in timelines for one in (fact, other) for day in timeline.changes_of(one)}):
            was, now = (getattr(timeline.on(day), fact) for timeline in timelines)
            if was != now:
                yield from self._record(day, {fact: as_text(was)})

    def _record(self, day: date, stated: dict[str, str]) -> Iterator[tuple[date, dict[str, str]]]:
        if recorded := self.timeline.record(day, stated):
            yield day, recorded
