"""Sessions end after a spell with no use, and after a working day however busy."""

import time

from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from portal.operations import audit

STARTED = "started_at"
PASSWORD_ONLY = "password_only"
"""Marks a session that the demo began with no second factor, which is void anywhere else."""
LAST_USE_COOKIE = "last_use"
"""The time of last use is in a signed cookie, so that reading a page never waits to write to the store."""


class ExpiryMiddleware(MiddlewareMixin):
    def process_request(self, request: HttpRequest) -> None:
        if request.user.is_authenticated and _has_ended(request):
            audit.record(request.user.get_username(), "Signed out", detail="The session expired")
            auth.logout(request)
            messages.info(request, "Your session has ended. Sign in again to go on.")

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


def _has_ended(request: HttpRequest) -> bool:
    now, started = time.time(), request.session.get(STARTED, 0)
    last_use = request.get_signed_cookie(LAST_USE_COOKIE, None, salt=request.session.session_key or "") or started
    return bool(
        now - started > settings.SESSION_COOKIE_AGE
        or now - int(last_use) > settings.SESSION_IDLE_SECONDS
        or (request.session.get(PASSWORD_ONLY) and not settings.DEMO)
    )
