from datetime import date

from django.urls import reverse

from exports import backfill, daily_run, sampling
from exports.models import Run
from exports.runs.carrying_out import summary
from portal.market import clock
from portal.market.parties import ROI
from portal.operations.jobs import Outcome, Work, job


@job("exports.daily", "Daily export run", market=ROI, hour=6, minute=0)
def run_exports(work: Work, run_date: str = "") -> Outcome:
    run = daily_run.run_exports(date.fromisoformat(run_date) if run_date else clock.today(), work.actor, work.progress)
    if run.last_day < run.first_day:
        return Outcome(f"The daily runs cover read dates from {run.first_day}. Earlier ones need a backfill.")
    return Outcome(f"Run of {run.run_date}. {summary(run)}", _page(run))


@job("exports.backfill", "Export backfill", market=ROI)
def backfill_exports(work: Work, first_day: str, last_day: str, deem_missing: bool = False) -> Outcome:
    dates = date.fromisoformat(first_day), date.fromisoformat(last_day)
    run = backfill.backfill(*dates, deem_missing, work.actor, work.progress)
    return Outcome(f"Backfill of {run.first_day} to {run.last_day}. {summary(run)}", _page(run))


@job("exports.backfill_preview", "Export backfill: dry run", market=ROI)
def preview_backfill(work: Work, first_day: str, last_day: str, deem_missing: bool = False) -> Outcome:
    run = backfill.dry_run(date.fromisoformat(first_day), date.fromisoformat(last_day), deem_missing, work.progress)
    return Outcome(summary(run), reverse("exports:confirm-backfill", args=[work.job_id]))


@job("exports.audit_sample", "Audit sample of NC6 installations", market=ROI)
def draw_audit_sample(work: Work, first_day: str, last_day: str, size: int, seed: str) -> Outcome:
    sample = sampling.draw(date.fromisoformat(first_day), date.fromisoformat(last_day), size, seed, work.actor)
    drawn = f"Drew {sample.size:,} of {sample.population_size:,} installations."
    return Outcome(drawn, reverse("exports:sample", args=[sample.pk]))


def _page(run: Run) -> str:
    """Spelt out, since `reverse` would make the batch commands import every page."""
    return f"/exports/runs/{run.pk}/"
