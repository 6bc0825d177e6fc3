"""Makes and discards drafts."""

from datetime import date
from typing import Any

from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit, parameters
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.register import changes, queries
from portal.store import locks
from settlement.models import IS_DRAFT, BlockedRun, Run
from settlement.runs import approving, batches, writing
from settlement.runs.blockers import Blocked
from settlement.sources import inputs

MOST_DAYS = 3660


def check(kind: str, first_day: date, last_day: date) -> None:
    """The refusals that need no summing."""
    if first_day > last_day:
        raise Refusal(f"The first date, {first_day}, is after the last, {last_day}.")
    if last_day >= clock.today():
        raise Refusal(f"Only days that have ended can be settled, and {last_day} has not.")
    if (last_day - first_day).days >= MOST_DAYS:
        raise Refusal(f"One run covers at most {MOST_DAYS:,} dates. Split the range.")
    approving.refuse_if_approved(kind, (first_day, last_day))


def draft(
    kind: str,
    first_day: date,
    last_day: date,
    author: str,
    *,
    approve: bool = False,
    job_id: int | None = None,
    progress: Progress = no_progress,
) -> Run:
    """Works a run out afresh, in place of any draft of the same kind and dates. The same job may ask twice."""
    same: dict[str, Any] = {"kind": kind, "first_day": first_day, "last_day": last_day}
    if job_id and (made := Run.unscoped.filter(job_id=job_id, **same).first()):
        batches.remove_abandoned()  # it may have been killed between its commit and their removal
        return made
    check(kind, first_day, last_day)
    # Read before summing, so that a change made meanwhile counts as made since the draft.
    run = Run(
        author=author,
        job_id=job_id,
        register_revision=queries.revision(),
        parameter_revision=parameters.revision(),
        **same,
    )
    try:
        with batches.summed(run.days, run.parameter_revision, progress) as summed, transaction.atomic():
            if approve:
                locks.lock(changes.LOCK, shared=True)
            locks.lock(inputs.LOCK)
            approving.refuse_if_approved(kind, run.days)
            run.save()
            writing.write(run, summed)
            earlier = Run.unscoped.filter(IS_DRAFT, **same).exclude(pk=run.pk)
            earlier.update(discarded_by=author, replaced_by=run)
            BlockedRun.unscoped.filter(kind=kind, first_day__gte=first_day, last_day__lte=last_day).delete()
            audit.record(author, "Drafted a settlement run", run, market=ROI)
            return approving.approve(run.pk, author, job_id) if approve else run
    except Blocked as blocked:
        report = {"tried_by": author, "tried_at": timezone.now(), "blockers": blocked.blockers}
        kept, _ = BlockedRun.unscoped.update_or_create(report, **same)
        blocked.link = reverse("settlement:blocked", args=[kept.pk])
        raise


@transaction.atomic
def discard(run_id: int, actor: str) -> None:
    locks.lock(inputs.LOCK)
    run = Run.unscoped.get(pk=run_id)
    approving.refuse_unless_draft(run)
    run.discarded_by = actor
    run.save(update_fields=["discarded_by"])
    audit.record(actor, "Discarded a settlement draft", run, market=ROI)
