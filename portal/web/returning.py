"""Coming back to a list as it was left, however many pages lie between.

A cookie holds the addresses of the last few filtered lists, since reading a page must not wait to write to the store.
"""

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.encoding import escape_uri_path

_COOKIE = "lists"
_MOST_LISTS = 5
_LONGEST_ADDRESS = 400


def _salt(request: HttpRequest) -> str:
    """Ties the cookie to one session."""
    return f"{_COOKIE}{request.session.session_key}"


def _left(request: HttpRequest) -> list[str]:
    return (request.get_signed_cookie(_COOKIE, "", _salt(request)) or "").split() if _COOKIE in request.COOKIES else []


def remember(request: HttpRequest, response: HttpResponseBase, query: str) -> None:
    path, before = escape_uri_path(request.path), _left(request)
    now = [url for url in before if url.partition("?")[0] != path]
    if query and len(path + query) < _LONGEST_ADDRESS:
        now = [f"{path}?{query}", *now][:_MOST_LISTS]
    if now != before:
        secure = settings.SESSION_COOKIE_SECURE
        response.set_signed_cookie(_COOKIE, " ".join(now), _salt(request), secure=secure, httponly=True, samesite="Lax")


def as_left(url: str, request: HttpRequest) -> str:
    """A list's path with the filters that it last had. Any other address is left as it is."""
    return next((left for left in _left(request) if left.partition("?")[0] == url), url)
