"""Places on the portal's pages that apps fill, each from its `panels.py`."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from portal.access.roles import Roles
from portal.access.routes import Access, Request
from portal.plugins import Registry

T = TypeVar("T")


class Panel(NamedTuple):
    """Drawn with `{% panel it %}`."""

    template: str
    context: dict[str, Any]


class Todo(NamedTuple):
    """Work that needs a person."""

    text: str
    url: str
    urgent: bool = False


class State(NamedTuple):
    """One answer to "how is today going?"."""

    label: str
    text: str
    tone: str
    """Good, warn, bad or info."""
    detail: str
    url: str


class FirstStep(NamedTuple):
    """Something that a new portal needs once."""

    text: str
    purpose: str
    url: str
    is_done: bool


class Hit(NamedTuple):
    text: str
    url: str
    """A page, never a download: a search with one hit goes straight there."""
    detail: str = ""


class Found(NamedTuple):
    """What a search found of one kind. `search.found` makes it."""

    title: str
    hits: list[Hit]
    more_url: str = ""


class Slot(Generic[T]):
    def __init__(self) -> None:
        self._fillers: Registry[tuple[int, Access, Callable[..., T | None]]] = Registry("panels")

    def add(
        self, roles: Roles, *, market: str | None = None, order: int = 50
    ) -> Callable[[Callable[..., T | None]], Callable[..., T | None]]:
        def declare(filler: Callable[..., T | None]) -> Callable[..., T | None]:
            self._fillers.register(
                f"{filler.__module__}.{filler.__name__}", (order, Access(roles, roles, market), filler)
            )
            return filler

        return declare

    def fill(self, request: Request, *arguments: Any) -> list[T]:
        fillers = sorted(self._fillers.values(), key=lambda filler: filler[0])
        made = (filler(request, *arguments) for _, access, filler in fillers if access.admits(request.scope))
        return [item for item in made if item is not None]


TODAY: Slot[State] = Slot()
"""`filler(request)`. The home page leads with these."""
HOME: Slot[Panel] = Slot()
"""`filler(request)`. The first that has a `chart` stands beside the work to do."""
TODO: Slot[list[Todo]] = Slot()
"""`filler(request)`"""
FIRST_STEPS: Slot[FirstStep] = Slot()
"""`filler(request)`. The home page lists them until all are done."""
SEARCH: Slot[Found] = Slot()
"""`filler(request, text)`, for the search box. Every search calls it, so a large table must be read by an index."""
METER_POINT: Slot[Panel] = Slot()
"""`filler(request, mprn)`, on the page of a meter point that the user may see."""
CHANGE_EFFECT: Slot[Panel] = Slot()
"""`filler(request, site_change)`: what a change to a meter point will do, shown before it is saved."""
