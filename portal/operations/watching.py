"""What staff must be told without asking. Each app declares what it expects in `watches.py`."""

from collections.abc import Callable, Iterable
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
    plugins.discover("watches")
    return _measures


def troubles(now: datetime) -> list[Trouble]:
    plugins.discover("watches")
    return [trouble._replace(text=trouble.text.rstrip(".")) for function in _watches for trouble in function(now)]
