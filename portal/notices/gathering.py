"""Asks each app for its news, and keeps what is new as notices. No run waits for this, or knows of it."""

import logging
from datetime import datetime, timedelta

from django.db import transaction

from portal.notices.models import Notice
from portal.operations import alerts
from portal.operations.alerts import News
from portal.store import locks

log = logging.getLogger(__name__)

LOCK = "notices"
KEPT_FOR = timedelta(days=90)
"""After it has passed."""


def gather(now: datetime) -> None:
    with locks.attempt("gathering notices") as ours:
        if not ours:
            return
        for name, kind in alerts.kinds_of_news().items():
            try:
                _keep(name, list(kind.find(now)), now)
            except Exception:  # one app's fault must not silence the others
                log.exception("The news of %s could not be gathered.", name)
        Notice.unscoped.filter(closed_at__lt=now - KEPT_FOR).delete()


def _keep(kind: str, found: list[News], now: datetime) -> None:
    standing = {(one.supplier_id, one.key): one for one in Notice.unscoped.filter(kind=kind, closed_at=None)}
    fresh, shrunk = [], []
    for news in found:
        told = standing.get((news.supplier_id, news.key))
        if told is None or any(count > told.parts.get(part, 0) for part, count in news.parts.items()):
            fresh.append(Notice(kind=kind, noticed_at=now, **news._asdict() | {"at": news.at or now}))
            continue
        del standing[news.supplier_id, news.key]
        if (told.text, told.url, told.parts) != (news.text, news.url, news.parts):
            told.text, told.url, told.parts = news.text, news.url, news.parts
            shrunk.append(told)
    if fresh or shrunk or standing:
        with transaction.atomic():
            locks.lock(LOCK)
            Notice.unscoped.filter(id__among=[one.pk for one in standing.values()]).update(closed_at=now, parts={})
            Notice.unscoped.bulk_update(shrunk, ["text", "url", "parts"], batch_size=100)
            Notice.unscoped.bulk_create(fresh)
