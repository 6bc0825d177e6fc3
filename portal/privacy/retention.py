"""The first step of the nightly purge: bring the access log up to date, then let go of what is past its time."""

from datetime import datetime, timedelta

from django.db import transaction

from portal.market import clock
from portal.operations import audit
from portal.privacy import files, spool
from portal.privacy.models import Look, Mention
from portal.privacy.parameters import ACCESS_RECORDS, ORIGINALS


def purge(now: datetime, actor: str) -> None:
    spool.drain()
    files.index()
    today = now.astimezone(clock.IRELAND).date()
    if days := ORIGINALS.on(today):
        _mark_originals(now, days, actor)
    if days := ACCESS_RECORDS.on(today):
        _remove_looks(now, days, actor)


@transaction.atomic
def _mark_originals(now: datetime, days: int, actor: str) -> None:
    """The rest of the purge takes them off the disk."""
    count = 0
    for kind in files.KINDS.values():
        if kind.is_spent is not None:
            old = kind.model.unscoped.filter(kind.is_spent, **{f"{kind.dated_by}__lt": now - timedelta(days=days)})
            count += old.filter(files.is_indexed(), purged_at=None).update(purged_at=now)
    if count:
        audit.record(actor, "Purged original files", detail=f"{count:,} received more than {days} days before")


@transaction.atomic
def _remove_looks(now: datetime, days: int, actor: str) -> None:
    cut_off = now - timedelta(days=days)
    count, _ = Look.objects.filter(at__lt=cut_off).delete()
    if count:
        Mention.objects.filter(key=None, at__lt=cut_off).delete()
        audit.record(actor, "Purged access records", detail=f"{count:,} made more than {days} days before")
