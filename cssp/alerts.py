"""Alerts to staff about open cases and credit notes, on the home page and by email."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Max
from django.urls import reverse

from cssp.credits import credit_notes
from cssp.models import Case, Invoice
from cssp.views import audience
from portal.access import roles
from portal.market import clock
from portal.operations.alerts import Alert, alert_check

_MOST_INVOICES = 20
_CASES = {
    Case.Kind.REPORTED: "Suspended sites that a supplier has reported as included in error",
    Case.Kind.SUPPLIER_CHANGE: "Suspended sites with a change of supplier",
}


@alert_check
def open_cases(now: datetime) -> Iterator[Alert]:
    for kind, count, latest in (
        Case.unscoped.filter(closed_at=None).values_list("kind").annotate(Count("id"), Max("id"))
    ):
        url = f"{reverse('cssp:cases')}?state=open&kind={kind}"
        yield Alert(f"cssp-case:{latest}", f"{_CASES[Case.Kind(kind)]}: {count:,}.", url, roles.MRSO)


@alert_check
def held_invoices(now: datetime) -> Iterator[Alert]:
    for invoice in credit_notes.awaiting_credit().exclude(held_because="").order_by("due_date")[:_MOST_INVOICES]:
        text = f"Invoice {invoice.number}, due on {clock.spoken(invoice.due_date)}, is held and has no credit note."
        yield Alert(f"cssp-credit:{invoice.pk}", text, reverse("cssp:invoice", args=[invoice.pk]), audience.BILLERS)


@alert_check
def wrong_credit_notes(now: datetime) -> Iterator[Alert]:
    wrong = Invoice.unscoped.exclude(differences="").filter(are_differences_accepted=False)
    for invoice in wrong.order_by("due_date")[:_MOST_INVOICES]:
        text = f"The credit note for invoice {invoice.number} no longer matches the rates, the waiver or the register."
        yield Alert(f"cssp-note:{invoice.pk}", text, reverse("cssp:invoice", args=[invoice.pk]), audience.BILLERS)
