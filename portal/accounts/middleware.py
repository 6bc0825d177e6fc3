"""Middleware that handles proxy and security headers, and that ends idle or old sessions."""

import re
import time
import uuid
from contextlib import suppress
from ipaddress import ip_address

from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from portal.access.routes import Request
from portal.operations import audit

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)


class HeadersMiddleware(MiddlewareMixin):
    def process_request(self, request: HttpRequest) -> None:
        """Set the request's ID and the client's address.

        Each trusted proxy adds one address to X-Forwarded-For. Any before those came from the client, and are ignored.
        """
        if not re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", request.META.get("HTTP_X_REQUEST_ID", "")):
            request.META["HTTP_X_REQUEST_ID"] = uuid.uuid4().hex
        # A Unix socket gives no address, and lock-out needs one to count by.
        request.META["REMOTE_ADDR"] = request.META.get("REMOTE_ADDR") or "127.0.0.1"
        if settings.TRUSTED_PROXIES:
            hops = request.headers.get("X-Forwarded-For", "").split(",")
            with suppress(IndexError, ValueError):
                request.META["REMOTE_ADDR"] = str(ip_address(hops[-settings.TRUSTED_PROXIES].strip()))

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        response.headers.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        response.headers.setdefault("Cache-Control", "no-store")  # static files come with their own
        response["X-Request-ID"] = request.META["HTTP_X_REQUEST_ID"]
        return response


STARTED = "started_at"
PASSWORD_ONLY = "password_only"
"""The session key that marks a demo sign-in with no second factor. Such a session is void outside the demo."""
ISSUER = "sso_issuer"
"""The session key for the identity provider that signed the user in. It is empty after a sign-in by password."""
LAST_USE_COOKIE = "last_use"
"""A signed cookie with the time of the last request, which spares each page a write of the session."""


class SessionExpiryMiddleware(MiddlewareMixin):
    def process_request(self, request: Request) -> None:
        if request.user.is_authenticated and _has_ended(request):
            audit.record(request.user.get_username(), "Signed out", detail="The session expired")
            auth.logout(request)
            messages.info(request, "Your session has ended. Sign in again to continue.")

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        if STARTED in request.session and request.session.session_key:
            response.set_signed_cookie(
                LAST_USE_COOKIE,
                str(int(time.time())),
                salt=request.session.session_key,
                secure=settings.SESSION_COOKIE_SECURE,
                httponly=True,
                samesite="Lax",
            )
        return response


def _has_ended(request: Request) -> bool:
    issuer = request.session.get(ISSUER)
    now, started = time.time(), request.session.get(STARTED, 0)
    last_use = request.get_signed_cookie(LAST_USE_COOKIE, None, salt=request.session.session_key or "") or started
    return bool(
        now - started > settings.SESSION_COOKIE_AGE
        or now - int(last_use) > settings.SESSION_IDLE_SECONDS
        or (request.session.get(PASSWORD_ONLY) and not settings.DEMO)
        or (issuer != settings.SSO_ISSUER if issuer else not request.user.may_use_password)
    )
