"""What staff and suppliers must be told without asking. Each app declares what it expects in `watches.py`."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from portal.access import roles
from portal.access.roles import Roles
from portal.market.parties import NI, ROI
from portal.plugins import Registry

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
CHECKS: Registry[Watch] = Registry("alerts")


def watch(function: Watch) -> Watch:
    """Declares `function(now)`, which yields what is wrong. The home page calls it, so it must be quick."""
    return CHECKS.register(f"{function.__module__}.{function.__name__}", function)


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


NEWS_KINDS: Registry[KindOfNews] = Registry("alerts")


def news(name: str, title: str, *, market: str = "", lasts: bool = False) -> Callable[[FindNews], FindNews]:
    """Declares `function(now)`, which yields all that is current of a kind. A worker calls it every few minutes.

    News that `lasts` stays on the home page for as long as it is yielded, and other news for a week.
    """

    def declare(function: FindNews) -> FindNews:
        NEWS_KINDS.register(name, KindOfNews(title, market, lasts, function))
        return function

    return declare


class Measure(NamedTuple):
    """A gauge for the metrics."""

    name: str
    meaning: str
    label: str
    counts: Callable[[], dict[str, int]]
    """By the label's value."""


GAUGES: Registry[Measure] = Registry("alerts")
kinds_of_news, measures = lambda: NEWS_KINDS, lambda: GAUGES.values()  # MOVED


def measure(name: str, meaning: str, label: str, counts: Callable[[], dict[str, int]]) -> None:
    GAUGES.register(name, Measure(name, meaning, label, counts))


def troubles(now: datetime) -> list[Trouble]:
    """Return all that is wrong now. The service's own troubles come first, since they cause many of the others."""
    checks = sorted(CHECKS.values(), key=lambda function: not function.__module__.startswith("portal.service."))
    return [trouble._replace(text=trouble.text.rstrip(".")) for check in checks for trouble in check(now)]
