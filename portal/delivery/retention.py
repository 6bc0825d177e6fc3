"""The nightly purge. Rows are marked first and the disk follows them, so a killed purge is finished by the next."""

import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from axes.models import AccessAttempt
from django.apps import apps
from django.conf import settings
from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Min, Q, QuerySet

from portal.delivery import labels
from portal.delivery.models import IssuedFile, purging
from portal.delivery.parameters import RETENTION
from portal.market import clock
from portal.operations import audit, restores
from portal.store import blobs
from portal.store.bulk import batched

GRACE = timedelta(days=1)
"""The least age at which a blob is removed. A younger one may belong to a transaction that is still open."""
_KEY = re.compile(r"[0-9a-f]{2}/[0-9a-f]{32}\.gz")


def purge(now: datetime, actor: str) -> tuple[int, int]:
    """Remove whatever has expired, and return how many files were marked as purged and how many blobs were removed."""
    purging.send(IssuedFile, now=now, actor=actor)
    files, removed = _mark_expired(now, actor), _remove_unwanted_blobs(now)
    Session.objects.filter(expire_date__lt=now).delete()
    AccessAttempt.objects.filter(attempt_time__lt=now - GRACE).delete()
    for left_over, _ in _older(
        settings.SCRATCH_DIR, "tmp*", now
    ):  # from an upload, a load or a download that was killed
        with suppress(OSError):
            if left_over.is_dir():
                shutil.rmtree(left_over)
            else:
                left_over.unlink()
    return files, removed


def is_overdue(now: datetime) -> Q:
    """Return a filter for the files that are past their retention, and are kept because they were never collected."""
    return Q(collected_at=None, purged_at=None, issued_at__lt=now - timedelta(days=_days_kept(now)))


@transaction.atomic
def remove_overdue(files: QuerySet[IssuedFile], reason: str, actor: str, now: datetime) -> int:
    """Mark the overdue ones among some files as purged, and return how many. The next purge frees their space."""
    overdue = list(files.filter(is_overdue(now)).select_for_update().values_list("id", "name", "market"))
    IssuedFile.unscoped.filter(pk__among=[pk for pk, _, _ in overdue]).update(purged_at=now)
    audit.record_each(actor, "Removed an uncollected file", [(name, market) for _, name, market in overdue], reason)
    return len(overdue)


def _days_kept(now: datetime) -> int:
    return RETENTION.on(now.astimezone(clock.IRELAND).date())


@transaction.atomic
def _mark_expired(now: datetime, actor: str) -> int:
    days = _days_kept(now)
    expired = IssuedFile.unscoped.filter(purged_at=None, issued_at__lt=now - timedelta(days=days))
    count = expired.exclude(collected_at=None).update(purged_at=now)
    labels.remove_before(now.date() - timedelta(days=days + 1))
    if count:
        audit.record(actor, "Purged files", detail=f"{count:,} issued more than {days} days before")
    return count


def _remove_unwanted_blobs(now: datetime) -> int:
    owners: list[Any] = [model._base_manager.all() for model in apps.get_models() if issubclass(model, blobs.Stored)]
    # A blob older than the store is not one that the store lost: DATABASE_URL may be pointing at the wrong one.
    store_made = MigrationRecorder.Migration.objects.aggregate(first=Min("applied"))["first"].timestamp()
    if restores.is_paused():  # those that it did lose are yet to be recovered
        store_made = now.timestamp()
    removed = 0
    for batch in batched(_older(settings.FILES_DIR, "??/*.gz", now), 500):
        written = {key: at for path, at in batch if _KEY.fullmatch(key := f"{path.parent.name}/{path.name}")}
        unwanted = {key for key, at in written.items() if at > store_made}
        for rows in owners:
            if hasattr(rows.model, "purged_at"):
                unwanted |= set(rows.filter(key__in=written).exclude(purged_at=None).values_list("key", flat=True))
        for rows in owners:
            retained = rows.filter(purged_at=None) if hasattr(rows.model, "purged_at") else rows
            unwanted -= set(retained.filter(key__in=written).values_list("key", flat=True))
        for key in unwanted:
            blobs.path(key).unlink(missing_ok=True)
        removed += len(unwanted)
    return removed


def _older(folder: Path, pattern: str, now: datetime) -> Iterator[tuple[Path, float]]:
    """Yield each file that is older than `GRACE`, with the time at which it was written."""
    for path in folder.glob(pattern):
        with suppress(FileNotFoundError):  # another purge may be running
            if (written := path.stat().st_mtime) < (now - GRACE).timestamp():
                yield path, written
