"""The audit trail."""

from portal.operations.models import AuditEvent


def record(actor: str, action: str, subject: object = "", detail: str = "", *, market: str = "") -> None:
    """Records that `actor` did `action`, a few plain words such as "Downloaded a file", to `subject`.

    Call it inside the transaction that makes the change, and never with a secret.
    """
    AuditEvent.unscoped.create(
        actor=_storable(actor)[:150],
        action=action,
        subject=_storable(str(subject))[:200],
        detail=_storable(detail),
        market=market,
    )


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()
