"""django-axes's count of failed sign-ins, with its writes put off while the store is busy."""

from datetime import datetime
from typing import Any

from axes.attempts import get_cool_off_threshold
from axes.handlers.database import AxesDatabaseHandler
from axes.helpers import get_client_username
from axes.models import AccessAttempt
from django.conf import settings
from django.db import transaction

from portal.store import put_off


class Handler(AxesDatabaseHandler):
    """It counts for a username from one address, and keeps nothing of what was posted."""

    def get_failures(self, request: Any, credentials: dict[str, Any] | None = None) -> int:
        if not (waiting := put_off.waiting(_topic(request, credentials))):
            return int(super().get_failures(request, credentials))
        return int(waiting[-1].arguments["count"]) if waiting[-1].at >= get_cool_off_threshold(request) else 0

    def user_login_failed(self, sender: Any, credentials: dict[str, Any], request: Any = None, **kwargs: Any) -> None:
        if request is None:
            return
        with put_off.turn(_topic(request, credentials)):
            count = self.get_failures(request, credentials) + 1
            _set(request, credentials, count)
        if count >= settings.AXES_FAILURE_LIMIT:
            request.axes_locked_out, request.axes_credentials = True, credentials

    def user_logged_in(self, sender: Any, request: Any, user: Any, **kwargs: Any) -> None:
        credentials = {"username": user.get_username()}
        if self.get_failures(request, credentials):
            with put_off.turn(_topic(request, credentials)):
                _set(request, credentials, 0)

    def user_logged_out(self, sender: Any, request: Any, user: Any, **kwargs: Any) -> None:
        """Nothing is counted."""

    def reset_attempts(self, **whose: Any) -> int:
        with transaction.atomic(), put_off.turn():  # which first applies the failures that were put off
            return int(super().reset_attempts(**whose))


def _topic(request: Any, credentials: dict[str, Any] | None) -> str:
    return f"failures {get_client_username(request, credentials)!r} {request.axes_ip_address}"


def _set(request: Any, credentials: dict[str, Any], count: int) -> None:
    whose = {"username": get_client_username(request, credentials), "ip_address": request.axes_ip_address}
    put_off.do(_store, _topic(request, credentials), count=count, **whose)


def _store(at: datetime, count: int, **whose: str) -> None:
    attempts = AccessAttempt.objects.filter(**whose)
    attempts.delete()
    if count:
        AccessAttempt.objects.create(failures_since_start=count, **whose)
        attempts.update(attempt_time=at)
