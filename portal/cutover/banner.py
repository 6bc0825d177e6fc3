"""The context processor for the line on every page that says that the portal is not live."""

from typing import Any

from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject

from portal.operations import cutover


def context(request: HttpRequest) -> dict[str, Any]:
    """Ask the store lazily, since each of a page's panels is rendered with a context of its own."""
    return {"is_not_live": SimpleLazyObject(lambda: not cutover.is_live())}
