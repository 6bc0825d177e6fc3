"""A person's decisions on a file: to apply or discard a waiting file, or to undo a loaded one."""

from collections.abc import Collection

from django.db import transaction
from django.urls import reverse

from portal.access.scope import Scope
from portal.intake import confirming, limits, pipeline, undo, uploads
from portal.intake.models import Load
from portal.operations import audit
from portal.operations.jobs import JobContext, Outcome, job
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.store import locks


@transaction.atomic
def apply(load_id: int, preview_hash: str, reason: str, scope: Scope, ticked: Collection[str] = ()) -> Load:
    """Approve a waiting file, given the keys of the boxes that were `ticked`, and start its job.

    The job loads the file only if its effects, and the things that need confirming, are still those previewed.
    """
    load = _waiting(load_id, scope)
    if not load.awaits_decision:
        raise Refusal("This file is waiting for an earlier file. Apply or discard the earlier file first.")
    if preview_hash != load.preview_hash:
        raise Refusal("Nothing was applied, because the preview has changed since you opened it. Read it again.")
    if load.to_confirm > limits.MAX_PROBLEMS:
        raise Refusal("The file has more items to confirm than can be listed. Discard it, and correct or split it.")
    if any(box.key not in ticked for box in confirming.boxes(load.causes_to_confirm())):
        raise Refusal(
            "Nothing was applied. Tick every box to confirm the file, or discard it and send a corrected one."
        )
    if load.needs_reason_for and not reason:
        raise Refusal(f"Give a reason, because the file has {load.needs_reason_for}.")
    load.state, load.decided_by, load.reason = Load.State.QUEUED, scope.actor, reason
    load.save(update_fields=["state", "decided_by", "reason"])
    uploads.queue(load, scope, is_feed=load.is_feed, by_hand=not load.is_feed)
    audit.record(scope.actor, "Approved a file", load.name, f"Load {load.pk}. {reason}".strip(), market=load.market)
    return load


@transaction.atomic
def discard(load_id: int, reason: str, scope: Scope) -> None:
    """Discard a waiting file, together with any copies of it that were sent while it waited."""
    load = _waiting(load_id, scope)
    if load.is_feed and not reason:
        raise Refusal("Give a reason for discarding a file from the inbox or the API.")
    copies = Load.unscoped.filter(kind=load.kind, sha256=load.sha256, state=Load.State.BEHIND)
    for rows in (Load.unscoped.filter(pk=load.pk), *([copies] if load.is_feed else [])):
        rows.update(state=Load.State.DISCARDED, decided_by=scope.actor, reason=reason, summary="Nothing was loaded.")
    audit.record(scope.actor, "Discarded a file", load.name, f"Load {load.pk}. {reason}".strip(), market=load.market)
    uploads.release_files_behind()


def _waiting(load_id: int, scope: Scope) -> Load:
    loads = Load.objects.visible_to(scope)
    pipeline.kind_for(loads.get(pk=load_id).kind, scope)
    locks.lock(uploads.TURNS)
    load = loads.get(pk=load_id)
    if not (load.awaits_decision or load.state == Load.State.BEHIND):
        raise Refusal(f"This file is not waiting for a decision. Its state is “{load.get_state_display()}”.")
    return load


@transaction.atomic
def start_undo(load: Load, reason: str, scope: Scope) -> Job:
    title, markets = f"Undo {load.name}", sorted(scope.markets)
    started = undo_job.start(scope, title=title, load_id=load.pk, reason=reason, role=scope.role, markets=markets)
    started.market = load.market
    started.save(update_fields=["market"])
    return started


@job("intake.undo", "Undo a load")
def undo_job(work: JobContext, load_id: int, reason: str, role: str, markets: list[str]) -> Outcome:
    load = Load.unscoped.get(pk=load_id)
    if not (work.is_repeat and load.state == Load.State.UNDONE):
        load = undo.undo_load(load_id, Scope(work.actor, role, frozenset(markets)), reason, work.progress)
    return Outcome(load.undo_summary, reverse("intake:load", args=[load_id]))
