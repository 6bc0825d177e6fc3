"""The audit trail."""

from collections.abc import Iterable
from datetime import datetime

from django.utils import timezone

from portal.operations.models import AuditEvent
from portal.store import commit_order


def record(
    actor: str, action: str, subject: object = "", detail: str = "", *, market: str = "", at: datetime | None = None
) -> None:
    """Record that `actor` did `action`, a few plain words such as "Downloaded a file", to `subject`.

    Call it inside the transaction that makes the change, and never with a secret.
    """
    _event(at, actor, action, subject, detail, market).save()


def record_each(
    actor: str, action: str, subjects: Iterable[tuple[object, str]], detail: str = "", *, at: datetime | None = None
) -> None:
    """Record one action on many subjects, each given with its market, in one insert."""
    events = [_event(at, actor, action, subject, detail, market) for subject, market in subjects]
    with commit_order.adding_rows(AuditEvent):
        AuditEvent.unscoped.bulk_create(events)


def _event(at: datetime | None, actor: str, action: str, subject: object, detail: str, market: str) -> AuditEvent:
    return AuditEvent(
        at=at or timezone.now(),
        actor=_storable(actor)[:150],
        action=action,
        subject=_storable(str(subject))[:200],
        detail=_storable(detail),
        market=market,
    )


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()
