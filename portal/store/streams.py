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

    groups_from: Callable[[int], Iterator[tuple[int, list[Any]]]]
    """Yields each group's key and rows, in order, starting at the given key."""

    def __iter__(self) -> Iterator[Any]:
        return (row for _, rows in self.groups_from(0) for row in rows)

    def after(self, place: Position, limit: int) -> list[tuple[Position, Any]]:
        """Return up to `limit` rows that follow a position, each with its own position."""
        positioned = (((key, n), row) for key, rows in self.groups_from(place[0]) for n, row in enumerate(rows, 1))
        return list(islice(((at, row) for at, row in positioned if at > place), limit))
