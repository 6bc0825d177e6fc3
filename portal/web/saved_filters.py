"""Remembers a list's filters, so that a user comes back to the list as they left it.

A cookie holds the URLs of the last few filtered lists, since reading a page must not wait to write to the store.
"""

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.encoding import escape_uri_path

_COOKIE = "lists"
_MOST_LISTS = 5
_LONGEST_ADDRESS = 400


def _salt(request: HttpRequest) -> str:
    """Return a salt that ties the cookie to one session."""
    return f"{_COOKIE}{request.session.session_key}"


def _saved_urls(request: HttpRequest) -> list[str]:
    return (request.get_signed_cookie(_COOKIE, "", _salt(request)) or "").split() if _COOKIE in request.COOKIES else []


def remember(request: HttpRequest, response: HttpResponseBase, query: str) -> None:
    path, before = escape_uri_path(request.path), _saved_urls(request)
    now = [url for url in before if url.partition("?")[0] != path]
    if query and len(path + query) < _LONGEST_ADDRESS:
        now = [f"{path}?{query}", *now][:_MOST_LISTS]
    if now != before:
        secure = settings.SESSION_COOKIE_SECURE
        response.set_signed_cookie(_COOKIE, " ".join(now), _salt(request), secure=secure, httponly=True, samesite="Lax")


def with_saved_filters(url: str, request: HttpRequest) -> str:
    """Return a list's path with the filters that the user last had on it. Any other URL is returned unchanged."""
    return next((saved for saved in _saved_urls(request) if saved.partition("?")[0] == url), url)
