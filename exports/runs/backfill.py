"""Backfills, which issue past read dates by the daily run's rules as of today (WP0031 points 47 to 51)."""

from datetime import date

from django.db import transaction

from exports import parameters as export_parameters
from exports.models import Run
from exports.runs import batches, coverage, execute, outcomes
from exports.runs.counts import Counted, Counts, from_store, in_words
from portal.market import clock
from portal.operations import cutover, parameters
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal


def backfill(first_day: date, last_day: date, deem_missing: bool, actor: str, progress: Progress = no_progress) -> Run:
    """Run a backfill. If the same backfill was cut short, carry on from where it stopped."""
    check_may_issue(first_day, last_day)
    run = _unsaved(first_day, last_day, deem_missing, actor)
    with transaction.atomic():
        execute.lock_planning()
        same = {"first_day": run.first_day, "last_day": last_day, "deem_missing": deem_missing}
        unfinished = Run.unscoped.filter(kind=Run.Kind.BACKFILL, finished_at=None, **same).first()
        if unfinished is None:
            run.save()
            execute.plan(run)
    return execute.finish(unfinished or run, progress)


def dry_run(first_day: date, last_day: date, deem_missing: bool, progress: Progress = no_progress) -> Run:
    """Return an unsaved run with the counts that the backfill would have."""
    run = _unsaved(first_day, last_day, deem_missing, "")
    planned, counts = list(batches.split(run)), Counts()
    for done, batch in enumerate(planned, 1):
        counts += outcomes.survey(run, batch)
        progress(done, len(planned))
    if outcomes.would_hold(run, counts):
        counts[Counted.HELD] += counts[Counted.LACKED_GOOD_DATA]
        counts[Counted.DEEMED] -= counts[Counted.LACKED_GOOD_DATA]
    run.counts = counts
    return run


def dry_run_summary(run: Run) -> str:
    lack = _lack_of_history(run.first_day, run.last_day)
    return in_words(from_store(run.counts), is_dry_run=True) + (
        f" However, it cannot be run yet. {lack}" if lack else ""
    )


def check_may_issue(first_day: date, last_day: date) -> None:
    """Refuse a backfill before go-live, or of a date that the earlier system may have issued unknown to the portal."""
    cutover.refuse_unless_live("backfill exports")
    if lack := _lack_of_history(check_dates(first_day, last_day), last_day):
        raise Refusal(lack)


def _lack_of_history(first_day: date, last_day: date) -> str:
    if not (cutover_date := cutover.first_day()):
        return ""
    span = first_day, min(last_day, cutover_date - clock.DAY)
    if not (lacking := set(clock.days(*span)).difference(coverage.dates_with_issues(*span))):
        return ""
    return (
        f"No history is loaded for {clock.spoken_spans(clock.spans_of(lacking))}, so a backfill would send again what "
        "the earlier system sent. Load its issued-exports files first, or leave those dates out."
    )


def check_dates(first_day: date, last_day: date) -> date:
    """Refuse a range that cannot be backfilled, and return its first date from Day 1 on."""
    day_one = export_parameters.DAY_ONE.on(clock.today())
    if first_day > last_day:
        raise Refusal(f"The first date, {first_day}, is after the last, {last_day}.")
    if last_day >= clock.today():
        raise Refusal(
            f"A backfill can cover only days that have ended, and {last_day} has not. Choose an earlier date."
        )
    return min(max(first_day, day_one), last_day)


def _unsaved(first_day: date, last_day: date, deem_missing: bool, actor: str) -> Run:
    first_day = check_dates(first_day, last_day)
    return Run(
        kind=Run.Kind.BACKFILL,
        run_date=clock.today(),
        first_day=first_day,
        last_day=last_day,
        unseen_from=first_day,
        deem_missing=deem_missing,
        parameter_revision=parameters.revision(),
        actor=actor,
    )
