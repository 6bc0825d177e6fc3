"""What each market process tells the cut-over: the history that it holds, and where its own rules disagree."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from portal.market.clock import DateRange
from portal.plugins import Registry
from portal.reports.kinds import ReportRequest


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


class Difference(NamedTuple):
    """A row of the `cutover` report."""

    process: str
    mprn: int
    first_day: date
    last_day: date
    earlier_kwh: Decimal | None
    portal_kwh: Decimal | None
    cause: str


DIFFERENCES: Registry[Callable[[ReportRequest], Iterable[Difference]]] = Registry("reports")
"""Each process's `function(request)`, under its app's name. Going live calls it outside any transaction."""
