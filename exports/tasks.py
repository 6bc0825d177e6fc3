"""The jobs of exports: the daily run, backfills, replacements, audit samples and copies of values."""

from datetime import date
from typing import Any

from django.urls import reverse

from exports.doubt import review
from exports.models import Replacement, Run
from exports.replacements import approval, drafts
from exports.runs import backfill, counts, daily_run, execute
from exports.runs.execute import summary
from exports.sites import audit_samples
from portal.access.scope import SCHEDULE
from portal.intake import inbox
from portal.market import clock
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.operations import cutover
from portal.operations.jobs import JobContext, JobPostponed, Outcome, job
from portal.operations.models import Job

FEEDS = ("meter-points", "meter-reads")


@job("exports.daily", "Daily export run", market=ROI, hour=6, minute=0)
def run_exports(work: JobContext, run_date: str = "") -> Outcome:
    day = date.fromisoformat(run_date) if run_date else clock.today()
    if run := _begun_earlier(work, kind=Run.Kind.DAILY, run_date=day):
        run = execute.finish(run, work.progress)
    else:
        # After an outage the feeds have piled up, and a day that is deemed for want of them stays deemed.
        if work.actor == SCHEDULE.actor and not run_date and inbox.has_backlog(FEEDS, work.asked_at):
            raise JobPostponed("Waiting for the meter reads and meter points files in the inbox to be loaded.")
        run = daily_run.run_exports(day, work.actor, work.progress)
    if run.last_day < run.first_day and not cutover.first_day():
        return Outcome(f"The daily runs cover read dates from {run.first_day}. Use a backfill to issue earlier dates.")
    text = f"Daily run of {run.run_date}. {summary(run)}"
    of_date = counts.issued_in_words(daily_run.counts_of_date(run.run_date))
    if of_date != counts.issued_in_words(counts.from_store(run.counts)):
        text += f" In total, the runs of that date have issued {of_date}."
    return Outcome(text, _page(run))


@job("exports.backfill", "Export backfill", market=ROI)
def backfill_exports(work: JobContext, first_day: str, last_day: str, deem_missing: bool = False) -> Outcome:
    dates = date.fromisoformat(first_day), date.fromisoformat(last_day)
    fields = {"first_day": backfill.check_dates(*dates), "last_day": dates[1], "deem_missing": deem_missing}
    if run := _begun_earlier(work, kind=Run.Kind.BACKFILL, **fields):
        run = execute.finish(run, work.progress)
    else:
        run = backfill.backfill(*dates, deem_missing, work.actor, work.progress)
    return Outcome(f"Backfill of {run.first_day} to {run.last_day}. {summary(run)}", _page(run))


@job("exports.backfill_preview", "Export backfill: dry run", market=ROI)
def preview_backfill(work: JobContext, first_day: str, last_day: str, deem_missing: bool = False) -> Outcome:
    run = backfill.dry_run(date.fromisoformat(first_day), date.fromisoformat(last_day), deem_missing, work.progress)
    return Outcome(backfill.dry_run_summary(run), reverse("exports:confirm-backfill", args=[work.job_id]))


@job("exports.review", "Review of discrepancies and unpaid export", market=ROI)
def review_dates(work: JobContext) -> Outcome:
    review.update_queued_dates()
    return Outcome(
        "The discrepancies and unpaid export now reflect the current parameters.", reverse("reports:discrepancies")
    )


@job("exports.replace", "Replacement of issued values", market=ROI)
def replace_exports(work: JobContext, selection: dict[str, Any], reason: str, approve: bool = False) -> Outcome:
    if approve:
        cutover.refuse_unless_live("approve a replacement")
    if not (replacement := Replacement.unscoped.filter(approval__job_id=work.job_id).first()):
        wanted = drafts.Selection.from_json(selection), reason, work.actor
        try:
            if approve:
                replacement = approval.draft_and_approve(*wanted, work.job_id, work.progress)
            else:
                replacement = drafts.draft(*wanted, work.progress)
        except drafts.NothingToReplace as nothing:
            return Outcome(str(nothing))
    return _of_replacement(replacement)


@job("exports.approve_replacement", "Approval of a replacement", market=ROI)
def approve_replacement(work: JobContext, replacement_id: int) -> Outcome:
    return _of_replacement(approval.approve(replacement_id, work.actor, work.job_id, work.progress))


def _of_replacement(replacement: Replacement) -> Outcome:
    return Outcome(drafts.summary(replacement), f"/exports/replacements/{replacement.pk}/")  # as in `_page`


@job("exports.audit_sample", "Audit sample of NC6 installations", market=ROI)
def draw_audit_sample(work: JobContext, first_day: str, last_day: str, size: int, seed: str) -> Outcome:
    sample = audit_samples.draw(date.fromisoformat(first_day), date.fromisoformat(last_day), size, seed, work.actor)
    drawn = f"Drew {sample.size:,} of {counted(sample.population_size, 'site')}."
    return Outcome(drawn, reverse("exports:sample", args=[sample.pk]))


@job("exports.copy", "Copy of export values", market=ROI)
def copy_values(
    work: JobContext, supplier_id: str, first_day: str, last_day: str, file_format: str, mprns: list[int]
) -> Outcome:
    from exports.portfolio import copies, copy_requests  # here, since the batch commands need no report

    dates = date.fromisoformat(first_day), date.fromisoformat(last_day)
    files = copies.make(copies.CopyRequest(supplier_id, *dates, file_format, mprns), work)
    made = f"The copy is ready, in {counted(len(files), 'file')}."
    if left_out := copy_requests.left_out(Job.unscoped.get(pk=work.job_id)):
        summary = f"{made} It leaves out {len(left_out):,} of the {len(mprns):,} MPRNs that you asked for."
        return Outcome(summary, reverse("exports:copy-left-out", args=[work.job_id]))
    return Outcome(made, copies.files_url(work.job_id))


def _begun_earlier(work: JobContext, **fields: Any) -> Run | None:
    """Return the run of an earlier attempt at this job that was cut short, if there is one.

    That run is finished, because a fresh one would report that there was nothing to do.
    """
    if not work.is_repeat:
        return None
    return Run.unscoped.filter(actor=work.actor, started_at__gte=work.asked_at, **fields).order_by("id").first()


def _page(run: Run) -> str:
    """Return the URL of a run's page, without `reverse`, which would make the batch commands import every view."""
    return f"/exports/runs/{run.pk}/"
