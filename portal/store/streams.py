"""Rows that are worked out only as they are asked for, where a list of them all would be too slow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

Place = tuple[int, int]
"""A key, and a count of that key's rows."""


@dataclass(frozen=True)
class Stream:
    """Rows in groups, such as a site's. A list, a download and an API page take one in place of a query."""

    groups_from: Callable[[int], Iterator[tuple[int, list[Any]]]]
    """Each key from the given one on, in order, with its rows."""

    def __iter__(self) -> Iterator[Any]:
        return (row for _, rows in self.groups_from(0) for row in rows)

    def after(self, place: Place, limit: int) -> list[tuple[Place, Any]]:
        """The next rows, each with the place that it takes a reader to."""
        placed = (((key, n), row) for key, rows in self.groups_from(place[0]) for n, row in enumerate(rows, 1))
        return list(islice(((at, row) for at, row in placed if at > place), limit))
