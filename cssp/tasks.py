from typing import Any

from django.db import transaction
from django.urls import reverse

from cssp.credits import credit_notes, review
from cssp.files import processor, receipt
from cssp.models import Invoice, NqhRead, Submission
from cssp.reads import estimates, read_files, validation
from cssp.suspensions import qh_list, schemes
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.operations.jobs import JobContext, Outcome, job
from portal.refusal import Refusal
from portal.register.models import Supplier


@job("cssp.file", "Suspension file", market=ROI)
def process_file(work: JobContext, submission_id: int) -> Outcome:
    Submission.unscoped.filter(pk=submission_id, job=None).update(job=work.job_id)
    submission = processor.process(submission_id, work.progress)
    outcome = Outcome(processor.summary(submission), reverse("cssp:submission", args=[submission.pk]))
    if submission.state == Submission.State.REFUSED:
        raise Refusal(outcome.summary, link=outcome.link)
    return outcome


def send_file(supplier: Supplier, name: str, content: bytes, scope: Scope, channel: str, **how: Any) -> Submission:
    """Receive a file and queue its job, in one transaction. `how` holds the keyword arguments of `receipt.receive`."""
    how["received_at"] = how.get("received_at") or clock.now()  # before the transaction, which may have to wait
    with transaction.atomic():
        submission = receipt.receive(supplier, name, content, scope.actor, channel, **how)
        if submission.state == Submission.State.QUEUED:
            title = f"{'Checking' if submission.is_check else 'Processing'} {submission.name}"
            submission.job = process_file.start(
                scope, title=title, for_supplier=supplier.pk, submission_id=submission.pk
            )
            submission.save(update_fields=["job"])
    return submission


def submit_checked(check: Submission, scope: Scope, channel: str) -> Submission:
    """Submit the file of a check. Its time of receipt is now or, if it came by email, when the email arrived."""
    if not receipt.may_submit(check, scope):
        raise Refusal("You cannot submit this file. Its check is unfinished, has failed, or was made by another party.")
    received_at = None
    if check.channel == Submission.Channel.EMAIL:
        channel, received_at = check.channel, check.received_at
    return send_file(check.supplier, check.name, check.read(), scope, channel, received_at=received_at, preview=check)


@job("cssp.reads", "Customer reads", market=ROI)
def answer_reads(work: JobContext, file_id: int) -> Outcome:
    return Outcome(read_files.answer(file_id, work.actor), reverse("cssp:reads"))


@job("cssp.judge", "Revalidation of NQH reads", market=ROI)
def judge_reads(work: JobContext, since: str) -> Outcome:
    reclassified = validation.revalidate_sites_of(NqhRead.unscoped.filter(read_date__gte=since))
    return Outcome(f"{counted(reclassified, 'read')} changed between plausible and implausible.")


@job("cssp.credit", "Suspension credit note", market=ROI)
def credit_invoice(work: JobContext, invoice: str) -> Outcome:
    note = (work.is_repeat and credit_notes.note_for(invoice)) or credit_notes.issue(invoice, clock.today(), work.actor)
    return Outcome(credit_notes.summary(note), reverse("cssp:invoice", args=[note.invoice_id]))


@job("cssp.reset", "Daily check of suspended sites' EUFs", market=ROI, hour=23, minute=30)
def reset_eufs(work: JobContext) -> Outcome:
    reset = estimates.reset_eufs(clock.today(), work.actor)
    return Outcome(f"{counted(reset, 'EUF was', 'EUFs were')} reset to zero.")


@job("cssp.end", "End of suspension schemes", market=ROI, hour=0, minute=15)
def end_schemes(work: JobContext) -> Outcome:
    receipt.delete_old_checks(clock.today())
    ended = schemes.close_ended(clock.today(), work.actor)
    return Outcome(" ".join(f"The scheme of {scheme} has ended." for scheme in ended) or "No scheme ended.")


@job("cssp.qh_list", "Weekly QH list for EirGrid", market=ROI, hour=7, minute=0)
def send_qh_list(work: JobContext) -> Outcome:
    file = qh_list.send_if_due(clock.today(), work.actor)
    nothing = "No list was issued. This week's list has already been sent, or there are no QH sites to list."
    return Outcome(f"Issued {file.name}." if file else nothing)


@job("cssp.credits", "Suspension credit notes that are due", market=ROI, hour=13, minute=0)
def credit_due_invoices(work: JobContext) -> Outcome:
    review.review(Invoice.unscoped.all())
    issued, held = credit_notes.issue_due(clock.today(), work.actor, work.progress)
    summary = f"Issued {counted(issued, 'credit note')}."
    if held:
        summary += f" {counted(held, 'invoice is', 'invoices are')} held."
    return Outcome(summary, reverse("cssp:invoices"))
