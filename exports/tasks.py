from datetime import date

from exports import backfill, daily_run
from exports.runs.carrying_out import summary
from portal.market import clock
from portal.market.parties import ROI
from portal.operations.jobs import Outcome, Work, job


@job("exports.daily", "Daily export run", market=ROI, hour=6, minute=0)
def run_exports(work: Work, run_date: str = "") -> Outcome:
    run = daily_run.run_exports(date.fromisoformat(run_date) if run_date else clock.today(), work.actor, work.progress)
    if run.last_day < run.first_day:
        return Outcome(f"The daily runs cover read dates from {run.first_day}. Earlier ones need a backfill.")
    return Outcome(f"Run of {run.run_date}. {summary(run)}")


@job("exports.backfill", "Export backfill", market=ROI)
def backfill_exports(work: Work, first_day: str, last_day: str, deem_missing: bool = False) -> Outcome:
    dates = date.fromisoformat(first_day), date.fromisoformat(last_day)
    run = backfill.backfill(*dates, deem_missing, work.actor, work.progress)
    return Outcome(f"Backfill of {run.first_day} to {run.last_day}. {summary(run)}")
