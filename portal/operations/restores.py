"""The record of restores. A restored store numbers from above the lost one, and is paused until staff resume.

It cannot know how far the lost store had counted, nor how often its back-up was restored before. But the clock has
moved on, so each restore takes its numbers from the time.
"""

from datetime import UTC, datetime, timedelta

from django.apps import apps
from django.db import connection, transaction
from django.utils import timezone

from portal.operations import audit
from portal.operations.models import Restore
from portal.refusal import Refusal

_EPOCH = datetime(2025, 1, 1, tzinfo=UTC)
_IDS_A_SECOND = 1_000_000
"""The IDs allowed for each second: more than a table can take, and few enough for JavaScript to hold exactly."""


def latest() -> Restore | None:
    return Restore.objects.order_by("second").last()


def floor(a_second: int = _IDS_A_SECOND) -> int:
    """Return the offset to add to a count that goes into a name or a reference, or 0 if there was no restore.

    It is above all that a lost store can have reached, if the count rises by at most `a_second`. IDs have it already.
    """
    restore = latest()
    return restore.second * a_second if restore else 0


def is_paused() -> bool:
    """Return whether the store was restored and staff have not yet resumed. Until then nothing starts by itself."""
    restore = latest()
    return restore is not None and restore.resumed_at is None


@transaction.atomic
def record(backup_name: str, backed_up_at: datetime, actor: str) -> Restore:
    now = timezone.now()
    second = max((now - _EPOCH) // timedelta(seconds=1), floor(1) + 1)
    restore = Restore.objects.create(second=second, backed_up_at=backed_up_at, restored_at=now)
    skip_ids()
    audit.record(actor, "Restored a back-up", backup_name, f"Made at {backed_up_at.isoformat()}")
    return restore


@transaction.atomic
def skip_ids() -> None:
    """Move every table's ID counter up to the floor, since the lost store's links, cursors and tasks hold IDs."""
    if not (last := floor()):
        return
    with connection.cursor() as cursor:
        for model in apps.get_models():
            table, counter = model._meta.db_table, model._meta.auto_field
            if counter is None or counter.get_internal_type() != "BigAutoField":
                continue
            if connection.vendor == "postgresql":
                skip = "SELECT setval(name, GREATEST(nextval(name), %s)) FROM pg_get_serial_sequence(%s, %s) name"
                cursor.execute(skip, [last, table, counter.column])
            else:
                cursor.execute("DELETE FROM sqlite_sequence WHERE name = %s AND seq < %s", [table, last])
                skip = "INSERT INTO sqlite_sequence SELECT %s, %s WHERE %s NOT IN (SELECT name FROM sqlite_sequence)"
                cursor.execute(skip, [table, last, table])


@transaction.atomic
def resume(actor: str) -> None:
    if not is_paused():
        raise Refusal("The schedule and the inbox are not paused.")
    Restore.objects.filter(resumed_at=None).update(resumed_at=timezone.now(), resumed_by=actor)
    audit.record(actor, "Resumed after a restore")
