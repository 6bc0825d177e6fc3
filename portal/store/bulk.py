"""Inserts and fetches many rows, with no model instance for each."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import chain, islice, repeat, starmap
from typing import Any, TypeVar

import orjson
from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import (
    BigIntegerField,
    BinaryField,
    BooleanField,
    DateField,
    IntegerField,
    Lookup,
    Model,
    QuerySet,
)

T = TypeVar("T")

SEPARATOR = "\x1f"
"""The character between the values that `joined` returns. No stored text has a control character."""
_MOST_VARIABLES = 999
_BINARY_TYPES = {"smallint", "integer", "bigint", "varchar", "bytea", "date"}
_PLAIN_FORMS: dict[type, Callable[[Any], Any]] = {
    date: lru_cache(4096)(date.isoformat),
    bytes: bytearray,
    bool: (0, 1).__getitem__,
}


def batched(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def insert(model: type[Model], columns: Sequence[str], rows: Iterable[Sequence[Any]], key: Sequence[str] = ()) -> None:
    """Insert rows, by COPY on PostgreSQL. With a `key`, a row replaces the stored one that has the same key.

    Columns are named as in the database, and the model's defaults do not apply. Values are int, bool, str, bytes, date,
    Decimal or None. Pass a datetime through `connection.ops.adapt_datetimefield_value` first.
    """
    quote = connection.ops.quote_name
    table, names = quote(model._meta.db_table), ", ".join(map(quote, columns))
    conflict = ""
    if key:
        updates = ", ".join(f"{quote(name)} = excluded.{quote(name)}" for name in columns if name not in key)
        action = f"UPDATE SET {updates}" if updates else "NOTHING"
        conflict = f"ON CONFLICT ({', '.join(map(quote, key))}) DO {action}"
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            # OR FAIL leaves undoing to the transaction. Otherwise each statement first copies every page it changes.
            _insert_values(cursor, f"INSERT OR FAIL INTO {table} ({names}) VALUES {{}} {conflict}", len(columns), rows)
            return
        if key:
            cursor.execute(f"CREATE TEMPORARY TABLE incoming AS SELECT {names} FROM {table} WITH NO DATA")
        _copy(cursor, f"COPY {'incoming' if key else table} ({names}) FROM STDIN", model, columns, rows)
        if key:
            cursor.execute(f"INSERT INTO {table} ({names}) SELECT {names} FROM incoming {conflict}")
            cursor.execute("DROP TABLE incoming")


def _insert_values(cursor: Any, statement: str, width: int, rows: Iterable[Sequence[Any]]) -> None:
    """Insert many rows with each statement, since starting one costs SQLite as much as a narrow row does."""
    marks, together = f"({', '.join(['%s'] * width)})", _MOST_VARIABLES // width
    rest: list[Sequence[Any]] = []

    def flattened() -> Iterator[list[Any]]:
        for batch in batched(rows, together):
            if len(batch) < together:
                rest.extend(batch)
            else:
                yield _quick_to_bind(list(chain.from_iterable(batch)), width)

    many = flattened()
    if first := next(many, None):
        cursor.executemany(statement.format(", ".join([marks] * together)), chain([first], many))
    if rest or not first:
        cursor.executemany(statement.format(marks), rest)


def _quick_to_bind(values: list[Any], width: int) -> list[Any]:
    """Convert dates, bytes and booleans first, since the driver's search for an adapter costs as much as the insert."""
    for place, first in enumerate(values[:width]):
        if plain := _PLAIN_FORMS.get(type(first)):
            column = values[place::width]
            if len(set(map(type, column))) == 1:
                values[place::width] = map(plain, column)
    return values


def _copy(cursor: Any, statement: str, model: type[Model], columns: Sequence[str], rows: Iterable[Any]) -> None:
    fields = {field.column: field for field in model._meta.concrete_fields}
    types = [str(fields[name].db_type(connection)).partition("(")[0] for name in columns]
    binary = _BINARY_TYPES.issuperset(types)
    with connection.wrap_database_errors, cursor.copy(statement + " (FORMAT BINARY)" * binary) as copy:
        if binary:
            copy.set_types(types)
        for row in rows:
            copy.write_row(row)


def fetch(rows: QuerySet[Any], *fields: str) -> list[tuple[Any, ...]]:
    """Return integer, text and binary fields as plain tuples, several times faster than `values_list`."""
    try:
        sql, params = rows.values_list(*fields).query.sql_with_params()
    except EmptyResultSet:
        return []
    return _fetch(sql, params)


def _fetch(sql: str, params: Sequence[Any]) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute(sql, params)
            return cursor.fetchall()
    import psycopg

    # Django's own cursor has results sent as text, which doubles the size of packed values.
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as binary:
        return binary.execute(sql, params, binary=True).fetchall()


def joined(rows: QuerySet[Any], *fields: str) -> list[Any]:
    """Return each field of all the rows as one value, for NumPy or Polars to split, or [] if there are no rows.

    This is far faster than `fetch`. Binary fields come end to end. Others come as text with SEPARATOR between, null as
    empty, and booleans as 1 or 0. The rows are in no set order, but in the same one for every field.
    """
    try:
        sql, params = rows.order_by().values_list(*fields).query.sql_with_params()
    except EmptyResultSet:
        return []
    wanted = [rows.model._meta.get_field(name) for name in fields]
    parts = map(_joining, map(connection.ops.quote_name, fields), wanted)
    ((count, *values),) = _fetch(f"SELECT count(*), {', '.join(parts)} FROM ({sql}) AS selected", params)
    if not count:
        return []
    are_hex = (isinstance(field, BinaryField) and _joins_as_hex() for field in wanted)
    return [bytes.fromhex(value) if is_hex else value for value, is_hex in zip(values, are_hex, strict=True)]


def columns(rows: QuerySet[Any], *fields: str) -> list[Any]:
    """Return a list for each text or integer field, and a binary field's values end to end. No integer may be null."""
    kinds = [rows.model._meta.get_field(name) for name in fields]
    if not (values := joined(rows, *fields)):
        return [b"" if isinstance(kind, BinaryField) else [] for kind in kinds]
    split = list(map(_split, values, kinds))
    if len({len(column) for column in split if isinstance(column, list)}) > 1:
        raise ValueError(f"A text in {rows.model._meta.db_table} holds a control character.")
    return split


def _split(value: Any, field: Any) -> Any:
    if isinstance(field, BinaryField):
        return value
    if isinstance(getattr(field, "target_field", field), IntegerField):
        return orjson.loads(f"[{value.replace(SEPARATOR, ',')}]")
    return value.split(SEPARATOR)


def numbers(rows: QuerySet[Any], field: str) -> list[int]:
    """Return one integer field of all the rows, in half the time of `fetch`."""
    return columns(rows, field)[0]


def _joins_as_hex() -> bool:
    """Return whether this is one of the older SQLites that end a joined value at its first zero byte."""
    return connection.vendor == "sqlite" and sqlite3.sqlite_version_info < (3, 40)


def _joining(column: str, field: Any) -> str:
    is_binary = isinstance(field, BinaryField)
    if is_binary and _joins_as_hex():
        return f"group_concat(hex({column}), '')"
    if connection.vendor == "sqlite":
        text = f"coalesce({column}, '')" if field.null else column
        return f"CAST(group_concat({column}, '') AS BLOB)" if is_binary else f"group_concat({text}, '{SEPARATOR}')"
    text = f"coalesce({column}{'::int' * isinstance(field, BooleanField)}::text, '')"
    return f"string_agg({column}, '')" if is_binary else f"string_agg({text}, '{SEPARATOR}')"


def fetch_as(shape: type[T], rows: QuerySet[Any], first: int | None = None) -> Iterator[T]:
    """Fetch rows as named tuples of `shape`: all its fields, or the `first` few if the rest have defaults."""
    fields = shape._fields  # type: ignore[attr-defined]
    tuples = fetch(rows, *fields[:first])
    return starmap(shape, tuples) if first else named(shape, tuples)


def named(shape: type[T], rows: Iterable[Iterable[Any]]) -> Iterator[T]:
    """Make named tuples of whole rows, in a third of the time that their own constructor takes."""
    return map(tuple.__new__, repeat(shape), rows)  # type: ignore[arg-type]


@BigIntegerField.register_lookup
class Among(Lookup):
    """The lookup `mprn__among=numbers`, which is like `__in` but sends one parameter however many there are."""

    lookup_name = "among"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        wanted = list(map(int, self.rhs))
        numbers = ",".join(map(str, wanted))
        if connection.vendor == "sqlite" or len(wanted) < 2000:
            return _in_list(connection, column, params, numbers, "bigint")
        # For a long list PostgreSQL would read the whole table. The + 0 leaves it only the range to use an index for.
        listed, its_params = _in_list(connection, f"{column} + 0", params, numbers, "bigint")
        return f"({column} BETWEEN %s AND %s AND {listed})", [*params, min(wanted), max(wanted), *its_params]


@DateField.register_lookup
class AmongDates(Lookup):
    """The lookup `read_date__among=dates`, which is like `__in` but sends one parameter."""

    lookup_name = "among"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        dates = ",".join(f'"{day.isoformat()}"' for day in self.rhs)
        return _in_list(connection, column, params, dates, "date")


def _in_list(connection: Any, column: str, params: Any, values: str, sql_type: str) -> tuple[str, list[Any]]:
    """Return SQL that tests a column against comma-separated values, which are sent as one parameter."""
    if connection.vendor == "sqlite":
        return f"{column} IN (SELECT value FROM json_each(%s))", [*params, f"[{values}]"]
    return f"{column} = ANY(%s::{sql_type}[])", [*params, f"{{{values}}}"]
