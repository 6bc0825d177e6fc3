"""The declaration by which a process compares its history with its rules. Each app has its own in `reports.py`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import Enum
from typing import NamedTuple

from django.db.models import Count, Max, Min

from portal.market.clock import DateRange
from portal.plugins import Registry
from portal.register.models import Change
from portal.store.cache import cached

_KEPT_SECONDS = 86_400


class Cause(Enum):
    """The ways in which the portal can disagree with the history. The names are stored."""

    VALUE = "Different value"
    STATUS = "Different status"
    SUPPLIER = "Different supplier"
    NOT_DUE = "Issued but not due"
    MISSING = "Due but not issued"


class Mismatch(NamedTuple):
    """A site-day or a bill on which the two systems disagree. A side with no figure has None for its kWh."""

    mprn: int
    first_day: date
    last_day: date
    earlier_kwh: Decimal | None
    portal_kwh: Decimal | None
    cause: Cause
    detail: str = ""
    """A few words that follow the cause and a colon."""


@dataclass
class Total:
    """A number of site-days or bills, and their kWh."""

    count: int = 0
    kwh: Decimal = Decimal(0)


@dataclass
class Result:
    """The comparison of one period."""

    earlier: Total = field(default_factory=Total)
    """Everything that the earlier system issued."""
    portal: Total = field(default_factory=Total)
    """Everything that the portal's rules would issue."""
    not_compared: Total = field(default_factory=Total)
    """The part of `earlier` for which the portal lacks the inputs."""
    mismatches: list[Mismatch] = field(default_factory=list)
    """Each has an MPRN of the market and a `first_day` within the period, and no two share both."""


@dataclass(frozen=True)
class Process:
    name: str
    """The text of the report's Process column. It is stored, and has no underscore."""
    market: str
    unit: str
    """The plural of the thing that is counted in a period, such as "sites" or "bills"."""
    kinds: Sequence[str]
    """The kinds of file that the comparison reads, which the sign-off lists."""
    periods: Callable[[date], Mapping[DateRange, object]]
    """Takes the cut-over date, and returns the periods that have history, which must not overlap. Each comes with a
    value whose `repr` changes whenever its result could. Every page calls this, so it must be quick.
    """
    compare: Callable[[DateRange, date], Result]
    """Takes a period and the cut-over date, and compares the period without writing to the store."""
    link: Callable[[int, date], str] | None = None
    """Returns the URL of the page that explains a mismatch, from its MPRN and first day."""

    def __post_init__(self) -> None:
        PROCESSES.register(self.name, self)


PROCESSES: Registry[Process] = Registry("reports")


def register_revisions() -> Callable[[date], tuple[int, int]]:
    """Return a function that gives a value which changes whenever the register does for a date or an earlier one."""

    def first_days() -> list[tuple[int, date | None]]:
        return list(Change.objects.values_list("id").annotate(Min("entries__effective_from")))

    latest = Change.objects.aggregate(Count("id"), Max("recorded_at"))
    changes = cached(first_days, _KEPT_SECONDS, "first days of the register's changes", latest)

    def revision(day: date) -> tuple[int, int]:
        reaching = [pk for pk, first_day in changes if first_day is None or first_day <= day]
        return len(reaching), max(reaching, default=0)

    return revision
