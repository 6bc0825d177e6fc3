"""The audit trail."""

from collections.abc import Iterable
from datetime import datetime

from django.db import connection
from django.utils import timezone

from portal.operations.models import AuditEvent
from portal.store import put_off


def record(actor: str, action: str, subject: object = "", detail: str = "", *, market: str = "") -> None:
    """Records that `actor` did `action`, a few plain words such as "Downloaded a file", to `subject`.

    Call it inside the transaction that makes the change, and never with a secret. Outside one, it can be put off.
    """
    if connection.in_atomic_block:
        record_at(timezone.now(), actor, action, subject, detail, market)
    else:
        put_off.do(record_at, actor=actor, action=action, subject=str(subject), detail=detail, market=market)


def record_at(at: datetime, actor: str, action: str, subject: object = "", detail: str = "", market: str = "") -> None:
    """For a write that may have been put off."""
    _event(at, actor, action, subject, detail, market).save()


def record_each(
    actor: str, action: str, subjects: Iterable[tuple[object, str]], detail: str = "", *, at: datetime | None = None
) -> None:
    """As `record`, for each (subject, market), without a query for each."""
    events = (_event(at or timezone.now(), actor, action, subject, detail, market) for subject, market in subjects)
    AuditEvent.unscoped.bulk_create(events)


def _event(at: datetime, actor: str, action: str, subject: object, detail: str, market: str) -> AuditEvent:
    return AuditEvent(
        at=at,
        actor=_storable(actor)[:150],
        action=action,
        subject=_storable(str(subject))[:200],
        detail=_storable(detail),
        market=market,
    )


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()
