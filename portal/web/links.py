"""Builds URLs, parses dates in them, and selects the links that a user may open."""

from datetime import date

from django.http import Http404
from django.urls import is_valid_path, reverse

from portal.access.routes import Request
from portal.market import clock
from portal.web.tags import can_open


def address(name: str, /, *arguments: object, **query: object) -> str:
    """Return a named route's URL, leaving out query parameters that have no value."""
    return reverse(name, args=arguments, query={key: value for key, value in query.items() if value})


def is_own_path(path: str) -> bool:
    """Return whether a path from a user is one of the portal's, and so is safe to redirect to."""
    return bool(path.startswith("/") and path.isascii() and path.isprintable() and is_valid_path(path))


def date_or_404(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise Http404 from None
    if day.year not in clock.YEARS:
        raise Http404
    return day


def offered(request: Request, *actions: tuple[str, str]) -> list[tuple[str, str]]:
    """Return the (label, URL) pairs that the user may open."""
    return [(label, url) for label, url in actions if can_open(request.scope, url)]
