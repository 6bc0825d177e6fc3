"""The dates of history that each market process holds, and those that it lacks."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import NamedTuple

from portal.market.clock import DateRange
from portal.plugins import Registry


class History(NamedTuple):
    """The dates for which one kind of file has been loaded, and those that still lack it."""

    kind: str
    """The name of the kind of file."""
    loaded: Sequence[DateRange]
    missing: Sequence[DateRange]
    detail: str = ""
    """A sentence or two, such as how much is loaded."""
    was_issued: bool = True
    """False for an input, such as meter reads, which may run past the cut-over date."""


HISTORY: Registry[Callable[[date], Iterable[History]]] = Registry("panels")
"""Each process's `function(cut-over date)`, under its app's name. A page calls it, so it must be quick."""
