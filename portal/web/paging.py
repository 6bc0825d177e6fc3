"""Fetching one page of a list's rows, and counting the rest, at the least cost to the store."""

from itertools import islice
from typing import Any

from django.db.models import QuerySet

from portal.store.streams import Stream

PAGE_ROWS = 50
COUNTED_ROWS = 10_000
"""Counting further would cost more than the page."""
FAR_ROWS = 500


def rows_and_total(rows: Any, start: int) -> tuple[list[Any], int]:
    """The page's rows with the first of the next, and how many there are in all, as far as they are counted."""
    stop = start + PAGE_ROWS + 1
    if isinstance(rows, Stream):
        shown = list(islice(rows, start, stop))
        return shown, start + len(shown)
    if start >= FAR_ROWS and _has_keys(rows) and _has_subqueries(rows):  # or they are worked out for each row skipped
        shown = list(rows.filter(pk__in=list(rows.values_list("pk", flat=True)[start:stop])))
    else:
        shown = list(rows[start:stop])
    if len(shown) <= PAGE_ROWS:
        return shown, start + len(shown)
    if not isinstance(rows, QuerySet):
        return shown, len(rows)
    return shown, COUNTED_ROWS + 1 if stop > COUNTED_ROWS else rows.order_by()[: COUNTED_ROWS + 1].count()


def _has_keys(rows: Any) -> bool:
    """Whether each row is one of a table's, with a key of one column."""
    if not isinstance(rows, QuerySet):
        return False
    query = rows.query
    return not (query.group_by or query.distinct or query.combinator or rows.model._meta.is_composite_pk)


def _has_subqueries(rows: QuerySet[Any]) -> bool:
    return any(column.contains_subquery for column in rows.query.annotation_select.values())
