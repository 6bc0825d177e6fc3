"""The kinds of file that can be loaded. Each app declares its own in `loaders.py`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from django.utils.module_loading import autodiscover_modules

from portal.accounts.roles import Roles
from portal.accounts.scope import Scope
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

    def records(self) -> Iterator[Record]:
        return self.table.records(self.report)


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

    def __post_init__(self) -> None:
        _declared[self.name] = self


_declared: dict[str, Kind] = {}


def declared() -> dict[str, Kind]:
    autodiscover_modules("loaders")
    return _declared
