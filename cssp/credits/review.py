"""The review of invoices, which records why one is held and where an issued credit note has become wrong.

It runs when something that a credit depends on changes, and daily. Pages and alerts read what it recorded.
"""

from collections.abc import Collection
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from cssp import lock
from cssp.credits import calculation
from cssp.credits.calculation import EVERY_BILL
from cssp.models import Bill, Invoice, Suspension
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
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
    invoice.held_because, invoice.earns_nothing = "", False
    if hasattr(invoice, "credit_note"):
        differences = "\n".join(calculation.differences(invoice, today, only))
        invoice.are_differences_accepted &= differences == invoice.differences
        invoice.differences = differences
    elif Bill.unscoped.filter(calculation.has_waived_days(), invoice=invoice).exists():
        try:
            invoice.earns_nothing = not (
                calculation.lines_of(invoice, today, only) or calculation.lines_of(invoice, today)
            )
        except calculation.Held as refusal:
            invoice.held_because = "\n".join(refusal.causes)


def _with_bills(*filters: Q) -> QuerySet[Invoice]:
    return Invoice.unscoped.filter(Exists(Bill.unscoped.filter(*filters, invoice=OuterRef("pk"))))


def after_bills_change(mprns: Collection[int]) -> None:
    """Review the invoices that may be affected when bills of some sites are loaded, removed or credited."""
    changed = Q(mprn__among=mprns)
    review(_with_bills(changed).filter(Q(credit_note=None) | ~Q(differences="")), changed)


def after_waivers_change(mprns: Collection[int], since: date) -> None:
    if mprns:
        review(_with_bills(Q(mprn__among=mprns, last_day__gte=since)), Q(mprn__among=mprns))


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
