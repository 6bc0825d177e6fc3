"""Which of a list's columns can be sorted quickly, and sorting by one of them.

The longer a list is, the fewer columns it can be sorted by:

| Rows | Sorted by | Done by |
|---|---|---|
| Up to `ANY_COLUMN_ROWS` | Any column | Python |
| Up to `STORED_COLUMN_ROWS` | A column that the query has | The database |
| More | The column of the list's own order, or the first of a unique index | The index |
"""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import F, QuerySet, UniqueConstraint

from portal.store.text_search import fold

ANY_COLUMN_ROWS = 500
STORED_COLUMN_ROWS = 10_000


def in_python(rows: Iterable[Any], value_of: Callable[[Any], Any], descending: bool) -> list[Any]:
    """Return rows sorted by a value. Equal rows keep their order, and blanks come last in either direction."""
    pairs = [(value_of(row), row) for row in rows]
    filled = sorted((pair for pair in pairs if pair[0] not in (None, "")), key=_key, reverse=descending)
    return [row for _, row in filled] + [row for value, row in pairs if value in (None, "")]


def _key(pair: tuple[Any, Any]) -> tuple[int, Any]:
    """Order numbers, then dates, then text. In text, "Run 9" is before "Run 10", and case and accents are ignored."""
    value = pair[0]
    if isinstance(value, int | Decimal):
        return 0, value
    if isinstance(value, date):
        return (1 if isinstance(value, datetime) else 2), value
    parts = re.split(r"([0-9]{1,30})", re.sub(r"(?<=[0-9]),(?=[0-9]{3})", "", fold(str(value))))
    return 3, [int(part) if place % 2 else part for place, part in enumerate(parts)]


def in_database(rows: QuerySet[Any, Any], count: int, name: str, descending: bool) -> QuerySet[Any, Any] | None:
    """Return a query of `count` rows sorted by a field or annotation, or None if that would be slow."""
    order = rows.query.order_by
    if order and isinstance(order[0], str) and order[0].removeprefix("-") == name:
        return rows if order[0].startswith("-") == descending else rows.reverse()
    if name not in _selected(rows):
        return None
    if count <= STORED_COLUMN_ROWS:
        return rows.order_by(F(name).desc(nulls_last=True) if descending else F(name).asc(nulls_last=True), *order)
    index = None if rows.query.group_by else next((key for key in _unique_keys(rows.model) if key[0] == name), None)
    return rows.order_by(*("-" * descending + column for column in index)) if index else None


def _selected(rows: QuerySet[Any, Any]) -> set[str]:
    query = rows.query
    if query.combinator:
        return set()
    fields = query.values_select if not query.default_cols else [f.attname for f in rows.model._meta.concrete_fields]
    return {*fields, *query.annotation_select}


def _unique_keys(model: Any) -> list[list[str]]:
    """Return the columns of each of a model's unique indexes."""
    meta = model._meta
    keys = [meta.pk_fields, *([field] for field in meta.concrete_fields if field.unique and not field.null)]
    keys += [
        [meta.get_field(name) for name in constraint.fields]
        for constraint in meta.constraints
        if isinstance(constraint, UniqueConstraint) and constraint.fields and not constraint.condition
    ]
    return [[field.attname for field in key] for key in keys]
