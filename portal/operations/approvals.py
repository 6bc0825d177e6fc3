"""Work that one person drafts and a second approves. A draft changes nothing until it is approved."""

from collections.abc import Callable
from typing import Any

from django.db import transaction
from django.db.models import Q

from portal.access.scope import SERVER
from portal.operations import audit
from portal.operations.drafts import Draft
from portal.refusal import Refusal

IS_DRAFT = Q(approval=None, discarded_by="")
Changes = Callable[[], list[str]]
"""Returns a sentence for each input that has changed since a draft was made. It may also raise Refusal."""


@transaction.atomic(savepoint=False)
def save(draft: Draft, detail: str = "") -> None:
    """Store a new draft, and record it in the audit trail."""
    draft.save()
    _audit(draft.author, "Drafted a", draft, detail)


def refuse_unless_draft(draft: Draft) -> None:
    if draft.is_approved:
        raise Refusal(f"{draft.label.capitalize()} is already approved, by {draft.approval.approver}.")
    if draft.discarded_by:
        raise Refusal(f"{draft.label.capitalize()} was {draft.how_discarded}.")


def refuse_unless_approvable(draft: Draft, approver: str, changes: Changes | None) -> None:
    """Refuse a draft that is decided, is the approver's own, or is stale. Only a command approves its own draft."""
    refuse_unless_draft(draft)
    if approver == draft.author != SERVER.actor:
        raise Refusal("You created this draft, so someone else must approve it.")
    if changes and (changed := changes()):
        raise Refusal("This draft cannot be approved, because its inputs have changed. Draft it again.", changed)


@transaction.atomic
def approve(
    draft: Draft, approver: str, apply: Callable[[], str], *, changes: Changes | None = None, job_id: int | None = None
) -> None:
    """Approve a draft and call `apply`, which does the work and returns the detail for the audit trail.

    `changes` finds a stale draft beforehand. Work that is too large to do twice leaves it out, and has `apply` raise
    Refusal instead, which rolls the approval back.

    The caller holds the locks that keep the draft's inputs from changing. A job that is repeated changes nothing.
    """
    _lock(draft)
    if job_id and draft.is_approved and draft.approval.job_id == job_id:
        return
    refuse_unless_approvable(draft, approver, changes)
    meta: Any = draft._meta
    draft.approval = meta.get_field("approval").related_model(approver=approver, job_id=job_id)
    draft.approval.save()
    _audit(approver, "Approved a", draft, apply())


@transaction.atomic
def discard(draft: Draft, actor: str) -> None:
    """Discard a draft. It stays on record, and can never be approved."""
    _lock(draft)
    refuse_unless_draft(draft)
    draft.discarded_by = actor
    draft.save(update_fields=["discarded_by"])
    _audit(actor, "Discarded a draft", draft)


def _lock(draft: Draft) -> None:
    """Lock a draft's row and read it again, so that two people cannot both decide it."""
    draft.refresh_from_db(from_queryset=type(draft).unscoped.select_for_update())


def _audit(actor: str, verb: str, draft: Draft, detail: str = "") -> None:
    market = draft.only_market or getattr(draft, draft.market_field or "market")
    audit.record(actor, f"{verb} {draft.noun}", draft, detail, market=market)
