"""The kinds of file that can be loaded. Each app declares its own in `loaders.py`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from portal import plugins
from portal.access.roles import Roles
from portal.access.scope import Scope
from portal.intake import journal
from portal.intake.models import Load
from portal.intake.report import Report
from portal.intake.table import Column, Record, Table
from portal.operations.jobs import Progress


@dataclass(frozen=True)
class Intake:
    """One file being loaded, as its kind's function sees it."""

    table: Table
    report: Report
    load: Load
    scope: Scope
    progress: Progress
    key: Sequence[str] = ()
    by_hand: bool = False
    """A person uploaded it on a page, so it needs the safeguards of the form that does the same job."""

    def records(self, most_rows: int | None = None) -> Iterator[Record]:
        return self.table.records(self.report, self.key, most_rows)

    def is_of_markets(self, markets: set[str]) -> None:
        """For a kind of either market. A file with one market's rows can then be seen to by that market's staff."""
        if len(markets) == 1:
            self.load.market = next(iter(markets))

    def keeping(self, *rows: QuerySet[Any]) -> AbstractContextManager[None]:
        """`with intake.keeping(rows):` around code that adds, changes or deletes some of them, for `put_back`."""
        return journal.keeping(self.load, *rows)


@dataclass(frozen=True)
class Undoing:
    """One load being taken back, as its kind's function sees it."""

    load: Load
    report: Report
    scope: Scope
    reason: str
    progress: Progress

    def put_back(self) -> None:
        """Restores the rows that `Intake.keeping` noted, or refuses if any has been changed since."""
        self.report.counts["rows put back"] += journal.put_back(self.load)


@dataclass(frozen=True)
class Kind:
    name: str
    title: str
    description: str
    columns: Sequence[Column]
    example: Sequence[Sequence[str]]
    """A row or two for the template, in the columns' order. Cells left off the end are empty."""
    loaders: Roles
    market: str
    """Empty where a file may hold either market's rows. The function then checks them against the scope."""
    apply: Callable[[Intake], None]
    """Runs in the load's transaction, which is undone if it reports a fault or raises Refusal."""
    key: Sequence[str] = ()
    """The columns that say what a row is about. Two such rows that disagree refuse the file."""
    undo: Callable[[Undoing], None] | None = None
    """Takes a load back, in one transaction, once nothing declared with `rests_on` objects. May raise Refusal."""
    is_previewed: bool = True
    """Whether an upload on a page shows what it would do before it is applied."""
    in_turn_with: str = ""
    """Another kind that changes the same things, so that the two kinds' files keep their order."""

    @property
    def lock(self) -> str:
        return f"load:{self.in_turn_with or self.name}"

    def __post_init__(self) -> None:
        _declared[self.name] = self


_Resting = Callable[[Load], Iterable[str]]
_declared: dict[str, Kind] = {}
_resting: dict[str, list[_Resting]] = defaultdict(list)


def declared() -> dict[str, Kind]:
    plugins.discover("loaders")
    return _declared


def rests_on(*kind_names: str) -> Callable[[_Resting], _Resting]:
    """Declares `function(load)`, which names in a sentence each final thing that rests on a load of these kinds.

    It runs in the undoing's transaction, and takes the lock that keeps another such thing from being made.
    """

    def declare(function: _Resting) -> _Resting:
        for name in kind_names:
            _resting[name].append(function)
        return function

    return declare


def final_things_on(load: Load) -> list[str]:
    declared()
    return [thing for function in _resting[load.kind] for thing in function(load)]
