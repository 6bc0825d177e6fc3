"""PostgreSQL's part in a back-up or restore: running its client programs, and copying a SQLite store into it."""

import os
import re
import shutil
import sqlite3
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from datetime import timedelta
from decimal import Context, Decimal
from pathlib import Path
from typing import IO, Any, cast

from django.apps import apps
from django.conf import settings
from django.db import DatabaseError, connection, models, transaction
from psycopg import pq
from psycopg.conninfo import make_conninfo

from portal.refusal import Refusal
from portal.store import sessions

_CLIENT_FOLDERS = ["/usr/lib/postgresql/{}/bin", "/usr/pgsql-{}/bin"]
"""Where Debian's and Red Hat's packages put each version's programs."""


def find_client(program: str) -> str:
    """Return the path of a client program of the server's own major version.

    An earlier `pg_dump` refuses the server. A later one succeeds, but writes a dump that the server cannot load.
    """
    wanted, others = sessions.server_version(connection), []
    for place in [*os.get_exec_path(), *(pattern.format(wanted) for pattern in _CLIENT_FOLDERS)]:
        if path := shutil.which(program, path=place):
            said = subprocess.run([path, "--version"], capture_output=True, text=True).stdout.strip()
            if re.search(rf"\(PostgreSQL\) {wanted}(?!\d)", said):
                return path
            others.append(f"{path} is {said or 'not working'}.")
    raise Refusal(
        f"The server is PostgreSQL {wanted}, and no {program} of that version was found. "
        f"Install postgresql-client-{wanted}, or add the folder of its programs to the PATH.",
        others,
    )


def dump() -> AbstractContextManager[IO[bytes]]:
    """Stream a dump of the store. Leaving the block raises a refusal if the dump is incomplete."""
    return _running("pg_dump", "--format=custom", "--compress=1")


def load(dump: Path) -> None:
    """Load a dump into the store, in one transaction."""
    with _running("pg_restore", "--single-transaction", "--clean", "--if-exists", str(dump)) as output:
        output.read()


@contextmanager
def _running(program: str, *arguments: str) -> Iterator[IO[bytes]]:
    """Run a client program on the store, and yield its output. Both programs turn off the server's timeouts."""
    store = connection.settings_dict
    address = {"dbname": store["NAME"], "user": store["USER"], "host": store["HOST"], "port": store["PORT"]}
    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}  # the rest are Django's or psycopg's
    options = {name: value for name, value in store["OPTIONS"].items() if name in known}
    target = make_conninfo(**({name: value for name, value in address.items() if value} | options))
    if role := store["OPTIONS"].get("assume_role"):
        arguments = (f"--role={role}", *arguments)
    secret = {"PGPASSWORD": store["PASSWORD"]} if store["PASSWORD"] else {}  # others can read a command line
    command = [find_client(program), "--no-password", "--no-owner", "--no-privileges", f"--dbname={target}", *arguments]
    with tempfile.TemporaryFile("w+", errors="replace", dir=settings.SCRATCH_DIR) as errors:
        with subprocess.Popen(command, env=os.environ | secret, stdout=subprocess.PIPE, stderr=errors) as process:
            yield cast(IO[bytes], process.stdout)
        if process.returncode:
            errors.seek(0)
            raise Refusal(f"{program} failed.", errors.read().splitlines()[:10])


@transaction.atomic
def copy_to_postgresql(store: Path) -> None:
    """Copy every table of a SQLite store into the migrated PostgreSQL store, in one transaction.

    `migrate` has made the constraints and the triggers. Foreign keys are checked at the commit.
    """
    tables = {
        model._meta.db_table: model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.managed and not model._meta.proxy
    }
    with (
        closing(sqlite3.connect(f"{store.resolve().as_uri()}?immutable=1", uri=True)) as source,
        connection.cursor() as cursor,
    ):
        # `migrate` adds a few rows of its own, and the source has its versions of them.
        cursor.execute(f"TRUNCATE {', '.join(map(connection.ops.quote_name, tables))}")
        used = dict(source.execute("SELECT name, seq FROM sqlite_sequence"))
        for table, model in tables.items():
            _copy_table(source, model)
            if (counter := model._meta.auto_field) and used.get(table):
                # From the highest ID ever given, not the highest left, since a client's cursor may hold it.
                cursor.execute(
                    "SELECT setval(pg_get_serial_sequence(%s, %s), %s)", [table, counter.column, used[table]]
                )


def _copy_table(source: sqlite3.Connection, model: type[models.Model]) -> None:
    table, fields = model._meta.db_table, [field for field in model._meta.local_concrete_fields if not field.generated]
    names = ", ".join(f'"{field.column}"' for field in fields)
    try:
        with (
            connection.cursor() as cursor,
            connection.wrap_database_errors,
            cursor.copy(f'COPY "{table}" ({names}) FROM STDIN') as copy,
        ):
            for row in _converted(source.execute(f'SELECT {names} FROM "{table}"'), fields):
                copy.write_row(row)
    except DatabaseError as error:
        raise Refusal(f"PostgreSQL rejected a row of {table}, so nothing was moved.", [str(error)]) from None
    (expected,) = source.execute(f'SELECT COUNT(*) FROM "{table}"').fetchone()
    if (copied := model._base_manager.count()) != expected:
        raise Refusal(f"{table} has {expected:,} rows in SQLite but {copied:,} in PostgreSQL, so nothing was moved.")


def _converted(rows: Iterable[Sequence[Any]], fields: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Convert SQLite's decimals and durations. PostgreSQL reads its dates, times, booleans, UUIDs and JSON as is."""
    converters: dict[int, Callable[[Any], Any]] = {}
    for position, field in enumerate(fields):
        if isinstance(field, models.DecimalField):
            converters[position] = _decimal
        elif isinstance(field, models.DurationField):
            converters[position] = lambda value: timedelta(microseconds=value)
    for row in rows:
        if converters:
            row = [
                converters[n](value) if n in converters and value is not None else value for n, value in enumerate(row)
            ]
        yield row


def _decimal(value: float | int | str) -> Decimal:
    """Return a decimal with the fifteen digits that Django reads from one of SQLite's floats."""
    return Context(prec=15).create_decimal_from_float(value) if isinstance(value, float) else Decimal(value)
