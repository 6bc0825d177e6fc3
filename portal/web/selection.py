"""Acting on the ticked rows of a list, or on all that its filters find, and coming back to the same filters.

The list's page includes `web/selection.html`. That leads to a page whose address carries the filters and the ticks.
"""

from functools import reduce
from operator import or_
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest
from django.urls import reverse

from portal.web.listing import Listing
from portal.web.paging import PAGE_ROWS
from portal.web.tags import KEY_JOINT


def selected(listing: Listing) -> QuerySet[Any]:
    """Rows that have left the list since they were ticked are not among them."""
    rows: Any = listing.rows.none() if listing.form.errors else listing.found  # type: ignore[union-attr]
    if "all" in listing.request.GET:
        return rows
    keys = listing.request.GET.getlist("id")[:PAGE_ROWS]
    return rows.filter(reduce(or_, (_row_with(rows.model, key) for key in keys))) if keys else rows.none()


def _row_with(model: Any, key: str) -> Q:
    fields = model._meta.pk_fields
    try:
        parts = zip(fields, key.split(KEY_JOINT), strict=True)
        return Q(**{field.attname: field.clean(text, None) for field, text in parts})
    except (ValidationError, ValueError):
        raise Http404 from None


def back_to(url_name: str, request: HttpRequest) -> str:
    """The list, with the filters that it had."""
    return reverse(url_name, query={name: v for name, v in request.GET.items() if v and name not in ("id", "all")})
