"""The audit trail."""

from collections.abc import Iterable

from portal.operations.models import AuditEvent


def record(actor: str, action: str, subject: object = "", detail: str = "", *, market: str = "") -> None:
    """Records that `actor` did `action`, a few plain words such as "Downloaded a file", to `subject`.

    Call it inside the transaction that makes the change, and never with a secret.
    """
    _event(actor, action, subject, detail, market).save()


def record_each(actor: str, action: str, subjects: Iterable[tuple[object, str]], detail: str = "") -> None:
    """As `record`, for each (subject, market), without a query for each."""
    AuditEvent.unscoped.bulk_create(_event(actor, action, subject, detail, market) for subject, market in subjects)


def _event(actor: str, action: str, subject: object, detail: str, market: str) -> AuditEvent:
    return AuditEvent(
        actor=_storable(actor)[:150],
        action=action,
        subject=_storable(str(subject))[:200],
        detail=_storable(detail),
        market=market,
    )


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()
