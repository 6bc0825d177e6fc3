"""Places on the portal's pages that apps fill, each from its `panels.py`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from portal.access.roles import EVERYONE, Roles
from portal.access.routes import Access, Request
from portal.plugins import Registry

if TYPE_CHECKING:
    from portal.web.tags import Badge

T = TypeVar("T")


class Panel(NamedTuple):
    """A template and its context, drawn with `{% panel name %}`."""

    template: str
    context: dict[str, Any]


class Todo(NamedTuple):
    """Work that needs a person."""

    text: str
    """A sentence that says what has happened, with any count at its start and no full stop."""
    url: str
    advice: str = ""
    """A sentence that says what to do."""
    urgent: bool = False
    owners: Roles = EVERYONE
    """The roles whose work it is. Others who are shown it find it folded away."""


class Trend(NamedTuple):
    """A small bar chart on a tile. `charts.trend` builds it."""

    caption: str
    summary: str
    """The chart in words, for those who cannot see it."""
    size: str
    bars: list[tuple[tuple[int, int, int, int], str]]
    """Each bar's x, y, width and height, and its tooltip."""


class Tile(NamedTuple):
    """A tile at the top of Home, which gives the state of one thing, a figure and a trend."""

    label: str
    url: str
    state: "Badge"
    figure: str = ""
    unit: str = ""
    detail: str = ""
    trend: Trend | None = None


class FirstStep(NamedTuple):
    """A set-up step that a new portal needs once."""

    text: str
    purpose: str
    url: str
    is_done: bool


class Hit(NamedTuple):
    text: str
    url: str
    """The URL of a page, never of a download, because a search with one hit goes straight there."""
    detail: str = ""


class SearchResults(NamedTuple):
    """The hits of one kind, such as meter points. `search.results` builds them."""

    title: str
    hits: list[Hit]
    more_url: str = ""


class Slot(Generic[T]):
    """A place on a page. Apps add filler functions to it, and `fill` calls those that the user's role admits."""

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
        items = (filler(request, *arguments) for _, access, filler in fillers if access.admits(request.scope))
        return [item for item in items if item is not None]


TILES: Slot[Tile] = Slot()
"""The tiles at the top of the home page: `filler(request)`. Keep to about four for a role."""
HOME: Slot[Panel] = Slot()
"""Panels beside the home page's to-do list: `filler(request)`."""
TODO: Slot[list[Todo]] = Slot()
"""The home page's to-do list: `filler(request)`."""
FIRST_STEPS: Slot[FirstStep] = Slot()
"""Set-up steps, which the home page lists until all are done: `filler(request)`."""
SEARCH: Slot[SearchResults] = Slot()
"""The search box's results: `filler(request, text)`. Every search calls it, so read large tables by an index."""
METER_POINT: Slot[Panel] = Slot()
"""Panels on the page of a meter point that the user may see: `filler(request, mprn)`."""
CHANGE_EFFECT: Slot[Panel] = Slot()
"""Panels that preview a change to a meter point before it is saved: `filler(request, site_change)`."""
