"""Shares a costly set-up among tests. The first goes through the product, and the rest get the rows that it wrote."""

import re
from contextlib import contextmanager
from copy import deepcopy
from datetime import date
from functools import cache, wraps

from django.apps import apps
from django.db import connection, transaction
from django.db.models import Model

from portal.market import clock
from portal.store import blobs

_REAL_NOW = clock.now
_WRITE = re.compile(r"\s*(INSERT|UPDATE|DELETE|WITH|CREATE|ALTER|DROP|ROLLBACK)", re.IGNORECASE)
_PLAIN = (str, int, date, set, list, dict, tuple)
_snapshots = {}
_steps = None
"""The shared set-ups that have made this test's store what it is, or None once anything else has written to it."""
_module = ""


@contextmanager
def watching(module):
    """Surrounds each test, to see whether its store is still as a snapshot found it."""
    global _steps, _module
    _steps, _module = (), module

    def notice(execute, sql, *rest):
        global _steps
        if _steps is not None and _WRITE.match(str(sql)):
            _steps = None
        return execute(sql, *rest)

    with connection.execute_wrapper(notice):
        yield


def shared(set_up, across_modules=False):
    """Decorates a fixture or other set-up, so that it runs once in a module for the same rows, arguments and clock.

    It may change only the store, its files, and the plain attributes of arguments such as `market` and `desk`. It
    must not patch anything, or use `people`. It returns one of its arguments, or something that can be copied.
    """

    @wraps(set_up)
    def set_up_or_copy(*unnamed, **named):
        global _steps
        arguments = [*unnamed, *named.values()]
        if _steps is None:
            return set_up(*unnamed, **named)
        when = clock.today() if clock.now is _REAL_NOW else clock.now()
        given = repr([*named, *(argument for argument in arguments if isinstance(argument, _PLAIN))])
        steps = (*_steps, (set_up, across_modules or _module, given, when))
        if steps in _snapshots:
            result = _snapshots[steps].apply(arguments)
        else:
            before = _snapshots[_steps].rows if _steps else _rows()
            result = set_up(*unnamed, **named)
            _snapshots[steps] = _Snapshot(before, arguments, result)
        _steps = steps
        return result

    return set_up_or_copy


class _Snapshot:
    def __init__(self, before, arguments, result):
        self.rows = _rows()
        self.statements = list(_statements(before, self.rows))
        owners = [model for model in apps.get_models() if issubclass(model, blobs.Stored)]
        keys = [key for model in owners for key in model._base_manager.values_list("key", flat=True)]
        self.files = {key: blobs.path(key).read_bytes() for key in keys if key and blobs.path(key).exists()}
        self.attributes = [
            {name: deepcopy(value) for name, value in vars(helper).items() if isinstance(value, (Model, *_PLAIN))}
            for helper in _helpers(arguments)
        ]
        self.returned = next((place for place, argument in enumerate(arguments) if argument is result), None)
        self.result = deepcopy(result) if self.returned is None else None

    def apply(self, arguments):
        with transaction.atomic(), connection.cursor() as cursor:
            for sql, rows in self.statements:
                cursor.executemany(sql, rows)
        for key, content in self.files.items():  # which an earlier test may have purged or damaged
            path = blobs.path(key)
            if not (path.exists() and path.read_bytes() == content):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.unlink(missing_ok=True)
                path.write_bytes(content)
        for helper, attributes in zip(_helpers(arguments), self.attributes, strict=True):
            vars(helper).update(deepcopy(attributes))
        return deepcopy(self.result) if self.returned is None else arguments[self.returned]


def _helpers(arguments):
    """The arguments whose classes are the tests' own, and the markets that those hold."""
    helpers = [argument for argument in arguments if type(argument).__module__.startswith("tests.")]
    return helpers + [vars(helper)["market"] for helper in helpers if "market" in vars(helper)]


def _rows():
    """Each table's rows, in the form in which the database keeps them."""
    with connection.cursor() as cursor:
        return {table: cursor.execute(query).fetchall() for table, query in _queries().items()}


@cache
def _queries():
    queries = {}
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names(cursor):
            selected = "ROW(stored.*)::text"
            if connection.vendor == "sqlite":  # a plus sign stops the driver from converting a value
                names = cursor.execute("SELECT name FROM pragma_table_info(%s)", [table]).fetchall()
                selected = ", ".join(f'+"{name}"' for (name,) in names)
            queries[table] = f"SELECT {selected} FROM {table} AS stored"
    return queries


def _statements(before, after):
    for table, rows in after.items():
        known = set(before[table])
        if known <= set(rows):
            rows = [row for row in rows if row not in known]
        else:
            yield f"DELETE FROM {table}", [[]]
        if rows and connection.vendor == "sqlite":
            yield f"INSERT INTO {table} VALUES ({', '.join(['%s'] * len(rows[0]))})", rows
        elif rows:
            yield f"INSERT INTO {table} SELECT * FROM unnest(%s::text[]::{table}[])", [[[text for (text,) in rows]]]
            with connection.cursor() as cursor:
                counters = (
                    "SELECT sequencename, last_value FROM pg_sequences WHERE sequencename = %s AND last_value > 0"
                )
                sequences = connection.introspection.get_sequences(cursor, table)
                values = [row for one in sequences for row in cursor.execute(counters, [one["name"]]).fetchall()]
            if values:
                yield "SELECT setval(%s, %s)", values
