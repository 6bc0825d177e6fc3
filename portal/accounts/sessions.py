"""Sessions end after a spell with no use, and after a working day however busy."""

import time
from datetime import datetime
from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin

from portal.accounts.models import User
from portal.operations import audit
from portal.store import put_off

STARTED = "started_at"
PASSWORD_ONLY = "password_only"
"""Marks a session that the demo began with no second factor, which is void anywhere else."""
LAST_USE_COOKIE = "last_use"
"""The time of last use is in a signed cookie, so that reading a page never waits to write to the store."""


def note_start(request: HttpRequest, **kwargs: Any) -> None:
    request.session[STARTED] = int(time.time())


def note_last_login(user: User, **kwargs: Any) -> None:
    user.last_login = timezone.now()
    put_off.do(_store_last_login, user_id=user.pk, when=user.last_login.isoformat())


def _store_last_login(at: datetime, user_id: int, when: str) -> None:
    User.objects.filter(pk=user_id).update(last_login=datetime.fromisoformat(when))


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
