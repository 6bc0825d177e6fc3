"""The execution of a planned run. Any number of processes may work on it at once, and any may be killed."""

from collections import Counter
from datetime import date

from django.db import IntegrityError, OperationalError, transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from exports import parameters, reads
from exports.models import Batch, DateToReview, Run
from exports.runs import batches, issues, outcomes
from exports.runs.counts import Counts, from_store, in_words
from portal.market.parties import ROI
from portal.operations import audit, jobs
from portal.operations.batches import work_through
from portal.operations.jobs import Progress, no_progress
from portal.register import changes
from portal.store import locks

Stage = Batch.Stage
_DEADLOCK = "40P01"
_MOST_ATTEMPTS = 20


def lock_planning() -> None:
    """Lock out other plans and changes to the register, so that no recheck falls between two runs."""
    locks.lock("exports:planning")
    locks.lock(changes.LOCK, shared=True)


def plan(run: Run) -> None:
    # By date first, so that workers take different ranges of MPRNs and the oldest days go out first.
    Batch.objects.bulk_create(sorted(batches.split(run), key=lambda batch: batch.read_dates[0]), batch_size=500)


def finish(run: Run, progress: Progress = no_progress) -> Run:
    jobs.invite_workers(issue_batches, run.batches.count() - 1, run_id=run.pk)
    issue_batches(run.pk, progress)
    with transaction.atomic():
        run = Run.unscoped.select_for_update(no_key=True).get(pk=run.pk)
        if run.finished_at is None:
            run.counts, run.finished_at = _total(run), timezone.now()
            run.save()
            _review_if_overtaken(run)
            run.rechecks.all().delete()
            run.batches.all().delete()
            audit.record(run.actor, "Ran exports", f"{run.get_kind_display()} {run.pk}", summary(run), market=ROI)
    return run


def _review_if_overtaken(run: Run) -> None:
    """Queue for review the run's dates whose parameters changed after it was planned, since it used the old ones."""
    then, now = parameters.terms(run.parameter_revision), parameters.terms()
    dates = {date.fromisoformat(day) for some in run.batches.values_list("read_dates", flat=True) for day in some}
    DateToReview.add(day for day in dates if then(day) != now(day))


@jobs.shareable
def issue_batches(run_id: int, progress: Progress = no_progress) -> None:
    """Survey a run's batches, decide whether it holds, and issue them. Return once all are issued, by any worker."""
    of_run = Batch.objects.filter(run_id=run_id)
    total, planned, surveyed = of_run.count(), of_run.filter(stage=Stage.PLANNED), of_run.filter(stage=Stage.SURVEYED)
    work_through(planned, _survey, lambda left: progress(total - left, 5 * total))
    with transaction.atomic():
        run = Run.unscoped.select_for_update(no_key=True).get(pk=run_id)
        if run.holds is None:
            run.holds = outcomes.would_hold(run, _total(run))
            run.save(update_fields=["holds"])
    # A register read is checked against the one issued before it, so each range of MPRNs is issued in date order.
    ready = surveyed.exclude(Exists(surveyed.filter(first_mprn=OuterRef("first_mprn"), id__lt=OuterRef("id"))))
    work_through(surveyed, _issue, lambda left: progress(5 * total - 4 * left, 5 * total), ready)


@transaction.atomic
def _survey(batch: Batch) -> None:
    batch.counts, batch.stage = outcomes.survey(batch.run, batch), Stage.SURVEYED
    batch.save(update_fields=["counts", "stage"])


def _issue(batch: Batch) -> None:
    """Issue a batch. If a backfill and a daily run reach one site-day together, its key makes one of them try again."""
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        try:
            with transaction.atomic():
                locks.lock(reads.LOCK, shared=True)
                locks.lock(changes.LOCK, shared=True)  # or a recheck could pass over days that are not yet committed
                counts = issues.issue(batch.run, batch)
                Batch.objects.filter(pk=batch.pk).update(counts=counts, stage=Stage.ISSUED)
            return
        except (IntegrityError, OperationalError) as error:
            clashed = isinstance(error, IntegrityError) or getattr(error.__cause__, "sqlstate", "") == _DEADLOCK
            if not clashed or attempt == _MOST_ATTEMPTS:
                raise


def _total(run: Run) -> Counts:
    return sum(map(from_store, run.batches.values_list("counts", flat=True)), Counter())


def summary(run: Run) -> str:
    return in_words(from_store(run.counts))
