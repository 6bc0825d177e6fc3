"""Routes for a load balancer and for Prometheus."""

import functools
import logging
import tempfile
from collections.abc import Callable
from pathlib import Path

from django.conf import settings
from django.core.cache import cache
from django.db import connection
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.urls import path
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache

from portal.access.routes import public
from portal.privacy import spool
from portal.refusal import Refusal
from portal.store import schema

log = logging.getLogger(__name__)


@functools.cache  # only a pass is cached, and a store never becomes older
def refuse_unless_migrated() -> None:
    if not schema.is_migrated():
        raise Refusal(schema.NOT_MIGRATED)


def _store() -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1")
    refuse_unless_migrated()


def _files() -> None:
    _write_in(settings.FILES_DIR)


def _write_in(folder: Path) -> None:
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        file.write(b"ready")


def _queue() -> None:
    cache.get("ready")
    if settings.REDIS_URL:
        cache.set("ready", True)  # a Redis that is full, or a replica, still answers a read
    else:
        (folder := settings.DATA_DIR / "queue").mkdir(exist_ok=True)
        _write_in(folder)


NEEDS: dict[str, Callable[[], None]] = {"store": _store, "files": _files, "queue": _queue, "access_log": spool.check}


@public
@never_cache
def health(request: HttpRequest) -> HttpResponse:
    """Answer that the process is alive, without using the store, so that an outage there restarts no web server."""
    return JsonResponse({"status": "ok"})


@public
@never_cache
def ready(request: HttpRequest) -> HttpResponse:
    """Answer whether the store, files, queue and access log work. The route is public, so a cause is only logged."""
    states = {}
    for name, check in NEEDS.items():
        try:
            check()
            states[name] = "ok"
        except Exception as error:
            log.warning("Not ready: %s: %s", name, error)
            states[name] = "failing"
    is_ready = "failing" not in states.values()
    return JsonResponse({"status": "ok" if is_ready else "failing", **states}, status=200 if is_ready else 503)


@public
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    from portal.service.metrics import CONTENT_TYPE, exposition

    if not settings.METRICS_TOKEN:
        raise Http404
    if not constant_time_compare(request.headers.get("Authorization", ""), f"Bearer {settings.METRICS_TOKEN}"):
        headers = {"WWW-Authenticate": "Bearer"}
        return HttpResponse("Send the metrics token as a bearer token.\n", "text/plain", 401, headers=headers)
    return HttpResponse(exposition(), CONTENT_TYPE)


urlpatterns = [
    path("health", health, name="health"),
    path("ready", ready, name="ready"),
    path("metrics", metrics, name="metrics"),
]
