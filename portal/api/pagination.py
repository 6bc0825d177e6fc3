"""Paginates lists by cursor. A cursor names the last row seen, so it stays good for ever and later rows follow it.

@extend_schema(parameters=[PageQuery], responses=page_of(FileSerializer))
def get(self, request):
    return paged(request, files, FileSerializer)
"""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from rest_framework import serializers
from rest_framework.response import Response

from portal.api.base import ApiRequest, query
from portal.store.commit_order import below_watermark
from portal.store.streams import Stream

MAX_ROWS = 1000
_JOINT = "_"
_NOT_A_CURSOR = {"cursor": "This is not a valid cursor. Send the `cursor` from this list's last response."}


class PageQuery(serializers.Serializer):
    """The query parameters of a paginated list. Subclass it to add a list's own filters."""

    cursor = serializers.CharField(
        required=False,
        allow_blank=True,
        max_length=100,
        help_text="The `cursor` from the last response. Leave it out or empty to start at the beginning.",
    )
    limit = serializers.IntegerField(default=200, min_value=1, max_value=MAX_ROWS, help_text="The page size")


@cache
def page_of(row: type[serializers.Serializer]) -> type[serializers.Serializer]:
    """Return the serializer that describes a page of `row` in the schema."""
    fields = {
        "results": row(many=True),
        "cursor": serializers.CharField(allow_blank=True, help_text="Send this back to get the next rows"),
        "more": serializers.BooleanField(help_text="Whether more rows are available now"),
    }
    return type(f"{row.__name__.removesuffix('Serializer')}Page", (serializers.Serializer,), fields)


def paged(
    request: ApiRequest,
    rows: QuerySet[Any, Any] | Sequence[Any] | Stream,
    row: type[serializers.Serializer],
    *,
    key: Sequence[str] = ("id",),
    enrich: Callable[[list[Any]], Any] | None = None,
    reaches: Sequence[int] = (),
) -> Response:
    """Return the rows after the request's cursor, ordered by `key`: number or date fields that are unique together.

    `enrich` adds to the page's rows the data that the serializer needs, so that no row makes a query of its own.
    `reaches` are numbers of IDs after the cursor to try first, for a query whose every row the store would sort.
    Calculated rows come as a list, whose cursor is a count of rows.
    """
    parameters = query(request, PageQuery)
    cursor, limit = parameters.get("cursor", ""), parameters["limit"]
    if isinstance(rows, QuerySet):
        fetched, cursor = _of_query(below_watermark(rows), key, reaches, cursor, limit)
    elif isinstance(rows, Stream):
        fetched, cursor = _of_stream(rows, cursor, limit)
    else:
        fetched, cursor = _of_list(rows, cursor, limit)
    page = fetched[:limit]
    if page and enrich:
        enrich(page)
    request.served.rows(page)
    # Serializers have reference cycles, so passing the page to one would keep it in memory until the next collection.
    results = list(map(row(context={"request": request}).to_representation, page))
    return Response({"results": results, "cursor": cursor, "more": len(fetched) > limit})


def _of_query(
    rows: QuerySet[Any, Any], key: Sequence[str], reaches: Sequence[int], cursor: str, limit: int
) -> tuple[list[Any], str]:
    """Return a page's rows plus the first of the next page, and the page's cursor."""
    if cursor:
        rows = rows.filter(_after(rows, key, cursor))
    for within in (*(rows.filter(id__lte=int(cursor or 0) + reach) for reach in reaches), rows):
        fetched = list(within.order_by(*key)[: limit + 1])
        if len(fetched) > limit:
            break
    if fetched:
        last = fetched[:limit][-1]
        cursor = _JOINT.join(str(last[name] if isinstance(last, dict) else getattr(last, name)) for name in key)
    return fetched, cursor


def _of_list(rows: Sequence[Any], cursor: str, limit: int) -> tuple[list[Any], str]:
    if cursor and not (cursor.isascii() and cursor.isdecimal()):
        raise serializers.ValidationError(_NOT_A_CURSOR)
    start = int(cursor or 0)
    fetched = list(rows[start : start + limit + 1])
    return fetched, str(start + min(len(fetched), limit))


def _of_stream(rows: Stream, cursor: str, limit: int) -> tuple[list[Any], str]:
    if not (place := re.fullmatch(rf"([0-9]{{1,18}}){_JOINT}([0-9]{{1,9}})", cursor or f"0{_JOINT}0")):
        raise serializers.ValidationError(_NOT_A_CURSOR)
    fetched = rows.after((int(place[1]), int(place[2])), limit + 1)
    return [row for _, row in fetched], _JOINT.join(map(str, fetched[:limit][-1][0])) if fetched else cursor


def _after(rows: QuerySet[Any, Any], key: Sequence[str], cursor: str) -> Q:
    try:
        parts = zip(key, cursor.split(_JOINT), strict=True)
        values = [(name, rows.model._meta.get_field(name).clean(text, None)) for name, text in parts]
    except (ValidationError, ValueError):
        raise serializers.ValidationError(_NOT_A_CURSOR) from None
    later = Q()
    for name, value in reversed(values):
        beyond = Q(**{f"{name}__gt": value})
        later = Q(**{f"{name}__gte": value}) & (beyond | later) if later else beyond
    return later
