from datetime import date

from django.urls import reverse

from portal.market import clock
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.operations.jobs import JobContext, Outcome, job
from portal.refusal import Refusal
from portal.store import locks
from settlement.models import Run
from settlement.runs import approval, changed_dates, drafts, figures, timetable


@job("settlement.settle", "Settlement run", market=ROI)
def settle(work: JobContext, kind: str, first_day: str, last_day: str, approve: bool = False) -> Outcome:
    days = date.fromisoformat(first_day), date.fromisoformat(last_day)
    return _outcome(drafts.draft(kind, *days, work.actor, approve=approve, job_id=work.job_id, progress=work.progress))


@job("settlement.approve", "Settlement approval", market=ROI)
def approve_run(work: JobContext, run_id: int) -> Outcome:
    return _outcome(approval.approve(run_id, work.actor, work.job_id, work.progress))


@job("settlement.monthly", "Monthly settlement draft", market=ROI, hour=7, minute=30)
def draft_due_months(work: JobContext) -> Outcome:
    """Draft every month that is due. This runs daily, so that a missed or blocked month is tried again."""
    drafted, refused = [], []
    with locks.attempt("settlement:monthly") as ours:
        if not ours:
            return Outcome("Another job is drafting the months that are due.")
        for kind, span in timetable.all_due(clock.today()):
            try:
                drafted.append(figures.summary(drafts.draft(kind, *span, work.actor, progress=work.progress)))
            except Refusal as refusal:
                refused.append(str(refusal))
    return Outcome("\n".join(refused + drafted) or "No month is due to be drafted.", reverse("settlement:calendar"))


@job("settlement.review", "Review of approved settlement dates", market=ROI, hour=7, minute=15)
def review(work: JobContext) -> Outcome:
    count = changed_dates.review_all(work.progress)
    return Outcome(f"{counted(count, 'date has', 'dates have')} changed since approval.", reverse("settlement:changed"))


def _outcome(run: Run) -> Outcome:
    return Outcome(figures.summary(run), reverse("settlement:run", args=[run.pk]))
