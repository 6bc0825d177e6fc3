"""The kinds of file that can be loaded. Each app registers its own in `loaders.py`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models import QuerySet

from portal.access.roles import Roles
from portal.access.scope import Scope
from portal.intake import journal
from portal.intake.models import Load
from portal.intake.report import Report
from portal.intake.table import Column, Record, Table
from portal.operations.jobs import Progress
from portal.plugins import Registry


@dataclass(frozen=True)
class Intake:
    """The argument of `Kind.apply`: one file that is being loaded."""

    table: Table
    report: Report
    load: Load
    scope: Scope
    progress: Progress
    key: Sequence[str] = ()
    by_hand: bool = False
    """Whether a person uploaded the file on a page. It then needs the safeguards of the matching form."""

    def records(self, most_rows: int | None = None) -> Iterator[Record]:
        return self.table.records(self.report, self.key, most_rows)

    def is_of_markets(self, markets: set[str]) -> None:
        """Assign the load to a market if all its rows are in one, so that that market's staff can see to it."""
        if len(markets) == 1:
            self.load.market = next(iter(markets))

    def keeping(self, *rows: QuerySet[Any]) -> AbstractContextManager[None]:
        """Return a context manager that records changes to the querysets' rows, for `Undo.put_back`."""
        return journal.keeping(self.load, *rows)


@dataclass(frozen=True)
class Undo:
    """The argument of `Kind.undo`: one load that is being undone."""

    load: Load
    report: Report
    scope: Scope
    reason: str
    progress: Progress

    def put_back(self) -> None:
        """Restore the rows that `Intake.keeping` recorded, or refuse if any has been changed since."""
        self.report.counts["rows restored"] += journal.put_back(self.load)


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
    """The kind's market. If it is empty, a file may hold either's rows, and `apply` checks them against the scope."""
    apply: Callable[[Intake], None]
    """Loads a file, in a transaction that is rolled back if it reports a fault or raises Refusal."""
    key: Sequence[str] = ()
    """The columns that identify a row. Two rows that share them and disagree refuse the file."""
    undo: Callable[[Undo], None] | None = None
    """Undoes a load, in one transaction, if no `blocks_undo` function objects. It may raise Refusal."""
    is_previewed: bool = True
    """Whether an upload on a page shows what it would do before it is applied."""
    only_loads_change_it: bool = False
    """Whether nothing but this kind's loads changes what it stores. A repeat of the latest file is then not read."""
    other_inputs_changed: Callable[[datetime], bool] = lambda since: False
    """Whether anything else that `apply` goes by has changed since a time, so that a repeat must be read after all."""
    in_turn_with: str = ""
    """Another kind that changes the same things, so that the two kinds' files keep their order."""

    @property
    def lock(self) -> str:
        return f"load:{self.in_turn_with or self.name}"

    def __post_init__(self) -> None:
        KINDS.register(self.name, self)


_UndoCheck = Callable[[Load], Iterable[str]]

KINDS: Registry[Kind] = Registry("loaders")
_UNDO_CHECKS: Registry[tuple[Sequence[str], _UndoCheck]] = Registry("loaders")


def kinds_in_order() -> dict[str, Kind]:
    """Return the kinds in their apps' order, which puts the register first, since the other kinds depend on it."""

    def place(kind: Kind) -> int:
        module = kind.apply.__module__
        return next((n for n, app in enumerate(settings.INSTALLED_APPS) if module.startswith(f"{app}.")), 99)

    return {kind.name: kind for kind in sorted(KINDS.values(), key=place)}


def blocks_undo(*kind_names: str) -> Callable[[_UndoCheck], _UndoCheck]:
    """Register `function(load)`, which gives a sentence for each final thing that depends on a load of these kinds.

    Any such thing stops the load from being undone. The function runs in the undo's transaction, and must take the
    lock that keeps another such thing from being made.
    """

    def register(function: _UndoCheck) -> _UndoCheck:
        _UNDO_CHECKS.register(f"{function.__module__}.{function.__name__} {kind_names}", (kind_names, function))
        return function

    return register


def undo_blockers(load: Load) -> list[str]:
    """Return a sentence for each final thing that stops a load from being undone."""
    return [cause for kind_names, check in _UNDO_CHECKS.values() if load.kind in kind_names for cause in check(load)]
