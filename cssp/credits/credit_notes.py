"""Credit notes (WP0028 steps 13 and 14). An invoice gets one, which is final and is never carried forward."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from cssp import lock, messages, parameters
from cssp.credits import calculation, review
from cssp.credits.calculation import Line
from cssp.models import Bill, CreditLine, CreditNote, Invoice, TaxDetails
from cssp.rules import credit as rules
from portal.delivery import publisher
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import money
from portal.operations import audit, cutover, restores
from portal.operations.jobs import Progress, no_progress
from portal.rates.models import DuosRate
from portal.refusal import Refusal
from portal.register.models import in_force
from portal.store import blobs

NOTHING_TO_CREDIT = "It bills no suspended day, or the bills for those days were reversed."


def earns_credit() -> Exists:
    """Return a filter for invoices that bill a waived day."""
    return Exists(
        Bill.unscoped.filter(calculation.has_waived_days(), invoice=OuterRef("pk"), invoice__earns_nothing=False)
    )


def awaiting_credit() -> QuerySet[Invoice]:
    return Invoice.unscoped.filter(earns_credit(), credit_note=None)


def note_for(invoice_number: str) -> CreditNote | None:
    return CreditNote.unscoped.filter(invoice__number=invoice_number.strip().upper()).first()


def issue(invoice_number: str, today: date, actor: str) -> CreditNote:
    """Issue an invoice's credit note. If it is refused, the invoice records why, for its pages and alerts."""
    cutover.refuse_unless_live("issue credit notes")
    with transaction.atomic():
        lock.hold()
        invoice = Invoice.unscoped.filter(number=invoice_number.strip().upper()).select_related("supplier").first()
        if invoice is None:
            raise Refusal(
                f"There is no DUoS invoice {invoice_number!r}. Load its bills with the duos-bills file first."
            )
        if earlier := CreditNote.unscoped.filter(invoice=invoice).first():
            raise Refusal(f"Invoice {invoice.number} already has its credit note, {earlier.number}.")
        awaiting = awaiting_credit().filter(pk=invoice.pk)
        try:
            review.refuse_unless_ready(invoice)
            if lines := calculation.lines_of(invoice, today):
                return _issue(invoice, lines, today, actor)
            awaiting.update(held_because="", earns_nothing=True)
            refusal = Refusal(f"There is nothing to credit on invoice {invoice.number}. {NOTHING_TO_CREDIT}")
        except Refusal as cause:
            awaiting.update(held_because=review.causes_of(cause))
            refusal = cause
    raise refusal  # outside the transaction, so that the record is kept


@transaction.atomic
def _issue(invoice: Invoice, lines: list[Line], today: date, actor: str) -> CreditNote:
    from cssp.credits import pdf  # ReportLab is slow to import

    credits = [line.credit for line in lines]
    place = restores.floor(a_second=100) + CreditNote.unscoped.filter(supplier=invoice.supplier).count() + 1
    note = CreditNote(
        supplier=invoice.supplier,
        invoice=invoice,
        number=f"CSSP-{invoice.supplier_id}-{place:05d}",
        issued_on=today,
        is_late=rules.is_late(today, invoice.due_date),
        standing=sum((credit.standing for credit in credits), Decimal(0)),
        capacity=sum((credit.capacity for credit in credits), Decimal(0)),
        vat=sum((vat for _, _, vat in rules.vat_by_rate(credits)), Decimal(0)),
    )
    parties = pdf.Parties(TaxDetails.unscoped.get(supplier=None), TaxDetails.unscoped.get(supplier=invoice.supplier))
    document = pdf.credit_note(note, lines, parties, _rate_files(lines))
    kept, sent, backing = blobs.write_many([document, document, messages.backing_data(line[:2] for line in lines)])
    note.key, note.sha256, note.size = kept
    about = f"{note.number}, against invoice {invoice.number}"
    note.note_file, note.backing_file = publisher.publish(
        [
            publisher.Draft("CSSP-CREDIT", invoice.supplier_id, sent, about, "pdf"),
            publisher.Draft("CSSP-BACKING", invoice.supplier_id, backing, about, "csv"),
        ],
        today,
    )
    note.save()
    CreditLine.unscoped.bulk_create(
        (CreditLine(note=note, bill=bill, reverses=reverses, **credit._asdict()) for bill, credit, reverses in lines),
        batch_size=2000,
    )
    Invoice.unscoped.filter(pk=invoice.pk).update(held_because="", earns_nothing=False)
    review.after_bills_change({line.bill.mprn for line in lines})
    audit.record(actor, "Issued a credit note", note.number, summary(note), market=ROI)
    return note


def summary(note: CreditNote) -> str:
    late = " It was issued late, on or after the invoice's due date." if note.is_late else ""
    return (
        f"Credit note {note.number} is for {money(note.total)} with VAT, against invoice {note.invoice.number}.{late}"
    )


def issue_due(today: date, actor: str, progress: Progress = no_progress) -> tuple[int, int]:
    """Issue credit notes for the invoices that are near or past their due date. Return the numbers issued and held.

    An invoice that fell due before a cut-over was the earlier system's to credit, so only a person can credit it.
    """
    horizon = today + clock.DAY * parameters.CREDIT_LEAD.on(today)
    due = (
        awaiting_credit().filter(due_date__range=(cutover.first_day() or date.min, horizon)).order_by("due_date", "id")
    )
    issued, issued_before, total = 0, -1, due.count()
    while issued > issued_before:  # a reversal that has just been credited may free an invoice that was tried before it
        issued_before = issued
        for invoice in due.all():
            with suppress(Refusal):  # the invoice records the cause
                issue(invoice.number, today, actor)
                issued += 1
            progress(issued, max(total, issued))
    return issued, due.count()


def backing_data(note: CreditNote) -> Iterator[bytes]:
    """Rebuild a note's backing data from its credit lines, for when the issued file has passed its retention."""
    lines = CreditLine.unscoped.filter(note=note).select_related("bill").order_by("id")
    return messages.backing_data((line.bill, line.credit) for line in lines.iterator(2000))


def _rate_files(lines: Sequence[Line]) -> list[str]:
    """Return the names of the rate files that cover the bills, so that the note can cite them."""
    bills = [line.bill for line in lines]
    rates = DuosRate.unscoped.filter(
        in_force(min(bill.first_day for bill in bills), max(bill.last_day for bill in bills)),
        duos_group__in={bill.duos_group for bill in bills},
    )
    return sorted(set(rates.values_list("load__name", flat=True)))
