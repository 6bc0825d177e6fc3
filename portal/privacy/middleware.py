"""Middleware that records the MPRNs in each response. It reads the response, so a new page needs no code for it."""

import html
import re
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.utils import timezone

from portal.delivery.models import IssuedFile
from portal.market import mentions
from portal.privacy import spool
from portal.register.models import FactPeriod
from portal.store import blobs

_TEXT_TYPES = ("text/", "application/json", "application/xml")
_NOT_SHOWN = re.compile(rb"<textarea.*?</textarea>|<[^>]*>", re.DOTALL)
"""Markup that is not searched. Links and fields repeat what was typed, which may be another supplier's MPRN."""
_TITLE = re.compile(rb"<h1[^>]*>([^<]*)")
_BATCH_MPRNS = 20_000
"""How many of a long download's MPRNs are recorded at a time."""


class AccessLogMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> Any:
        mprns: set[int] = set()
        with mentions.collect_into(mprns):
            response = self.get_response(request)
        if _shows_something(request, response):
            _record(request, response, mprns)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, blobs.Purged):
            return render(request, "base.html", {"title": "This file is no longer kept", "intro": error}, status=410)
        return None


def _shows_something(request: HttpRequest, response: Any) -> bool:
    is_done = response.status_code < (300 if request.method == "GET" else 400) and request.method != "HEAD"
    is_routed = request.resolver_match is not None and getattr(response, "is_logged", True)
    return is_done and is_routed and request.user.is_authenticated


def _record(request: Any, response: Any, mprns: set[int]) -> None:
    if stored := getattr(response, "stored", None):
        if not isinstance(stored, IssuedFile):  # the audit trail has those, by SFTP and in zips too
            spool.add(_record_fields(request, "Downloaded a file that has it") | {"key": stored.key}, [])
        return
    mprns |= mentions.mprns_in(request.path.encode(errors="replace"))
    content_type = response.get("Content-Type", "")
    if response.streaming:
        fields = _record_fields(request, "Downloaded a list or document that has it")
        if mprns:
            spool.add(fields, mprns)
        response.streaming_content = _logged_chunks(
            response.streaming_content, fields, content_type.startswith(_TEXT_TYPES)
        )
        return
    is_page, title = content_type.startswith("text/html"), ""
    if content_type.startswith(_TEXT_TYPES) and (in_content := mentions.mprns_in(response.content)):
        mprns |= mentions.mprns_in(_NOT_SHOWN.sub(b" ", response.content)) if is_page else in_content
    if is_page and (heading := _TITLE.search(response.content)):
        title = html.unescape(heading[1].decode(errors="replace")).strip()
    what = "Saw it on a page" if is_page else "Fetched it by the API"
    if request.method != "GET" and response.status_code != 200:
        what = "Sent a form about it" if is_page else "Sent an API call about it"
        if is_page:
            mprns |= _mprns_in_form(request.POST)
    if is_page and (echoed := _only_echoed(request, mprns)):
        spool.add(_record_fields(request, "Asked for it, but it was not theirs", title), echoed)
        mprns -= echoed
    if mprns:
        spool.add(_record_fields(request, what, title), mprns)


def _mprns_in_form(fields: QueryDict) -> set[int]:
    return mentions.mprns_in(" ".join(v for _, values in fields.lists() for v in values).encode(errors="replace"))


def _only_echoed(request: Any, mprns: set[int]) -> set[int]:
    """Return the MPRNs that a supplier typed and may not see.

    A page that says an MPRN was not found repeats it. The customer must not be told that a stranger saw it.
    """
    if not (mprns and request.user.scope.is_supplier):
        return set()
    if typed := mprns & (_mprns_in_form(request.GET) | _mprns_in_form(request.POST)):
        theirs = FactPeriod.objects.visible_to(request.user.scope).filter(mprn__among=typed)
        typed -= set(theirs.values_list("mprn", flat=True))
    return typed


def _record_fields(request: Any, what: str, title: str = "") -> dict[str, Any]:
    scope = request.user.scope
    detail = ", ".join(filter(None, [title[:100], request.path[:200], f"from {request.META['REMOTE_ADDR']}"]))
    return {
        "request": uuid.uuid4().hex,
        "at": timezone.now().isoformat(),
        "actor": scope.actor,
        "role": str(scope.role),
        "supplier_ids": " ".join(sorted(scope.supplier_ids)),
        "what": what,
        "detail": detail.replace("\0", "").encode(errors="replace").decode(),
    }


def _logged_chunks(chunks: Iterable[bytes], fields: dict[str, Any], is_text: bool) -> Iterator[bytes]:
    """Yield a download's chunks and record their MPRNs. A download that is broken off is recorded as far as it went."""
    mprns: set[int] = set()
    pieces = mentions.whole_words(chunks) if is_text else iter(chunks)
    try:
        while True:
            with mentions.collect_into(mprns):
                if (piece := next(pieces, None)) is None:
                    return
            if is_text:
                mprns |= mentions.mprns_in(piece)
            if len(mprns) >= _BATCH_MPRNS:
                spool.add(fields, mprns)
                mprns.clear()
            if piece:
                yield piece
    finally:
        if mprns:
            spool.add(fields, mprns)
