"""What a load, or its undoing, does beyond its own rows. Whatever code it reaches can add a line.

A preview is the load itself in a transaction that is rolled back, so the lines need no second calculation.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

FACTS, MESSAGES, ISSUED_DAYS, BILLS = "Facts", "Messages", "Issued site-days", "Bills"
SITES = "Meter points"
_ORDER = {heading: place for place, heading in enumerate((FACTS, SITES, MESSAGES, ISSUED_DAYS, BILLS))}


class Line(NamedTuple):
    heading: str
    text: str
    number: int

    def __str__(self) -> str:
        return f"{self.heading}. {self.text}: {self.number:,}."


class Effects:
    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        self.sites_moved: set[int] = set()
        """Those whose issued days would move or be withdrawn."""
        self.basis = hashlib.sha256()

    def lines(self) -> list[Line]:
        found = (Line(heading, text, number) for (heading, text), number in self.counts.items() if number)
        return sorted(found, key=lambda line: (_ORDER.get(line.heading, len(_ORDER)), line))

    def seal(self, summary: str) -> str:
        """The same for two tries only if they do the same, to the same things."""
        return hashlib.sha256(repr((summary, self.lines(), self.basis.hexdigest())).encode()).hexdigest()


_current: ContextVar[Effects | None] = ContextVar("effects", default=None)


@contextmanager
def gathered() -> Iterator[Effects]:
    token = _current.set(found := Effects())
    try:
        yield found
    finally:
        _current.reset(token)


def are_wanted() -> bool:
    """False outside a load, where the functions below do nothing."""
    return _current.get() is not None


def add(heading: str, text: str, number: int = 1) -> None:
    """`add(BILLS, "Billed months that need a correction", 3)`. Numbers for the same text are summed."""
    if found := _current.get():
        found.counts[heading, text] += number


def moves_issued_days_of(mprns: Iterable[int]) -> None:
    """Too many such sites make an unattended file wait for a person."""
    if found := _current.get():
        found.sites_moved.update(mprns)
        found.counts[SITES, "With issued days that move or are withdrawn"] = len(found.sites_moved)


def depend_on(text: str) -> None:
    """Something that the lines do not show, and whose change since a preview calls for a new one."""
    if found := _current.get():
        found.basis.update(text.encode())
