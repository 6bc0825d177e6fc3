from django.urls import reverse

from cssp import estimates, qh_list, read_files, schemes
from cssp.credits import crediting
from cssp.files import processing, receiving
from cssp.models import Submission
from portal.accounts.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.operations.jobs import Outcome, Work, job
from portal.refusal import Refusal


@job("cssp.file", "Suspension file", market=ROI)
def process_file(work: Work, submission_id: int) -> Outcome:
    submission = processing.process(submission_id, work.progress)
    outcome = Outcome(processing.summary(submission), reverse("cssp:submission", args=[submission.pk]))
    if submission.state == Submission.State.REFUSED:
        raise Refusal(outcome.summary, link=outcome.link)
    return outcome


def queue_file(submission: Submission, scope: Scope) -> None:
    """Call it in the transaction that received the file, so that none is left without a job."""
    if submission.state == Submission.State.QUEUED:
        title = f"{'Checking' if submission.is_check else 'Processing'} {submission.name}"
        submission.job = process_file.start(
            scope, title=title, for_supplier=submission.supplier_id, submission_id=submission.pk
        )
        submission.save(update_fields=["job"])


@job("cssp.reads", "Customer reads", market=ROI)
def answer_reads(work: Work, file_id: int) -> Outcome:
    return Outcome(read_files.answer(file_id, work.actor), reverse("cssp:reads"))


@job("cssp.credit", "Suspension credit note", market=ROI)
def credit_invoice(work: Work, invoice: str) -> Outcome:
    note = crediting.issue(invoice, clock.today(), work.actor)
    return Outcome(crediting.summary(note), reverse("cssp:invoice", args=[note.invoice_id]))


@job("cssp.reset", "Daily check of suspended sites' EUFs", market=ROI, hour=23, minute=30)
def reset_eufs(work: Work) -> Outcome:
    return Outcome(f"EUFs put back to zero: {estimates.reset_eufs(clock.today(), work.actor):,}.")


@job("cssp.end", "End of suspension schemes", market=ROI, hour=0, minute=15)
def end_schemes(work: Work) -> Outcome:
    receiving.forget_old_checks(clock.today())
    ended = schemes.close_ended(clock.today(), work.actor)
    return Outcome(" ".join(f"The scheme of {scheme} has ended." for scheme in ended) or "No scheme ended.")


@job("cssp.qh_list", "Weekly QH list for EirGrid", market=ROI, hour=7, minute=0)
def send_qh_list(work: Work) -> Outcome:
    file = qh_list.send_if_due(clock.today(), work.actor)
    return Outcome(f"Issued {file.name}." if file else "This week's list has gone, or there is no QH site to list.")


@job("cssp.credits", "Suspension credit notes that are due", market=ROI, hour=13, minute=0)
def credit_due_invoices(work: Work) -> Outcome:
    issued, held = crediting.issue_due(clock.today(), work.actor, work.progress)
    return Outcome(f"Credit notes issued: {issued:,}. Held: {held:,}.", reverse("cssp:invoices"))
