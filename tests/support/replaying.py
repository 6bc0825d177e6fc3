"""Shares a costly set-up among tests: the first goes through the product, and the rest repeat what that wrote."""

from django.apps import apps
from django.db import connection

from portal.market import clock
from portal.store import blobs

_REAL_NOW = clock.now
_recorded = {}


def set_up(market, name, fill):
    """Calls `fill`, or repeats the writes of an earlier one of that name, made on the same rows by the same clock.

    `fill` may change only the store and its files. On PostgreSQL, where IDs never come round again, it is always
    called, and so it is in a test that commits.
    """
    if connection.vendor != "sqlite" or not connection.in_atomic_block:
        return fill()
    when = clock.today() if clock.now is _REAL_NOW else clock.now()
    with connection.cursor() as cursor:
        start = (name, when, *cursor.execute("SELECT * FROM sqlite_sequence").fetchall())
        if start not in _recorded:
            _recorded[start] = _writes(fill), _files(), market.files_made
            return
        writes, files, market.files_made = _recorded[start]
        for sql, values, many in writes:
            (cursor.executemany if many else cursor.execute)(sql, values)
    for key, content in files.items():  # which an earlier test may have purged or damaged
        blobs.path(key).parent.mkdir(parents=True, exist_ok=True)
        blobs.path(key).write_bytes(content)


def _writes(act):
    writes = []

    def note(execute, sql, values, many, context):
        values = list(values) if many else values
        result = execute(sql, values, many, context)
        if not sql.startswith("SELECT"):
            writes.append((sql, values, many))
        return result

    with connection.execute_wrapper(note):
        act()
    return writes


def _files():
    owners = [model for model in apps.get_models() if issubclass(model, blobs.Stored)]
    keys = [key for model in owners for key in model._base_manager.values_list("key", flat=True)]
    return {key: blobs.path(key).read_bytes() for key in keys if key}
