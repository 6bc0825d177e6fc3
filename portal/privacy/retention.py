"""The first step of the nightly purge, which updates the access log and removes what is past its retention."""

from datetime import datetime, timedelta

from django.db import transaction

from portal.market import clock
from portal.operations import audit
from portal.privacy import file_index, spool
from portal.privacy.models import AccessRecord, MprnSet
from portal.privacy.parameters import ACCESS_RECORDS, ORIGINALS


def purge(now: datetime, actor: str) -> None:
    spool.drain()
    file_index.index()
    today = now.astimezone(clock.IRELAND).date()
    if days := ORIGINALS.on(today):
        _mark_originals(now, days, actor)
    if days := ACCESS_RECORDS.on(today):
        _remove_access_records(now, days, actor)


@transaction.atomic
def _mark_originals(now: datetime, days: int, actor: str) -> None:
    """Mark old original files as purged. The rest of the purge takes them off the disk."""
    count = 0
    for kind in file_index.KINDS.values():
        if kind.is_spent is not None:
            old = kind.model.unscoped.filter(kind.is_spent, **{f"{kind.dated_by}__lt": now - timedelta(days=days)})
            count += old.filter(file_index.is_indexed(), purged_at=None).update(purged_at=now)
    if count:
        audit.record(actor, "Purged original files", detail=f"{count:,} received more than {days} days before")


@transaction.atomic
def _remove_access_records(now: datetime, days: int, actor: str) -> None:
    cut_off = now - timedelta(days=days)
    count, _ = AccessRecord.objects.filter(at__lt=cut_off).delete()
    if count:
        MprnSet.objects.filter(key=None, at__lt=cut_off).delete()
        audit.record(actor, "Purged access records", detail=f"{count:,} made more than {days} days before")
