"""Decides who may open each page. A page that declares no access is closed to everyone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied, RequestDataTooBig
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.utils.encoding import escape_uri_path

from portal.access.roles import AUDITORS, Roles
from portal.access.scope import Scope
from portal.access.served import Served

if TYPE_CHECKING:
    from portal.accounts.models import User

View = TypeVar("View", bound=Callable[..., Any])

MAX_PUBLIC_FORM_BYTES = 1 << 16
MAX_URL_LENGTH = 2_000
"""The longest URL that the portal builds from a user's text. Escaped again inside another URL, it still fits the
8,190 bytes that nginx and gunicorn accept."""


class Request(HttpRequest):
    """A request as a page receives it."""

    user: "User"
    scope: Scope
    served: Served


@dataclass(frozen=True)
class Access:
    readers: Roles
    writers: Roles
    market: str | None = None

    def admits(self, scope: Scope, *, writing: bool = False) -> bool:
        in_market = self.market is None or self.market in scope.markets
        return in_market and scope.role in (self.writers if writing else self.readers)


def allow(readers: Roles, *, write: Roles | None = None, market: str | None = None) -> Callable[[View], View]:
    """Open a page to `readers` in a market. All but auditors may also post to it, unless `write` says who may."""

    def mark(view: View) -> View:
        view.access = Access(readers, readers - AUDITORS if write is None else write, market)  # type: ignore[attr-defined]
        return view

    return mark


def public(view: View) -> View:
    """Mark a route that needs no session, because it is open to all or checks credentials of its own."""
    view.is_public = True  # type: ignore[attr-defined]
    return view


def admits(view: Callable[..., Any], scope: Scope, *, writing: bool = False) -> bool:
    access: Access | None = getattr(view, "access", None)
    return access is not None and access.admits(scope, writing=writing)


def _to_sign_in(request: HttpRequest) -> HttpResponse:
    """Redirect to the sign-in page, which leads back here. A URL that is too long to carry loses its query."""
    urls = request.get_full_path(), escape_uri_path(request.path), "/"
    return redirect_to_login(next(url for url in urls if len(url) <= MAX_URL_LENGTH))


class AccessMiddleware(MiddlewareMixin):
    def process_request(self, request: Request) -> None:
        request.scope = request.user.scope if request.user.is_authenticated else Scope()

    def process_view(self, request: Request, view: Callable[..., Any], args: Any, kwargs: Any) -> HttpResponse | None:
        if getattr(view, "is_public", False):
            # The CSRF check reads a form whole, files and all, and no public form needs much.
            length = request.headers.get("Content-Length", "")
            if not getattr(view, "csrf_exempt", False) and length.isdecimal() and int(length) > MAX_PUBLIC_FORM_BYTES:
                raise RequestDataTooBig("A public form was too large.")
            return None
        if not request.user.is_authenticated:
            return _to_sign_in(request)
        if not admits(view, request.scope, writing=request.method not in ("GET", "HEAD")):
            raise PermissionDenied
        return None
