"""Steps that run inside a benchmark's store: history made by copying one real day, and the store's size."""

import sys
from collections.abc import Iterable
from datetime import date
from typing import Any

import django

from portal.market import clock


def copy_day(models: Iterable[Any], source: date, day: date, first_mprn: int = 0) -> None:
    """Copies one read date's rows to another date. A packed day may then have the wrong length for a clock change."""
    from django.db import connection, transaction

    from exports.models import SupplierTotal

    with transaction.atomic(), connection.cursor() as cursor:
        for model in models:
            table = model._meta.db_table
            names = ", ".join(f.column for f in model._meta.concrete_fields if f.column not in ("id", "read_date"))
            sites = "" if model is SupplierTotal else f"AND mprn >= {first_mprn:d} ORDER BY mprn"
            copied = f"SELECT %s, {names} FROM {table} WHERE read_date = %s {sites}"
            cursor.execute(f"INSERT INTO {table} (read_date, {names}) {copied}", [day, source])


def settle_down() -> None:
    """What PostgreSQL would have done by itself, had the history taken its real time."""
    from django.db import connection

    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")


def _copy_days(source: str, first: str, last: str, with_reads: str = "") -> None:
    from exports import models

    tables: list[Any] = [models.SiteDay, models.SupplierTotal]
    tables += [models.DayRead, models.RegisterRead, models.IssuedRegister] if with_reads else []
    for day in clock.days(date.fromisoformat(first), date.fromisoformat(last)):
        copy_day(tables, date.fromisoformat(source), day)
    settle_down()


def _print_sizes() -> None:
    """Bytes of the database, of the original meter reads, and of the issued files."""
    from django.db import connection

    from portal.delivery.models import IssuedFile
    from portal.intake.models import Load
    from portal.store import blobs

    with connection.cursor() as cursor:
        on_sqlite = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        cursor.execute(on_sqlite if connection.vendor == "sqlite" else "SELECT pg_database_size(current_database())")
        (database,) = cursor.fetchone()
    kept = (Load.unscoped.filter(kind="meter-reads"), IssuedFile.unscoped.all())
    print(database, *(sum(blobs.path(row.key).stat().st_size for row in rows) for rows in kept))


def _print_files(file_type: str, day: str) -> None:
    from portal.delivery.models import IssuedFile
    from portal.store import blobs

    for file in IssuedFile.unscoped.filter(type=file_type, dated=day):
        print(blobs.path(file.key))


if __name__ == "__main__":
    django.setup()
    steps = {"copy-day": _copy_days, "settle-down": settle_down, "sizes": _print_sizes, "files": _print_files}
    steps[sys.argv[1]](*sys.argv[2:])
