"""Makes drafts of settlement runs."""

from datetime import date
from typing import Any

from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from exports.doubt import review
from exports.models import Revision
from portal.market import clock
from portal.operations import approvals, parameters
from portal.operations.approvals import IS_DRAFT
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.register import changes, queries
from portal.store import locks
from settlement.models import BlockedRun, Run
from settlement.runs import approval, batches, results
from settlement.runs.blockers import BlockedError
from settlement.sources import inputs

MOST_DAYS = 3660


def check(kind: str, first_day: date, last_day: date) -> None:
    """Refuse a run whose dates cannot be settled. These checks are quick, since they need no summing."""
    if first_day > last_day:
        raise Refusal(f"The first date, {first_day}, is after the last, {last_day}.")
    if last_day >= clock.today():
        raise Refusal(f"Only days that have ended can be settled, and {last_day} has not.")
    if (last_day - first_day).days >= MOST_DAYS:
        raise Refusal(f"A run can cover at most {MOST_DAYS:,} dates. Split the dates between several runs.")
    approval.refuse_if_approved(kind, (first_day, last_day))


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
    """Calculate a run, replacing any draft of the same kind and dates. A repeated job gets the run that it made."""
    kind_and_dates: dict[str, Any] = {"kind": kind, "first_day": first_day, "last_day": last_day}
    if job_id and (existing := Run.unscoped.filter(job_id=job_id, **kind_and_dates).first()):
        batches.remove_abandoned()  # the job may have been killed after its commit
        return existing
    if approve:
        approval.refuse_until_live()
    check(kind, first_day, last_day)
    review.update_queued_dates(first_day, last_day)  # so that the draft shows a changed parameter's discrepancies
    # Read before summing, so that a change made meanwhile counts as made since the draft.
    run = Run(
        author=author,
        job_id=job_id,
        register_revision=queries.revision(),
        parameter_revision=parameters.revision(),
        value_revision=Revision.latest_id(),
        **kind_and_dates,
    )
    try:
        with batches.summed(run, progress) as run_sums, transaction.atomic():
            if approve:
                locks.lock(changes.LOCK, shared=True)
            locks.lock(inputs.LOCK)
            approval.refuse_if_approved(kind, run.days)
            approvals.save(run)
            results.write(run, run_sums)
            approval.refuse_if_empty(run)
            earlier = Run.unscoped.filter(IS_DRAFT, **kind_and_dates).exclude(pk=run.pk)
            earlier.update(discarded_by=author, replaced_by=run)
            BlockedRun.unscoped.filter(kind=kind, first_day__gte=first_day, last_day__lte=last_day).delete()
            return approval.approve(run.pk, author, job_id) if approve else run
    except BlockedError as blocked:
        report = {"tried_by": author, "tried_at": timezone.now(), "blockers": blocked.blockers}
        blocked_run, _ = BlockedRun.unscoped.update_or_create(report, **kind_and_dates)
        blocked.link = reverse("settlement:blocked", args=[blocked_run.pk])
        raise
