"""The review of invoices, which records why one is held and where an issued credit note has become wrong.

It runs when something that a credit depends on changes, and daily. Pages and alerts read what it recorded.
"""

from collections.abc import Collection
from datetime import date

from django.db import transaction
from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from cssp import lock
from cssp.credits import calculation
from cssp.credits.calculation import EVERY_BILL
from cssp.models import Bill, Invoice, Submission, Suspension
from portal.delivery import flags
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.register.changes import SiteChange
from portal.register.models import in_force

FIELDS = ("held_because", "earns_nothing", "differences", "are_differences_accepted")
"""The fields of an invoice that the review writes."""


def review(invoices: QuerySet[Invoice], changed: Q = EVERY_BILL) -> None:
    """Review some invoices. Of one that had nothing wrong, only the bills of the `changed` sites are checked."""
    for invoice_id in list(invoices.order_by("id").values_list("id", flat=True)):
        with transaction.atomic():
            lock.hold()
            if invoice := Invoice.unscoped.filter(pk=invoice_id).select_related("credit_note").first():
                was_sound = not (invoice.held_because or invoice.differences or invoice.earns_nothing)
                _review(invoice, clock.today(), changed if was_sound else EVERY_BILL)
                invoice.save(update_fields=FIELDS)


def _review(invoice: Invoice, today: date, only: Q) -> None:
    was_held, invoice.held_because, invoice.earns_nothing = invoice.held_because, "", False
    if hasattr(invoice, "credit_note"):
        differences = "\n".join(calculation.differences(invoice, today, only))
        invoice.are_differences_accepted &= differences == invoice.differences
        invoice.differences = differences
    elif Bill.unscoped.filter(calculation.has_waived_days(), invoice=invoice).exists():
        try:
            if was_held:  # a passing obstacle holds an invoice only once it has stopped a credit note
                refuse_unless_ready(invoice)
            invoice.earns_nothing = not (
                calculation.lines_of(invoice, today, only) or calculation.lines_of(invoice, today)
            )
        except Refusal as refusal:
            invoice.held_because = causes_of(refusal)


def causes_of(refusal: Refusal) -> str:
    """Return the reasons for which a credit note was refused, one on each line."""
    if isinstance(refusal, calculation.Held):
        return "\n".join(refusal.causes)
    return " ".join([*refusal.causes, refusal.message])


def flag(invoice_number: str) -> str:
    """Return the name of the flag that marks an invoice whose credit note was recovered after a restore.

    Spaces are dropped, since a PDF may break a long number across lines.
    """
    return f"The credit note for invoice {''.join(invoice_number.split())}"


def refuse_unless_ready(invoice: Invoice) -> None:
    """Refuse if something other than its figures stops an invoice's credit note."""
    flags.refuse_if_flagged([flag(invoice.number)])
    billed_to = Bill.unscoped.filter(invoice=invoice).aggregate(last=Max("last_day"))["last"] or date.min
    waiting = Submission.unscoped.filter(state=Submission.State.QUEUED, is_check=False, supplier=invoice.supplier_id)
    if waiting.filter(processing_date__lte=billed_to).exclude(job__state=Job.State.FAILED).exists():
        raise Refusal(
            f"A suspension file from {invoice.supplier_id} is waiting to be processed, and may change the days waived."
        )


def _with_bills(*filters: Q) -> QuerySet[Invoice]:
    return Invoice.unscoped.filter(Exists(Bill.unscoped.filter(*filters, invoice=OuterRef("pk"))))


def after_bills_change(mprns: Collection[int]) -> None:
    """Review the invoices that may be affected when bills of some sites are loaded, removed or credited."""
    changed = Q(mprn__among=mprns)
    review(_with_bills(changed).filter(Q(credit_note=None) | ~Q(differences="")), changed)


def after_waivers_change(mprns: Collection[int], since: date) -> None:
    if mprns:
        review(_with_bills(Q(mprn__among=mprns, last_day__gte=since)), Q(mprn__among=mprns))


def after_file_is_processed(supplier_id: str) -> None:
    """Review a supplier's held invoices, which may have been waiting for its file."""
    review(Invoice.unscoped.filter(supplier=supplier_id).exclude(held_because=""))


def after_rates_change(spans: list[tuple[str, date, date]]) -> None:
    if spans:
        groups, first_days, last_days = zip(*spans, strict=True)
        review(_with_bills(Q(duos_group__in=set(groups)), in_force(min(first_days), max(last_days))))


def after_register_changes(sites: list[SiteChange]) -> None:
    suspended = Suspension.unscoped.filter(mprn__among={site.mprn for site in sites})
    after_waivers_change(set(suspended.values_list("mprn", flat=True)), date.min)


def after_tax_details_change() -> None:
    review(Invoice.unscoped.filter(credit_note=None))


@transaction.atomic
def accept_differences(invoice: Invoice, shown: str, reason: str, actor: str) -> None:
    """Stop the alert about a credit note that has become wrong, until its differences change again."""
    lock.hold()
    if not Invoice.unscoped.filter(pk=invoice.pk, differences=shown).update(are_differences_accepted=True):
        raise Refusal("The differences changed after you opened the page. Check them again.")
    audit.record(actor, "Accepted a credit note's differences", invoice.number, f"{reason}\n{shown}", market=ROI)
