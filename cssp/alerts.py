"""Alerts to staff about open cases and credit notes, on the home page and by email."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Max
from django.urls import reverse

from cssp.credits import credit_notes, tax_details
from cssp.models import Case
from cssp.views import audience
from portal.access import roles
from portal.operations.alerts import Alert, alert_check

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
def held_credit_notes(now: datetime) -> Iterator[Alert]:
    for invoice in credit_notes.awaiting_credit().exclude(held_because="").order_by("due_date")[:20]:
        text = f"The credit note for invoice {invoice.number} is due, but cannot be issued."
        yield Alert(f"cssp-credit:{invoice.pk}", text, reverse("cssp:invoice", args=[invoice.pk]), audience.BILLERS)


@alert_check
def missing_tax_details(now: datetime) -> Iterator[Alert]:
    supplier_ids = set(credit_notes.awaiting_credit().values_list("supplier_id", flat=True))
    if supplier_ids and (parties := ", ".join(tax_details.missing(supplier_ids))):
        text = f"Credit notes are to come, and would have no address or VAT number for {parties}."
        yield Alert(f"cssp-tax:{parties}"[:100], text, reverse("cssp:tax-details"), audience.BILLERS)
