"""A watermark that keeps a cursor over IDs from passing a row that commits late.

PostgreSQL gives an ID at the insert, so a long transaction's row can appear behind later ones. Such a writer first
takes a shared lock whose number holds the highest ID so far. The lock blocks nobody, and tells readers where to stop.
"""

import zlib
from typing import Any

from django.db import connection, models, transaction

_ID_BITS = 54


class InCommitOrder(models.Model):
    """A base for a table that is paged by ID, and whose writers share no lock. Add rows with `save` or `create`."""

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self.pk is not None or connection.vendor != "postgresql":
            return super().save(*args, **kwargs)
        with transaction.atomic(savepoint=False), connection.cursor() as cursor:
            number = _tag(type(self)) << _ID_BITS | _highest(type(self))
            # The form with two halves has its own numbers, apart from those of `locks`.
            halves = [int.from_bytes(number.to_bytes(8)[n : n + 4], signed=True) for n in (0, 4)]
            cursor.execute("SELECT pg_advisory_xact_lock_shared(%s::int, %s::int)", halves)
            return super().save(*args, **kwargs)


def below_watermark(rows: models.QuerySet[Any, Any]) -> models.QuerySet[Any, Any]:
    """Narrow a query to the IDs below which no uncommitted row can still appear."""
    if connection.vendor != "postgresql" or not issubclass(rows.model, InCommitOrder):
        return rows
    highest = _highest(rows.model)  # first: whoever took a lower ID has its lock by now, or has finished
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT classid::bigint << 32 | objid::bigint FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2 "
            "AND pid <> pg_backend_pid() "
            "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        )
        held = [divmod(number, 1 << _ID_BITS) for (number,) in cursor.fetchall()]
    return rows.filter(id__lte=min([highest, *(floor for tag, floor in held if tag == _tag(rows.model))]))


def _highest(model: type[models.Model]) -> int:
    return models.QuerySet(model).aggregate(highest=models.Max("id"))["highest"] or 0


def _tag(model: type[models.Model]) -> int:
    return zlib.crc32(model._meta.db_table.encode()) % (1 << 63 - _ID_BITS)
