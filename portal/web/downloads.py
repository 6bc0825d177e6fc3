"""Responses that a browser saves."""

from collections.abc import Iterable

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header


def attachment(name: str, chunks: Iterable[bytes], content_type: str, size: int | None = None) -> StreamingHttpResponse:
    """The name may be a user's text. With a size, the browser can show progress and tell a download cut short."""
    headers = {"Content-Disposition": content_disposition_header(True, name) or ""}
    if size is not None:
        headers["Content-Length"] = str(size)
    return StreamingHttpResponse(chunks, content_type, headers=headers)
