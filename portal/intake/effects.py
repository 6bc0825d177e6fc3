"""Collects what a load or an undo does beyond its own rows. Any code that it reaches can add a line.

A preview is the load itself in a transaction that is rolled back, so the lines need no second calculation.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import NamedTuple

FACTS, MESSAGES, ISSUED_DAYS, BILLS = "Values recorded", "Messages sent", "Issued site-days", "Bills"
SITES, UNISSUED_DAYS, CHANGED, ADDED = "Meter points", "Site-days not yet issued", "Changed", "Added"
_HEADINGS = (FACTS, SITES, MESSAGES, ISSUED_DAYS, UNISSUED_DAYS, BILLS)
_ORDER = {heading: place for place, heading in enumerate(_HEADINGS)}
MOST_LISTED = 1_000
"""The most details that are listed under one heading. The rest are counted."""


class Line(NamedTuple):
    heading: str
    text: str
    number: int
    """A count, or 0 for a detail, which describes one change."""

    def __str__(self) -> str:
        return f"{self.text}: {self.number:,}" if self.number else self.text


class Effects:
    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        self.details: dict[str, list[str]] = {CHANGED: [], ADDED: []}
        self.unlisted: Counter[str] = Counter()
        self.sites_moved: set[int] = set()
        """The MPRNs whose issued days would move or be withdrawn."""
        self.sites_stopped: set[int] = set()
        """The MPRNs whose export would stop."""
        self.basis = hashlib.sha256()

    def lines(self) -> list[Line]:
        """Return the counts, and then the details."""
        lines = (Line(heading, text, number) for (heading, text), number in self.counts.items() if number)
        details = []
        for heading, texts in self.details.items():
            details += [Line(heading, text, 0) for text in texts]
            if more := self.unlisted[heading]:
                details.append(Line(heading, f"And {more:,} more. Only the first {MOST_LISTED:,} are listed.", 0))
        return sorted(lines, key=lambda line: (_ORDER.get(line.heading, len(_ORDER)), line)) + details

    def hash(self, summary: str) -> str:
        """Return a hash of the preview's effects, to detect a change in them before the file is applied."""
        return hashlib.sha256(repr((summary, self.lines(), self.basis.hexdigest())).encode()).hexdigest()


_current: ContextVar[Effects | None] = ContextVar("effects", default=None)


@contextmanager
def collect() -> Iterator[Effects]:
    token = _current.set(effects := Effects())
    try:
        yield effects
    finally:
        _current.reset(token)


def are_wanted() -> bool:
    """Return whether effects are being collected. Outside a load or an undo, adding one does nothing."""
    return _current.get() is not None


def add(heading: str, text: str, number: int = 1) -> None:
    """Count an effect, as in `add(BILLS, "Billed months that need a correction", 3)`. Repeated texts are summed."""
    if effects := _current.get():
        effects.counts[heading, text] += number


def list_some(heading: str, texts: Iterable[str], number: int) -> None:
    """List `number` details under CHANGED or ADDED. Those beyond the limit are counted, and never worked out."""
    if effects := _current.get():
        listed = list(islice(texts, MOST_LISTED - len(effects.details[heading])))
        effects.details[heading] += listed
        effects.unlisted[heading] += number - len(listed)


def moves_issued_days_of(mprns: Iterable[int]) -> None:
    """Note sites whose issued days would move. A feed that moves too many is held for a person."""
    if effects := _current.get():
        effects.sites_moved.update(mprns)
        effects.counts[SITES, "Sites with issued days that move or are withdrawn"] = len(effects.sites_moved)


def stops_export_of(mprns: Iterable[int]) -> None:
    """Note sites whose export would stop. A feed that stops too many is held for a person."""
    if effects := _current.get():
        effects.sites_stopped.update(mprns)
        effects.counts[SITES, "Sites whose export stops"] = len(effects.sites_stopped)


def depend_on(text: str) -> None:
    """Include a detail in the preview's hash without showing it, so that a change in it forces a new preview."""
    if effects := _current.get():
        effects.basis.update(text.encode())
