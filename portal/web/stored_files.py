"""Sends a stored file as HTTP asks for it: its headers alone, a range, gzipped, or not at all if unchanged."""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.utils.cache import get_conditional_response

from portal.store import blobs
from portal.web.downloads import attachment

_ONE_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})", re.IGNORECASE)
_TAKES_GZIP = re.compile(r"(^|,)\s*gzip\s*(;\s*q=(1|0\.0*[1-9])[0-9.]*\s*)?(,|$)", re.IGNORECASE)


class Answer(NamedTuple):
    response: HttpResponseBase
    sent: range | None = None
    """The bytes of the content that it carries, if it carries any."""


def answer(request: HttpRequest, stored: blobs.Stored, name: str, content_type: str) -> Answer:
    """A range is always of the plain content. So the ETag can be its SHA-256, gzipped or not."""
    if isinstance(stored, blobs.Original):
        stored.refuse_if_purged()
    etag = f'"{stored.sha256}"'
    unchanged = get_conditional_response(request, etag)
    made = Answer(unchanged) if unchanged else _content(request, stored, name, content_type, etag)
    for header, value in {"ETag": etag, "Accept-Ranges": "bytes", "Vary": "Accept-Encoding"}.items():
        made.response[header] = value
    if made.sent is not None:
        made.response.stored = stored  # type: ignore[attr-defined]  # the access log looks up its MPRNs
    return made


def _content(request: HttpRequest, stored: blobs.Stored, name: str, content_type: str, etag: str) -> Answer:
    if request.method == "HEAD":
        return Answer(attachment(name, [], content_type, stored.size))
    part = _range(request, stored.size) if request.headers.get("If-Range", etag) == etag else None
    if part:
        response = attachment(name, _pieces(stored.open(), part), content_type, len(part))
        response.status_code, response["Content-Range"] = 206, f"bytes {part[0]}-{part[-1]}/{stored.size}"
        return Answer(response, part)
    if part is not None:
        error = {"code": "bad_range", "message": f"The file has {stored.size:,} bytes.", "causes": []}
        return Answer(JsonResponse(error, status=416, headers={"Content-Range": f"bytes */{stored.size}"}))
    packed = blobs.path(stored.key)
    if _TAKES_GZIP.search(request.headers.get("Accept-Encoding", "")) and (size := packed.stat().st_size) < stored.size:
        response = attachment(name, blobs.pieces(packed.open("rb")), content_type, size)
        response["Content-Encoding"] = "gzip"
    else:
        response = attachment(name, stored.chunks(), content_type, stored.size)
    return Answer(response, range(stored.size))


def _range(request: HttpRequest, size: int) -> range | None:
    """Empty if it lies past the end. Several ranges, or a malformed one, get the whole file (RFC 9110, 14.2)."""
    asked = _ONE_RANGE.fullmatch(request.headers.get("Range", "").strip())
    if not asked or not any(asked.groups()):
        return None
    first, last = asked.groups()
    if not first:
        return range(max(size - int(last), 0), size)
    if last and int(last) < int(first):
        return None
    return range(int(first), min(int(last) + 1, size) if last else size)


def _pieces(file: IO[bytes], part: range) -> Iterator[bytes]:
    with file:
        file.seek(part.start)
        for start in part[:: blobs.CHUNK_BYTES]:
            yield file.read(min(blobs.CHUNK_BYTES, part.stop - start))
