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
from portal.market.wording import counted
from portal.operations.alerts import Alert, alert_check

_MOST_INVOICES = 20
_CASES = {
    Case.Kind.REPORTED: ("been reported as included in error", "Review the supplier's report, and answer it."),
    Case.Kind.SUPPLIER_CHANGE: ("changed supplier", "CRU allows no change during a suspension. Review the case."),
}


@alert_check
def open_cases(now: datetime) -> Iterator[Alert]:
    for kind, count, latest in (
        Case.unscoped.filter(closed_at=None).values_list("kind").annotate(Count("id"), Max("id"))
    ):
        url = f"{reverse('cssp:cases')}?state=open&kind={kind}"
        what, advice = _CASES[Case.Kind(kind)]
        text = f"{counted(count, 'suspended site has', 'suspended sites have')} {what}"
        yield Alert(f"cssp-case:{latest}", text, url, roles.MRSO, advice=advice)


@alert_check
def held_invoices(now: datetime) -> Iterator[Alert]:
    for invoice in credit_notes.awaiting_credit().exclude(held_because="").order_by("due_date")[:_MOST_INVOICES]:
        text = f"Invoice {invoice.number}, due on {clock.spoken(invoice.due_date)}, is held and has no credit note."
        url, advice = reverse("cssp:invoice", args=[invoice.pk]), "Fix the causes that the invoice's page lists."
        yield Alert(f"cssp-credit:{invoice.pk}", text, url, audience.BILLERS, advice=advice)


@alert_check
def wrong_credit_notes(now: datetime) -> Iterator[Alert]:
    wrong = Invoice.unscoped.exclude(differences="").filter(are_differences_accepted=False)
    for invoice in wrong.order_by("due_date")[:_MOST_INVOICES]:
        text = f"The credit note for invoice {invoice.number} no longer matches the rates, the waiver or the register."
        url, advice = reverse("cssp:invoice", args=[invoice.pk]), "Review the differences on the invoice's page."
        yield Alert(f"cssp-note:{invoice.pk}", text, url, audience.BILLERS, advice=advice)
