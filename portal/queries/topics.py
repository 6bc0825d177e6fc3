"""What can be queried. Each process declares its own in `topics.py`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from portal import plugins
from portal.access.routes import Request
from portal.access.scope import Scope
from portal.queries.models import Query, Team
from portal.web.links import address, offered


class Value(NamedTuple):
    key: str
    supplier_id: str
    label: str
    url: str
    facts: dict[str, str]
    """Only what its supplier may see. Every value of a topic has the same names."""
    mprn: int | None = None


class Correction(NamedTuple):
    """Something done since a query was raised, which may answer it. Its supplier will see the label and the link."""

    key: str
    label: str
    url: str


@dataclass(frozen=True)
class Topic:
    name: str
    noun: str
    market: str
    team: Team
    hint: str
    """What a line holds."""
    read: Callable[[str], Iterable[str]]
    """The keys that a typed line names. A key reads as itself. Raises ValueError with the cause."""
    find: Callable[[Scope, list[str]], Iterable[Value]]
    """The values of those keys that a supplier may query."""
    corrections: Callable[[Query, list[str]], Iterable[Correction]]

    def __post_init__(self) -> None:
        _declared[self.name] = self


_declared: dict[str, Topic] = {}


def declared() -> dict[str, Topic]:
    plugins.discover("topics")
    return _declared


def offer(request: Request, topic_name: str, key: str) -> list[tuple[str, str]]:
    """The action for a value's own page. Empty for staff."""
    label = f"Query this {declared()[topic_name].noun}"
    return offered(request, (label, address("queries:new", topic_name, values=key)))
