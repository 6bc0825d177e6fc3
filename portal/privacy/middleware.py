"""Middleware that records the meter points that a view has stated, before any of their data is sent."""

import logging
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from portal.access.served import Served
from portal.delivery.models import IssuedFile
from portal.privacy import events, spool
from portal.register import mprn_lists
from portal.store import blobs
from portal.web.unavailable import try_later

log = logging.getLogger(__name__)

_BATCH_BYTES = 1 << 20
"""The most of a download that is held back so that its MPRNs can be recorded together."""
_RETRY_SECONDS = 60
_NOT_RECORDED = (
    "The portal cannot write to its access log, so it cannot show meter point data. "
    "Try again in a few minutes, and tell the portal's administrator if this continues."
)
_MAY_BE_SAVED = " What you sent may have been saved, so check before you send it again."


class AccessLogMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        self.get_response = get_response

    def __call__(self, request: Any) -> Any:
        request.served = Served()
        response = self.get_response(request)
        if _shows_something(request, response):
            try:
                _record(request, response)
            except OSError as error:
                log.error("%s was not served, because the access log cannot be written: %s", request.path, error)
                message = _NOT_RECORDED + _MAY_BE_SAVED * (request.method != "GET")
                return try_later(request, "not_recorded", "This cannot be shown now", message, _RETRY_SECONDS)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, blobs.Purged):
            return render(request, "base.html", {"title": "This file is no longer kept", "intro": error}, status=410)
        return None


def _shows_something(request: Any, response: Any) -> bool:
    """Return whether a response may show meter point data. A refusal does only if its view stated some."""
    status = response.status_code
    has_content = request.method != "HEAD" and (status < 300 or (400 <= status < 500 and bool(request.served.mprns)))
    is_routed = request.resolver_match is not None and getattr(response, "is_logged", True)
    return has_content and is_routed and request.user.is_authenticated


def _record(request: Any, response: Any) -> None:
    if stored := getattr(response, "stored", None):
        if not isinstance(stored, IssuedFile):  # the audit trail has those, by SFTP and in zips too
            spool.add(_fields(request, events.DOWNLOADED_FILE) | {"key": stored.key}, [])
        return
    if response.status_code < 300:
        request.served.row(request.resolver_match.kwargs)
    is_call = request.path.startswith("/api/")
    what = events.DOWNLOADED_LIST if response.streaming else events.FETCHED if is_call else events.VIEWED
    fields = _fields(request, what)
    _spool_stated(request, fields)
    if request.served.is_streamed:
        spool.check()  # once the download has begun, a failure can only break it off
        response.streaming_content = _recorded_first(response.streaming_content, request, fields)


def _spool_stated(request: Any, fields: dict[str, Any]) -> None:
    served = request.served
    if named := served.named - served.mprns:
        served.mprns |= named.difference(mprn_lists.unknown(named, request.user.scope))
    if served.mprns:
        spool.add(fields, served.mprns)
    served.mprns.clear()
    served.named.clear()


def _recorded_first(chunks: Iterable[bytes], request: Any, fields: dict[str, Any]) -> Iterator[bytes]:
    """Yield a download in batches, each after its MPRNs are recorded. They start small, so that it begins at once."""
    batch, sent = bytearray(), 0
    for chunk in chunks:
        batch += chunk
        if len(batch) >= min(sent, _BATCH_BYTES):
            _spool_stated(request, fields)
            yield bytes(batch)
            sent += len(batch)
            batch.clear()
    _spool_stated(request, fields)
    yield bytes(batch)


def _fields(request: Any, what: str) -> dict[str, Any]:
    scope, detail = request.user.scope, f"{request.path[:300]}, from {request.META['REMOTE_ADDR']}"
    return {
        "request": uuid.uuid4().hex,
        "at": timezone.now().isoformat(),
        "actor": scope.actor,
        "role": str(scope.role),
        "supplier_ids": " ".join(sorted(scope.supplier_ids)),
        "what": what,
        "detail": detail.replace("\0", "").encode(errors="replace").decode(),
    }
