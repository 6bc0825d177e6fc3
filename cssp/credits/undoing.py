"""Takes back a `duos-bills` load, and names the credit notes that rest on a load of bills or rates."""

from collections import Counter
from collections.abc import Iterator

from django.db.models import Exists, OuterRef
from django.db.models.functions import Greatest, Least

from cssp.models import Bill, CreditLine, CreditNote, Invoice
from cssp.suspensions import locking
from portal.intake import journal
from portal.intake.kinds import Undoing
from portal.intake.models import Load
from portal.rates.models import DuosRate
from portal.refusal import Refusal


def undo(undoing: Undoing) -> None:
    locking.hold()
    invoices = journal.touched(undoing.load, Invoice)
    # One that it changed is in the journal twice, as it was and as it became.
    added = [pk for pk, count in Counter(invoice.pk for invoice in invoices).items() if count == 1]
    its_own = [bill.pk for bill in journal.touched(undoing.load, Bill)]
    if other := Bill.unscoped.filter(invoice__id__among=added).exclude(pk__among=its_own).first():
        raise Refusal(f"A later file has added bills to invoice {other.invoice.number}. Undo that first.")
    for invoice in invoices:  # why the schedule holds a note is no change of the invoice's own
        Invoice.unscoped.filter(pk=invoice.pk).update(held_because=invoice.held_because)
    undoing.put_back()


def notes_on_bills(load: Load) -> Iterator[str]:
    locking.hold()
    ids = {invoice.pk for invoice in journal.touched(load, Invoice)}
    ids.update(bill.invoice_id for bill in journal.touched(load, Bill))
    for note in CreditNote.unscoped.filter(invoice__id__among=ids).select_related("invoice").order_by("id"):
        yield f"Credit note {note.number} is issued against invoice {note.invoice.number}."


def notes_on_rates(load: Load) -> Iterator[str]:
    locking.hold()
    rates = DuosRate.unscoped.filter(
        load=load,
        duos_group=OuterRef("bill__duos_group"),
        first_day__lte=Least(OuterRef("bill__last_day"), OuterRef("suspension_end")),
        last_day__gte=Greatest(OuterRef("bill__first_day"), OuterRef("suspension_start")),
    ).exclude(standing_charge=None, capacity_charge=None, vat_percent=None)
    lines = CreditLine.unscoped.filter(Exists(rates), reverses=None, note__note_file__issued_at__gte=load.received_at)
    for number in lines.order_by("note__number").values_list("note__number", flat=True).distinct():
        yield f"Credit note {number} was worked out while its rates were in force."
