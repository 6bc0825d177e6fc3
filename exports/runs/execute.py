"""Takes a planned run to its end. Any number of processes may do so at once, and any may be killed."""

from collections import Counter
from itertools import count

from django.db import IntegrityError, OperationalError, transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from exports import reads
from exports.models import Batch, Run
from exports.runs import batches, issuing, outcomes
from exports.runs.counts import Counted, Counts, from_store
from portal.market.parties import ROI
from portal.operations import audit, jobs
from portal.operations.jobs import Progress, no_progress
from portal.register import changes
from portal.store import bulk, locks

Stage = Batch.Stage
DEADLOCK = "40P01"


def lock_planning() -> None:
    """One plan is made at a time, while the register holds still, so that no recheck falls between runs."""
    locks.lock("exports:planning")
    locks.lock(changes.LOCK, shared=True)


def plan(run: Run) -> None:
    # By date first, so that workers take different ranges of MPRNs and the oldest days go out first.
    Batch.objects.bulk_create(sorted(batches.portions(run), key=lambda p: p.read_dates[0]), batch_size=500)


def finish(run: Run, progress: Progress = no_progress) -> Run:
    jobs.invite_workers(take_portions, run.portions.count() - 1, run_id=run.pk)
    take_portions(run.pk, progress)
    with transaction.atomic():
        run = Run.unscoped.select_for_update(no_key=True).get(pk=run.pk)
        if run.finished_at is None:
            run.counts, run.finished_at = _total(run), timezone.now()
            run.save()
            run.rechecks.all().delete()
            run.portions.all().delete()
            audit.record(run.actor, "Ran exports", f"{run.get_kind_display()} {run.pk}", summary(run), market=ROI)
    return run


@jobs.shareable
def take_portions(run_id: int, progress: Progress = no_progress) -> None:
    """Returns when every portion is issued, whoever issued it."""
    portions = Batch.objects.filter(run_id=run_id)
    total = portions.count()
    while _advance(run_id, Stage.PLANNED):
        progress(portions.exclude(stage=Stage.PLANNED).count(), 5 * total)
    with transaction.atomic():
        run = Run.unscoped.select_for_update(no_key=True).get(pk=run_id)
        if run.holds is None:
            run.holds = outcomes.would_hold(run, _total(run))
            run.save(update_fields=["holds"])
    while _advance_past_clashes(run_id):
        progress(total + 4 * portions.filter(stage=Stage.ISSUED).count(), 5 * total)


def _advance_past_clashes(run_id: int) -> bool:
    """A backfill and a daily run can reach one site-day together. Its key lets one win, and the other tries again."""
    for attempt in count(1):
        try:
            return _advance(run_id, Stage.SURVEYED)
        except (IntegrityError, OperationalError) as error:
            clashed = isinstance(error, IntegrityError) or getattr(error.__cause__, "sqlstate", "") == DEADLOCK
            if not clashed or attempt == 20:
                raise
    raise AssertionError


@bulk.many_rows()
@transaction.atomic
def _advance(run_id: int, stage: Stage) -> bool:
    """Takes one portion on from a stage, or waits for another process's. False once none is at that stage."""
    pending = Batch.objects.filter(run_id=run_id, stage=stage).order_by("id")
    ready = pending
    if stage == Stage.SURVEYED:  # a register read is checked against the one issued before it
        ready = pending.exclude(Exists(pending.filter(first_mprn=OuterRef("first_mprn"), id__lt=OuterRef("id"))))
    portion = ready.select_for_update(skip_locked=True).first()
    if portion is None:
        busy = pending.first()
        portion = busy and pending.select_for_update().filter(pk=busy.pk).first()
        if portion is None:
            return busy is not None
    run = Run.unscoped.get(pk=run_id)
    if stage == Stage.PLANNED:
        portion.counts = outcomes.survey(run, portion)
    else:
        locks.lock(reads.LOCK, shared=True)
        locks.lock(changes.LOCK, shared=True)  # or a recheck could pass over days that are not yet committed
        portion.counts = issuing.issue(run, portion)
    portion.stage = stage + 1
    portion.save(update_fields=["counts", "stage"])
    return True


def _total(run: Run) -> Counts:
    return sum(map(from_store, run.portions.values_list("counts", flat=True)), Counter())


_WORDS = {
    Counted.REGISTER_READS: "Register reads",
    Counted.REISSUED: "Re-issued",
    Counted.WITHDRAWN: "Withdrawn",
    Counted.WAITING: "Waiting for data",
    Counted.UNFINISHED: "Waiting for the rest of the day",
    Counted.MISSING: "Left unissued, with no interval or unfinished (deem missing days to issue them)",
    Counted.DOUBTED: "Doubted",
    Counted.HELD: "Held for staff to release",
    Counted.REGISTER_READS_HELD: "Register reads held back",
    Counted.FILES: "Files",
}


def summary(run: Run) -> str:
    return in_words(from_store(run.counts))


def in_words(counts: Counts) -> str:
    rest = (f"{words}: {counts[key]:,}." for key, words in _WORDS.items() if counts[key])
    return " ".join([f"Actual site-days: {counts[Counted.ACTUAL]:,}. Deemed: {counts[Counted.DEEMED]:,}.", *rest])
