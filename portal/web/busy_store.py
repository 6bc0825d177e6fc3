"""Keeps signing in and downloading going while a long load holds SQLite's one write lock."""

import threading
import time
from collections.abc import Callable
from typing import Any

from django.db import connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from portal.access.routes import View
from portal.store import put_off, write_queue

PLACES = 6
"""For requests that may have to wait for the store: two fewer than a web process has threads."""
STUCK_SECONDS = 1.5
_RETRY_SECONDS = 30
_BUSY = "The portal is busy with a long job, so nothing was changed. Send this again in a minute."


def never_waits(view: View) -> View:
    """Marks a view that is posted to, and that writes only through `put_off`."""
    view.never_waits = True  # type: ignore[attr-defined]
    return view


class BusyStoreMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        self.get_response = get_response
        self.places, self.last_taken_at = threading.Semaphore(PLACES), 0.0

    def __call__(self, request: Any) -> Any:
        put_off.catch_up_a_little()  # so that once a load ends, pages show what happened during it
        request.has_place = False
        try:
            with put_off.one_patience():
                return self.get_response(request)
        finally:
            if request.has_place:
                self.places.release()

    def process_view(self, request: Any, view: Callable[..., Any], args: Any, kwargs: Any) -> HttpResponse | None:
        """Turns a change away, before any of it is done, if the store is locked and every place is stuck."""
        if connection.vendor != "sqlite" or request.method in ("GET", "HEAD") or hasattr(view, "never_waits"):
            return None
        if self.places.acquire(timeout=max(self.last_taken_at + STUCK_SECONDS - time.monotonic(), 0)):
            request.has_place, self.last_taken_at = True, time.monotonic()
            return None
        with write_queue.attempt(0.1) as is_free:  # the places may be held by slow uploads
            return None if is_free else _busy(request)


def _busy(request: HttpRequest) -> HttpResponse:
    response: HttpResponse
    if request.path.startswith("/api/"):
        response = JsonResponse({"code": "busy", "message": _BUSY, "causes": []}, status=503)
    else:
        response = render(request, "base.html", {"title": "The portal is busy", "intro": _BUSY}, status=503)
    response["Retry-After"] = _RETRY_SECONDS
    return response
