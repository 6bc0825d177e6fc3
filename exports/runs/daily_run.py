"""The daily run, which issues whatever is still due for read dates up to yesterday."""

from collections import Counter
from datetime import date

from django.db import transaction
from django.db.models import Max

from exports.doubt import review
from exports.models import Recheck, Run
from exports.runs import coverage, execute
from exports.runs.counts import LEFT_OPEN, Counts, from_store
from portal.market import clock
from portal.operations import cutover, parameters
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal


def run_exports(run_date: date, actor: str, progress: Progress = no_progress) -> Run:
    """Finish any daily run that was cut short or is under way, and then do this date's run."""
    cutover.refuse_unless_live("run exports")
    if (cutover_date := cutover.first_day()) and run_date < cutover_date:
        raise Refusal(f"The run date {run_date} is before the cut-over date, {cutover_date}.")
    if run_date > clock.today():
        raise Refusal(f"The run date {run_date} is in the future.")
    while True:
        with transaction.atomic():
            execute.lock_planning()
            unfinished = Run.unscoped.filter(kind=Run.Kind.DAILY, finished_at=None).first()
            run = unfinished or _plan(run_date, actor)
        run = execute.finish(run, progress)
        if unfinished is None:
            review.update_queued_dates()
            return run


def first_day_covered() -> date | None:
    """Return the first daily run's read date. Only a backfill issues earlier dates."""
    return Run.unscoped.filter(kind=Run.Kind.DAILY).order_by("id").values_list("first_day", flat=True).first()


def counts_of_date(run_date: date) -> Counts:
    """Return the counts of a date's finished daily runs: all that they issued, and what the last left open."""
    runs = Run.unscoped.filter(kind=Run.Kind.DAILY, run_date=run_date, finished_at__isnull=False).order_by("id")
    total = Counts()
    for counts in runs.values_list("counts", flat=True):
        total = Counter({key: count for key, count in total.items() if key not in LEFT_OPEN})
        total.update(from_store(counts))
    return total


def _plan(run_date: date, actor: str) -> Run:
    last_day, covered = run_date - clock.DAY, coverage.of_daily_runs(run_date)
    seen_up_to = Run.unscoped.filter(kind=Run.Kind.DAILY).aggregate(last=Max("last_day"))["last"]
    run = Run.unscoped.create(
        kind=Run.Kind.DAILY,
        run_date=run_date,
        first_day=covered.first_day,
        taken_over=[day.isoformat() for day in covered.taken_over],
        last_day=last_day,
        unseen_from=seen_up_to + clock.DAY if seen_up_to else min([covered.first_day, *covered.taken_over]),
        parameter_revision=parameters.revision(),
        actor=actor,
    )
    rechecks = Recheck.objects.filter(run=None, first_day__lte=last_day)
    # A run for an earlier date than the latest leaves the rest of each recheck to a run that reaches it.
    beyond = rechecks.filter(last_day__gt=last_day).values_list("mprn", "last_day")
    rest = [Recheck(mprn=mprn, first_day=run_date, last_day=until) for mprn, until in beyond]
    rechecks.update(run=run)
    Recheck.objects.bulk_create(rest, batch_size=2000)
    execute.plan(run)
    return run
