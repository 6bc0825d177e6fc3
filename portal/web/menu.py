"""The menu. Each app adds its entries in `urls.py`, and a user sees those whose pages they may open.

A role's own sections come first, and are unfolded. The others are folded until the user is on one of their pages.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from django.conf import settings
from django.http import HttpRequest
from django.urls import resolve, reverse
from django.utils.functional import SimpleLazyObject

from portal.access.roles import SUPPLIERS, Role
from portal.access.routes import admits
from portal.access.scope import Scope
from portal.plugins import Registry

SECTIONS = ("Home", "", "Exports", "Settlement", "Supply suspension", "Unmetered", "Operations", "Set-up", "Access")
"""The section with no name has the pages that every role uses."""
OWN_SECTIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(SUPPLIERS, ("", "Exports", "Settlement", "Unmetered")),
    Role.ESBN: ("Exports", ""),
    Role.MRSO: ("Settlement", "Supply suspension", ""),
    Role.NIE: ("Unmetered", ""),
    Role.AUDITOR: ("Operations", ""),
    Role.ADMIN: ("Operations", ""),
}


class Entry(NamedTuple):
    section: str
    order: int
    label: str
    url_name: str


class Occasional(NamedTuple):
    """A section that is hidden while its process is not in use, except on the pages of its own app."""

    section: str
    is_in_use: Callable[[Scope], bool]
    way_in: Entry
    """The entry that is shown while the section is hidden, so that its pages can still be reached."""


_entries: Registry[Entry] = Registry("urls")
_occasional: Registry[Occasional] = Registry("urls")


def add(section: str, *entries: tuple[int, str, str]) -> None:
    """Add (order, label, URL name) entries to one of the `SECTIONS`."""
    for order, label, url_name in entries:
        _entries.register(url_name, Entry(section, order, label, url_name))


def show_only_in_use(section: str, is_in_use: Callable[[Scope], bool], way_in: Entry) -> None:
    _occasional.register(section, Occasional(section, is_in_use, way_in))


add("Home", (0, "Home", "home"))


@cache
def _route(url_name: str) -> tuple[str, Any]:
    url = reverse(url_name)
    return url, resolve(url).func


def _shown(request: HttpRequest, scope: Scope) -> list[Entry]:
    entries = [entry for entry in _entries.values() if admits(_route(entry.url_name)[1], scope)]
    app = request.resolver_match.namespace if request.resolver_match else ""
    for section, is_in_use, way_in in _occasional.values():
        others = [entry for entry in entries if entry.section != section]
        if others != entries and not way_in.url_name.startswith(f"{app}:") and not is_in_use(scope):
            entries = [*others, way_in]
    return entries


def _sections(request: HttpRequest, scope: Scope, own: tuple[str, ...]) -> list[tuple[str, list[dict[str, Any]]]]:
    order = (*own, *SECTIONS)
    entries = sorted(_shown(request, scope), key=lambda entry: (order.index(entry.section), entry.order))
    urls = [_route(entry.url_name)[0] for entry in entries]
    here = [url for url in urls if request.path == url or (url != "/" and request.path.startswith(url))]
    current = max(here, key=len, default=None)
    sections: dict[str, list[dict[str, Any]]] = {}
    for entry, url in zip(entries, urls, strict=True):
        sections.setdefault(entry.section, []).append({"label": entry.label, "url": url, "current": url == current})
    return list(sections.items())


def context(request: HttpRequest) -> dict[str, Any]:
    """Build the menu lazily, since each of a page's panels is rendered with a context of its own."""
    scope = getattr(request, "scope", Scope())
    own = ("Home", *OWN_SECTIONS.get(scope.role, ()))
    sections = SimpleLazyObject(lambda: _sections(request, scope, own))
    return {"menu": sections, "own_sections": own, "scope": scope, "is_demo": settings.DEMO}
