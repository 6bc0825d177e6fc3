"""What staff and suppliers must be told without asking. Each app declares what it expects in `watches.py`."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from portal import plugins
from portal.access import roles
from portal.access.roles import Roles
from portal.market.parties import NI, ROI

STAFF_OF: dict[str, Roles] = {ROI: roles.ESBN | roles.MRSO, NI: roles.NIE, "": roles.ADMINS}
"""Who can see, and so is told of, a job or a file of a market."""


class Trouble(NamedTuple):
    key: str
    """The same for as long as it is the same incident."""
    text: str
    url: str
    roles: Roles
    patience: timedelta = timedelta(0)
    """How long it must last before it is worth an email."""


Watch = Callable[[datetime], Iterable[Trouble]]
_watches: list[Watch] = []


def watch(function: Watch) -> Watch:
    """Declares `function(now)`, which yields what is wrong. The home page calls it, so it must be quick."""
    _watches.append(function)
    return function


NEWS_REACH = timedelta(days=30)
"""How far back to look for events, so that none is missed in an outage."""


class News(NamedTuple):
    """Something for a supplier to hear of. It is emailed, so its text and its URL hold no MPRN or customer's figure."""

    supplier_id: str
    key: str
    """The same for as long as it is the same news."""
    text: str
    url: str
    parts: Mapping[str, int] = {}
    """Counts, such as one for each read date. It is news again whenever one of them rises."""
    at: datetime | None = None


FindNews = Callable[[datetime], Iterable[News]]


class KindOfNews(NamedTuple):
    title: str
    market: str
    lasts: bool
    find: FindNews


_news: dict[str, KindOfNews] = {}


def news(name: str, title: str, *, market: str = "", lasts: bool = False) -> Callable[[FindNews], FindNews]:
    """Declares `function(now)`, which yields all that is current of a kind. A worker calls it every few minutes.

    News that `lasts` stays on the home page for as long as it is yielded, and other news for a week.
    """

    def declare(function: FindNews) -> FindNews:
        _news[name] = KindOfNews(title, market, lasts, function)
        return function

    return declare


def kinds_of_news() -> dict[str, KindOfNews]:
    plugins.discover("alerts")
    return _news


class Measure(NamedTuple):
    """A gauge for the metrics."""

    name: str
    meaning: str
    label: str
    counts: Callable[[], dict[str, int]]
    """By the label's value."""


_measures: list[Measure] = []


def measure(name: str, meaning: str, label: str, counts: Callable[[], dict[str, int]]) -> None:
    _measures.append(Measure(name, meaning, label, counts))


def measures() -> list[Measure]:
    plugins.discover("alerts")
    return _measures


def troubles(now: datetime) -> list[Trouble]:
    """The service's own come first: a stopped worker or a paused schedule is the cause of many others."""
    plugins.discover("alerts")
    in_order = sorted(_watches, key=lambda function: not function.__module__.startswith("portal.service."))
    return [trouble._replace(text=trouble.text.rstrip(".")) for function in in_order for trouble in function(now)]
