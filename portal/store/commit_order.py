"""A watermark that keeps a cursor over IDs from passing a row that commits late.

PostgreSQL gives an ID at the insert, so a long transaction's row can appear behind later ones. Such a writer first
takes a shared lock whose number holds the highest ID so far. The lock blocks nobody, and tells readers where to stop.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from django.db import connection, models, transaction

_ID_BITS = 54


class InCommitOrder(models.Model):
    """A base for a table that is paged by ID, and whose writers share no lock.

    Add rows with `save` or `create`, or in bulk inside `adding_rows`.
    """

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        with adding_rows(type(self)) if self.pk is None else nullcontext():
            super().save(*args, **kwargs)


@contextmanager
def adding_rows(model: type[InCommitOrder]) -> Iterator[None]:
    """Hold a table's watermark where it is until this transaction ends, so that rows can be added.

    Only a transaction's first call takes a lock. One for each row could fill the server's table of locks.
    """
    if connection.vendor != "postgresql":
        yield
        return
    with transaction.atomic(savepoint=False):
        number, flag = _tag(model) << _ID_BITS | _highest(model), f"portal.adding_to_{model._meta.db_table}"
        # The form with two halves has its own numbers, apart from those of `locks`.
        halves = [int.from_bytes(number.to_bytes(8)[n : n + 4], signed=True) for n in (0, 4)]
        with connection.cursor() as cursor:
            # The flag and the lock end together: with the transaction, or with a savepoint that is rolled back.
            cursor.execute(
                "SELECT pg_advisory_xact_lock_shared(%s::int, %s::int), set_config(%s, 'on', true) "
                "WHERE current_setting(%s, true) IS DISTINCT FROM 'on'",
                [*halves, flag, flag],
            )
        yield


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
