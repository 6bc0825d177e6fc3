"""The kinds of value that a supplier can query. Each process app declares its own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from portal.access.routes import Request
from portal.access.scope import Scope
from portal.plugins import Registry
from portal.queries.models import Query, Team
from portal.web.links import address, offered


class Value(NamedTuple):
    """A figure or document that a supplier can query."""

    key: str
    supplier_id: str
    label: str
    url: str
    facts: dict[str, str]
    """The facts that its supplier may see, by name. Every value of a topic has the same names."""
    mprn: int | None = None


class Correction(NamedTuple):
    """A change made since a query was raised, which may answer it. The supplier will see the label and the link."""

    key: str
    label: str
    url: str


@dataclass(frozen=True)
class Topic:
    """A kind of value that can be queried, with the functions that find its values and their corrections."""

    name: str
    noun: str
    market: str
    team: Team
    hint: str
    """Tells the user what to type on each line."""
    read: Callable[[str], Iterable[str]]
    """Returns the keys that a typed line names, or raises ValueError with the cause. It must accept a key as a line."""
    find: Callable[[Scope, list[str]], Iterable[Value]]
    """Returns the values, among those with these keys, that a supplier may query."""
    corrections: Callable[[Query, list[str]], Iterable[Correction]]
    actions: Callable[[Query], list[tuple[str, str]]] = lambda query: []
    """Returns the label and URL of each page on which staff can correct a query's values."""

    def __post_init__(self) -> None:
        TOPICS.register(self.name, self)


TOPICS: Registry[Topic] = Registry("topics")


def offer(request: Request, topic_name: str, key: str) -> list[tuple[str, str]]:
    """Return the "Query this" action for a value's own page. Staff get no action."""
    label = f"Query this {TOPICS[topic_name].noun}"
    return offered(request, (label, address("queries:new", topic_name, values=key)))
