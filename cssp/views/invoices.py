"""Pages for DUoS invoices, their credit notes and the backing data."""

from functools import partial
from typing import Any

from django.contrib import messages
from django.db.models import OuterRef, Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from cssp import tasks
from cssp.credits import calculation, credit_notes, invoices, review, states
from cssp.credits.states import CreditState, Reasons
from cssp.models import Bill, CreditLine, CreditNote, Invoice
from cssp.views import audience, forms
from cssp.views.sites import site_url
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.delivery.views import file_response
from portal.market.parties import ROI
from portal.operations import audit
from portal.queries import topics
from portal.refusal import Refusal
from portal.register.models import FactPeriod, site_has
from portal.register.views.meter_points import supplier_filter
from portal.web.columns import Col
from portal.web.downloads import attachment
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge

_TONES = {
    CreditState.PENDING: "info",
    CreditState.HELD: "bad",
    CreditState.MANUAL: "warn",
    CreditState.CREDITED: "good",
    CreditState.LATE: "warn",
}


def _note(invoice: Invoice) -> CreditNote | None:
    return getattr(invoice, "credit_note", None)


def _state(invoice: Any) -> Badge:
    state = CreditState(invoice.credit_state)
    return Badge(state.label, _TONES[state]) if state in _TONES else Badge(state.label)


def _explain(scope: Scope, invoices: list[Any]) -> None:
    """Give each invoice the `reason` for its state. Only staff are shown a hold's cause, which can name any site."""
    reasons = Reasons.now()
    for invoice in invoices:
        invoice.reason = reasons.of(invoice)
        if scope.is_staff and invoice.credit_state == CreditState.HELD:
            first, *others = invoice.held_because.splitlines()
            invoice.reason = invoice.mprn_text = first + " Open the invoice for the other causes." * bool(others)
        elif scope.is_staff and invoice.differences and not invoice.are_differences_accepted:
            invoice.reason = "The credit would be different if it were calculated today."


def _details(invoice: Any) -> str:
    note = _note(invoice)
    return f"Credit note {note.number}. {invoice.reason}".strip() if note else invoice.reason


def _page(invoice: Invoice) -> str:
    return reverse("cssp:invoice", args=[invoice.pk])


@allow(audience.READERS, market=ROI)
def invoice_list(request: Request) -> HttpResponseBase:
    by_supplier = supplier_filter(request, ROI)
    cases = {
        "waiting": (CreditState.PENDING.label, Q(credit_state=CreditState.PENDING.value)),
        "held": (CreditState.HELD.label, Q(credit_state=CreditState.HELD.value)),
        "credited": (CreditState.CREDITED.label, Q(credit_note__isnull=False)),
        "late": (CreditState.LATE.label, Q(credit_note__is_late=True)),
        **({"wrong": ("Credit would now differ", ~Q(differences=""))} if request.scope.is_staff else {}),
    }
    return Listing(
        request,
        "Invoices and credit notes",
        states.invoices(request.scope).order_by("-due_date", "-id"),
        [
            Col("Invoice", "number", link=_page),
            Col("Supplier", "supplier_id", on_page=bool(by_supplier)),
            Col("Due", "due_date"),
            Col("State", _state),
            Col("Details", _details, in_download=False),
            Col("Credit note", lambda invoice: (note := _note(invoice)) and note.number, on_page=False),
            Col("Invoice (€)", "total", places=2),
            Col("Credit (€)", lambda invoice: (note := _note(invoice)) and note.total, places=2),
            Col("To pay (€)", "payable", places=2),
            Col("Reason", "reason", on_page=False),
        ],
        empty="No DUoS invoices have been loaded yet. Each invoice will be listed here with its credit note.",
        search=["number", "credit_note__number"],
        filters={
            "state": case_filter("State", cases),
            **by_supplier,
            **day_filters("due_date", "Due"),
        },
        enrich=partial(_explain, request.scope),
    ).response(
        intro="A DUoS invoice gets a credit note if it bills a day on which a site was suspended. "
        "The amount to pay is the invoice total less its credit. Amounts include VAT.",
        actions=[
            ("Load DUoS bills", reverse("intake:upload", args=["duos-bills"])),
            ("DUoS rates", reverse("rates:list")),
            ("Tax details", reverse("cssp:tax-details")),
        ]
        if request.scope.role in audience.BILLERS
        else [],
    )


def _bill_columns(path: str) -> list[Col]:
    return [
        Col("MPRN", f"{path}mprn", link=lambda row: site_url(row.bill if path else row)),
        Col("Bill type", f"{path}bill_type"),
        Col("DUoS group", f"{path}duos_group"),
        Col("Bill start", f"{path}first_day"),
        Col("Bill end", f"{path}last_day"),
        Col("Days billed", f"{path}days", places=0),
    ]


def _bills_to_credit(scope: Scope, invoice: Invoice) -> QuerySet[Bill]:
    """Return an invoice's bills of waived days. A supplier is not shown that another supplier's site is suspended."""
    bills = Bill.objects.visible_to(scope).filter(calculation.has_waived_days(), invoice=invoice).order_by("mprn", "id")
    shared = Q(first_day__lte=OuterRef("last_day"), last_day__gte=OuterRef("first_day"))
    held = FactPeriod.unscoped.filter(shared, supplier_id=invoice.supplier_id)
    return bills.filter(site_has(held)) if scope.is_supplier else bills


def _accept_differences(request: Request, invoice: Invoice, data: dict[str, Any]) -> HttpResponse:
    try:
        review.accept_differences(invoice, data["shown"], data["reason"], request.scope.actor)
        messages.success(request, "You accepted the differences. Staff will be alerted again if they change.")
    except Refusal as refusal:
        messages.error(request, refusal.message)
    return redirect(_page(invoice))


@allow(audience.READERS, write=audience.BILLERS, market=ROI)
def invoice_page(request: Request, invoice_id: int) -> HttpResponseBase:
    scope = request.scope
    invoice = get_object_or_404(states.invoices(scope), pk=invoice_id)
    form = bound(forms.DifferencesForm, request, initial={"shown": invoice.differences})
    if request.method == "POST" and "shown" in request.POST:
        if form.is_valid():
            return _accept_differences(request, invoice, form.cleaned_data)
    elif request.method == "POST":
        job = tasks.credit_invoice.start(scope, title=f"Credit note for {invoice.number}", invoice=invoice.number)
        return redirect("operations:job", job.pk)
    note, columns = _note(invoice), _bill_columns("")
    rows: QuerySet[Any]
    if note:
        rows = CreditLine.objects.visible_to(scope).filter(note=note).select_related("bill").order_by("id")
        columns = [
            *_bill_columns("bill."),
            Col("Suspension start", "suspension_start", on_page=False),
            Col("Suspension end", "suspension_end", on_page=False),
            Col("Days waived", "days", places=0),
            Col("Standing (€)", "standing", places=2),
            Col("Capacity (€)", "capacity", places=2),
        ]
    else:
        rows = _bills_to_credit(scope, invoice)
    causes = (invoice.differences if note else invoice.held_because).splitlines()
    request.served.text(*causes)
    return Listing(
        request,
        f"Invoice {invoice.number}",
        rows,
        columns,
        empty="This invoice has no bills that include a suspended day.",
        search=["bill__mprn" if note else "mprn"],
        search_label="MPRN",
    ).response(
        "cssp/invoice.html",
        back=("Invoices and credit notes", reverse("cssp:invoices")),
        actions=topics.offer(request, "credit-note", note.number) if note else [],
        invoice=invoice,
        note=note,
        added=note and -note.total,
        state=_state(invoice),
        reason=Reasons.now().of(invoice),
        causes=causes,
        form=form,
        is_biller=scope.role in audience.BILLERS,
    )


def document_response(
    note: CreditNote, ending: str, scope: Scope, channel: str, request: HttpRequest
) -> HttpResponseBase:
    """Return a download of a credit note (pdf) or its backing data (csv), even after the issued file is purged."""
    file = note.note_file if ending == "pdf" else note.backing_file
    if not file.purged_at:
        return file_response(file, scope, channel, request)
    audit.record(scope.actor, "Downloaded a file", file.name, f"By {channel}", market=ROI)
    chunks = note.chunks() if ending == "pdf" else credit_notes.backing_data(note)
    return attachment(file.name, chunks, file.content_type)


@allow(audience.READERS, market=ROI)
def document(request: Request, invoice_id: int, ending: str) -> HttpResponseBase:
    note = get_object_or_404(CreditNote.objects.visible_to(request.scope), invoice=invoice_id)
    return document_response(note, ending, request.scope, "web", request)


@allow(audience.BILLERS, market=ROI)
def discard(request: Request, invoice_id: int) -> HttpResponse:
    invoice = get_object_or_404(Invoice.objects.visible_to(request.scope), pk=invoice_id)

    def forget(data: dict[str, Any]) -> HttpResponse:
        invoices.discard(invoice, data["reason"], request.scope.actor)
        messages.success(
            request, f"Invoice {invoice.number} was discarded. Load the corrected bills when you have them."
        )
        return redirect("cssp:invoices")

    return form_page(
        request,
        bound(forms.ReasonForm, request),
        forget,
        title=f"Discard invoice {invoice.number}",
        intro="Discard an invoice that was loaded by mistake. Its bills are deleted, and it gets no credit note.",
        submit="Discard the invoice",
        danger=True,
        cancel=_page(invoice),
    )
