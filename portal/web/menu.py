"""The menu. Each app adds its entries in `urls.py`, and a user sees those whose pages they may open."""

from functools import cache
from typing import Any, NamedTuple

from django.conf import settings
from django.http import HttpRequest
from django.urls import resolve, reverse

from portal.access.routes import admits
from portal.access.scope import Scope
from portal.plugins import Registry

PROCESSES = ("Exports", "Settlement", "Supply suspension", "Unmetered")
_APART = ("Set-up", "Access")
"""Sections that are seldom needed. They come last, and stay folded until they are in use."""
SECTIONS = ("", *PROCESSES, "Operations", *_APART)
MOST_UNFOLDED = 10
"""A menu with more entries than this unfolds only the section in use, and a role's only process."""


class Entry(NamedTuple):
    section: str
    order: int
    label: str
    url_name: str


_entries: Registry[Entry] = Registry("urls")


def add(section: str, *entries: tuple[int, str, str]) -> None:
    """Add (order, label, URL name) entries to one of the `SECTIONS`."""
    for order, label, url_name in entries:
        _entries.register(url_name, Entry(section, order, label, url_name))


add("", (0, "Home", "home"))


@cache
def _resolved() -> list[tuple[Entry, str, Any]]:
    entries = sorted(_entries.values(), key=lambda entry: (SECTIONS.index(entry.section), entry.order))
    return [(entry, url := reverse(entry.url_name), resolve(url).func) for entry in entries]


def context(request: HttpRequest) -> dict[str, Any]:
    scope = getattr(request, "scope", Scope())
    shown = [(entry, url) for entry, url, view in _resolved() if admits(view, scope)]
    here = [url for _, url in shown if request.path == url or (url != "/" and request.path.startswith(url))]
    current = max(here, key=len, default=None)
    sections: dict[str, list[dict[str, Any]]] = {}
    for entry, url in shown:
        sections.setdefault(entry.section, []).append({"label": entry.label, "url": url, "current": url == current})
    unfolded = {entry.section for entry, url in shown if url == current}
    if sum(entry.section not in _APART for entry, _ in shown) <= MOST_UNFOLDED:
        unfolded |= sections.keys() - _APART
    if len(processes := sections.keys() & PROCESSES) == 1:
        unfolded |= processes
    return {"menu": list(sections.items()), "unfolded": unfolded, "scope": scope, "is_demo": settings.DEMO}
