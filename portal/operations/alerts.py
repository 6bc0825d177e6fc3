"""Alerts for staff, news for suppliers, and gauges for the metrics. Each app registers its own in `alerts.py`."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from portal.access import roles
from portal.access.roles import EVERYONE, Roles
from portal.market.parties import NI, ROI
from portal.plugins import Registry

STAFF_OF: dict[str, Roles] = {ROI: roles.ESBN | roles.MRSO, NI: roles.NIE, "": roles.ADMINS}
"""The roles that can see a market's jobs and files, and so are alerted about them."""


class Alert(NamedTuple):
    key: str
    """An identifier that stays the same for as long as the incident lasts."""
    text: str
    """A sentence that says what has happened, with any count at its start."""
    url: str
    roles: Roles
    patience: timedelta = timedelta(0)
    """How long the incident must last before it is emailed."""
    advice: str = ""
    """A sentence that says what to do."""
    owners: Roles = EVERYONE
    """Those of the roles whose work it is. Home folds it away for the others."""


AlertCheck = Callable[[datetime], Iterable[Alert]]
CHECKS: Registry[AlertCheck] = Registry("alerts")


def alert_check(function: AlertCheck) -> AlertCheck:
    """Register `function(now)`, which yields an alert for each fault. The home page calls it, so it must be quick."""
    return CHECKS.register(f"{function.__module__}.{function.__name__}", function)


NEWS_REACH = timedelta(days=30)
"""How far back to look for events, so that none is missed in an outage."""


class News(NamedTuple):
    """An event that a supplier is told of. It is emailed, so its text and URL hold no MPRN or customer's figure."""

    supplier_id: str
    key: str
    """An identifier by which the same news is not sent twice."""
    text: str
    url: str
    parts: Mapping[str, int] = {}
    """Counts, such as one for each read date. The news is sent again whenever one of them rises."""
    at: datetime | None = None


NewsFinder = Callable[[datetime], Iterable[News]]


class NewsKind(NamedTuple):
    title: str
    market: str
    lasts: bool
    find: NewsFinder


NEWS_KINDS: Registry[NewsKind] = Registry("alerts")


def news(name: str, title: str, *, market: str = "", lasts: bool = False) -> Callable[[NewsFinder], NewsFinder]:
    """Register `function(now)`, which yields all the current news of a kind. A worker calls it every few minutes.

    News that `lasts` stays on the home page for as long as it is yielded, and other news for a week.
    """

    def declare(function: NewsFinder) -> NewsFinder:
        NEWS_KINDS.register(name, NewsKind(title, market, lasts, function))
        return function

    return declare


class Gauge(NamedTuple):
    """A Prometheus gauge with one label."""

    name: str
    meaning: str
    label: str
    counts: Callable[[], dict[str, int]]
    """Returns the gauge's value for each value of the label."""


GAUGES: Registry[Gauge] = Registry("alerts")


def gauge(name: str, meaning: str, label: str, counts: Callable[[], dict[str, int]]) -> None:
    GAUGES.register(name, Gauge(name, meaning, label, counts))


def current(now: datetime) -> list[Alert]:
    """Return the current alerts. The service's own come first, since its faults cause many of the others."""
    checks = sorted(CHECKS.values(), key=lambda function: not function.__module__.startswith("portal.service."))
    return [trouble._replace(text=trouble.text.rstrip(".")) for check in checks for trouble in check(now)]
