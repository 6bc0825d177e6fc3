"""The 503 response, and middleware that gives it when a request has waited too long for SQLite's one write lock."""

from collections.abc import Callable
from typing import Any

from django.db import OperationalError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

_RETRY_SECONDS = 30
_BUSY = "The portal is busy with a long job, so nothing was changed. Try again in a minute."


def try_later(request: HttpRequest, code: str, title: str, message: str, seconds: int) -> HttpResponse:
    """Return a 503, as a page or as the API's error."""
    response: HttpResponse
    if request.path.startswith("/api/"):
        response = JsonResponse({"code": code, "message": message, "causes": []}, status=503)
    else:
        response = render(request, "base.html", {"title": title, "intro": message}, status=503)
    response["Retry-After"] = seconds
    return response


class BusyStoreMiddleware:
    """Watches the request's queries, since the session middleware turns a failed write into an error of its own."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        timed_out = False

        def note_timeout(execute: Callable[..., Any], *arguments: Any) -> Any:
            nonlocal timed_out
            try:
                return execute(*arguments)
            except OperationalError as error:
                timed_out |= _is_busy(error)
                raise

        with connection.execute_wrapper(note_timeout):
            response = self.get_response(request)
        if timed_out and response.status_code >= 400:
            return try_later(request, "busy", "The portal is busy", _BUSY, _RETRY_SECONDS)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        """Keep a view's timeout from being logged as a crash."""
        return HttpResponse(status=503) if _is_busy(error) else None


def _is_busy(error: Exception) -> bool:
    return getattr(error.__cause__, "sqlite_errorname", "").startswith("SQLITE_BUSY")
