"""Dated parameters. Each app declares its own in `parameters.py`, and staff edit them on the web."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Generic, TypeVar

from django.db import transaction
from django.db.models import Max
from django.dispatch import Signal

from portal.access.roles import Roles
from portal.access.scope import SERVER, Scope
from portal.market.quantities import read_typed
from portal.operations import audit
from portal.operations.models import ParameterValue
from portal.plugins import Registry
from portal.refusal import Refusal

T = TypeVar("T")

changed = Signal()
"""A signal that is sent inside the changing transaction, with `parameter` and `effective_from`."""

PARAMETERS: Registry["Parameter[Any]"] = Registry("parameters")


@dataclass(frozen=True)
class Parameter(Generic[T]):
    name: str
    title: str
    default: str
    parse: Callable[[str], T]
    """A parser like those of `portal.intake.cells`, which raises ValueError with the cause."""
    editors: Roles
    market: str
    """The parameter's market, or empty for both."""
    unit: str = ""
    note: str = ""
    """Where the default comes from, or that it is ours."""
    effect: str = ""
    """For a parameter that decides payments, the dotted path of `function(parameter, value, dates)`.

    The function yields the `EffectTable`s of giving the parameter that value on that range of dates. Staff can change
    such a parameter only through `parameter_changes`.
    """

    def __post_init__(self) -> None:
        PARAMETERS.register(self.name, self)

    def timeline(self, as_of_revision: int | None = None) -> Callable[[date], T]:
        """Return a function that gives the value on any date, as it stands now or as it stood at a revision."""
        return timelines([self], as_of_revision)[0]

    def _timeline(self, entries: list[tuple[str, date, str]]) -> Callable[[date], T]:
        texts = {date.min: self.default} | {day: text for name, day, text in entries if name == self.name}
        dates, values = list(texts), [self.parse(text) for text in texts.values()]
        return lambda day: values[bisect_right(dates, day) - 1]

    def on(self, day: date) -> T:
        return self.timeline()(day)

    def checked(self, text: str, scope: Scope) -> str:
        """Return a typed value as it is stored, or refuse a wrong value or role."""
        self.refuse_unless_editor(scope)
        try:
            return str(read_typed(self.parse, text.strip()))
        except ValueError as wrong:
            raise Refusal(f"{self.title}: {wrong}.") from None

    def refuse_unless_editor(self, scope: Scope) -> None:
        if scope.role not in self.editors:
            raise Refusal(f"Your role cannot change “{self.title}”.")

    def set(self, text: str, effective_from: date, scope: Scope) -> None:
        """Change the value at once. Only the server can do that to a parameter that decides payments."""
        value = self.checked(text, scope)
        if self.effect and scope != SERVER:
            raise Refusal(f"“{self.title}” affects payments, so a change needs a second person's approval.")
        self.store(value, effective_from, scope.actor)

    @transaction.atomic
    def store(self, value: str, effective_from: date, actor: str) -> ParameterValue:
        """Store a value that has been checked, and approved if it needs to be."""
        detail = f"From {self.on(effective_from)} to {value}, effective {effective_from}"
        entry = ParameterValue.objects.create(name=self.name, effective_from=effective_from, value=value, actor=actor)
        audit.record(actor, "Changed a parameter", self.title, detail, market=self.market)
        changed.send(Parameter, parameter=self, effective_from=effective_from)
        return entry


def timelines(parameters: Sequence[Parameter[Any]], as_of_revision: int | None = None) -> list[Callable[[date], Any]]:
    """Return several parameters' timelines, from one query."""
    rows = ParameterValue.objects.filter(name__in=[parameter.name for parameter in parameters])
    if as_of_revision is not None:
        rows = rows.filter(id__lte=as_of_revision)
    entries = list(rows.order_by("effective_from", "id").values_list("name", "effective_from", "value"))
    return [parameter._timeline(entries) for parameter in parameters]


def revision() -> int:
    """Return a number that rises with every change to a parameter."""
    return ParameterValue.objects.aggregate(latest=Max("id"))["latest"] or 0
