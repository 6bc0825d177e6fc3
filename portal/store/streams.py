"""Rows that are computed lazily, for lists that would be too slow to build whole."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

Position = tuple[int, int]
"""A group's key, and the number of that group's rows that have been read."""


@dataclass(frozen=True)
class Stream:
    """Lazy rows in keyed groups, such as one for each site. Lists, downloads and the API take it in
    place of a query.
    """

    groups_from: Callable[[int, bool], Iterator[tuple[int, list[Any]]]]
    """Yields each group's key and rows, starting at the given key. The keys fall if the second argument is true."""

    def __iter__(self) -> Iterator[Any]:
        return (row for _, rows in self.groups_from(0, False) for row in rows)

    def after(self, place: Position, limit: int) -> list[tuple[Position, Any]]:
        """Return up to `limit` rows that follow a position, each with its own position."""
        groups = self.groups_from(place[0], False)
        positioned = (((key, n), row) for key, rows in groups for n, row in enumerate(rows, 1))
        return list(islice(((at, row) for at, row in positioned if at > place), limit))

    def before(self, place: Position, limit: int) -> list[tuple[Position, Any]]:
        """Return up to `limit` rows that lead up to a position, in their usual order, each with its own position."""
        groups = self.groups_from(place[0], True)
        positioned = (((key, n), rows[n - 1]) for key, rows in groups for n in range(len(rows), 0, -1))
        return list(islice(((at, row) for at, row in positioned if at < place), limit))[::-1]
