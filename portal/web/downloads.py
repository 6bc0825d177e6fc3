"""Responses that a browser saves as files."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple, cast

from django.http import HttpRequest, HttpResponseBase, JsonResponse, StreamingHttpResponse
from django.utils.cache import get_conditional_response
from django.utils.http import content_disposition_header

from portal.store import blobs

_ONE_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})", re.IGNORECASE)
_TAKES_GZIP = re.compile(r"(^|,)\s*gzip\s*(;\s*q=(1|0\.0*[1-9])[0-9.]*\s*)?(,|$)", re.IGNORECASE)


def attachment(name: str, chunks: Iterable[bytes], content_type: str, size: int | None = None) -> StreamingHttpResponse:
    """Return a streamed download. The name may be a user's text. A size lets the browser detect a cut-off download."""
    headers = {"Content-Disposition": content_disposition_header(True, name) or ""}
    if size is not None:
        headers["Content-Length"] = str(size)
    return StreamingHttpResponse(chunks, content_type, headers=headers)


class Download(NamedTuple):
    response: HttpResponseBase
    sent: range | None = None
    """The range of the file's bytes that the response carries, or None if it carries no content."""


def serve_stored(request: HttpRequest, stored: blobs.Stored, name: str, content_type: str) -> Download:
    """Serve a stored file as the request asks: whole, gzipped, a range, headers only, or 304 if unchanged.

    The ETag is the SHA-256 of the plain content, and a range is always of that content. A gzipped reply has other
    bytes, so its ETag is weak, and no client can resume it with a range (RFC 9110, 8.8.1).
    """
    if isinstance(stored, blobs.Original):
        stored.refuse_if_purged()
    etag = f'"{stored.sha256}"'
    part = _range(request, stored.size) if request.headers.get("If-Range", etag) == etag else None
    gzip_size = _gzip_size(request, stored) if part is None else None
    if gzip_size:
        etag = f"W/{etag}"
    unchanged = get_conditional_response(request, etag)
    download = Download(unchanged) if unchanged else _content(request, stored, name, content_type, part, gzip_size)
    for header, value in {"ETag": etag, "Accept-Ranges": "bytes", "Vary": "Accept-Encoding"}.items():
        download.response[header] = value
    if download.sent is not None:
        download.response.stored = stored  # type: ignore[attr-defined]  # the access log looks up its MPRNs
    return download


def when_ended(response: HttpResponseBase, ended: Callable[[int, bool], None]) -> None:
    """Call `ended(bytes handed to the server, whether all were sent)` when a streamed download ends or breaks off.

    A WSGI server asks for the next chunk only once it has sent the last. A proxy must not buffer the response, or
    every download would seem whole.
    """

    def counted(chunks: Iterable[bytes]) -> Iterator[bytes]:
        handed, is_whole = 0, False
        try:
            for chunk in chunks:
                handed += len(chunk)
                yield chunk
            is_whole = True
        finally:
            ended(handed, is_whole)

    streamed = cast(Any, response)
    streamed.streaming_content = counted(streamed.streaming_content)


def _gzip_size(request: HttpRequest, stored: blobs.Stored) -> int | None:
    """Return the file's gzipped size, or None if it is to be sent plain."""
    if request.method == "HEAD" or not _TAKES_GZIP.search(request.headers.get("Accept-Encoding", "")):
        return None
    size = blobs.path(stored.key).stat().st_size
    return size if size < stored.size else None


def _content(
    request: HttpRequest, stored: blobs.Stored, name: str, content_type: str, part: range | None, gzip_size: int | None
) -> Download:
    if request.method == "HEAD":
        return Download(attachment(name, [], content_type, stored.size))
    if part:
        response = attachment(name, _pieces(stored.open(), part), content_type, len(part))
        response.status_code, response["Content-Range"] = 206, f"bytes {part[0]}-{part[-1]}/{stored.size}"
        return Download(response, part)
    if part is not None:
        error = {"code": "bad_range", "message": f"The file has {stored.size:,} bytes.", "causes": []}
        return Download(JsonResponse(error, status=416, headers={"Content-Range": f"bytes */{stored.size}"}))
    if gzip_size:
        response = attachment(name, blobs.pieces(blobs.path(stored.key).open("rb")), content_type, gzip_size)
        response["Content-Encoding"] = "gzip"
    else:
        response = attachment(name, stored.chunks(), content_type, stored.size)
    return Download(response, range(stored.size))


def _range(request: HttpRequest, size: int) -> range | None:
    """Return the requested bytes, which are an empty range if they lie past the end.

    Return None, meaning the whole file, for several ranges or a malformed one (RFC 9110, 14.2).
    """
    match = _ONE_RANGE.fullmatch(request.headers.get("Range", "").strip())
    if not match or not any(match.groups()):
        return None
    first, last = match.groups()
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
