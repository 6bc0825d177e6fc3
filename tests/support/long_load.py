"""Holds SQLite's write lock from another connection, as a long load does. A load on PostgreSQL holds up nothing."""

import sqlite3
from contextlib import closing, contextmanager
from unittest import mock

from django.db import connection

from portal.store import put_off


@contextmanager
def long_load():
    if connection.vendor != "sqlite":
        yield
        return
    connection.cursor().execute("PRAGMA busy_timeout = 3000")  # so that a write which waits fails the test
    with closing(sqlite3.connect(connection.settings_dict["NAME"])) as load:
        load.execute("BEGIN IMMEDIATE")
        with mock.patch.object(put_off, "PATIENCE_SECONDS", 0.01):
            yield
    connection.close()
