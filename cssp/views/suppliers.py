"""A supplier's pages: today's window, its contacts and password, and the workbooks to start from."""

import io
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.db.models import Count, Max
from django.forms import model_to_dict
from django.http import FileResponse, Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_variables

from cssp.files import demo_rows, receipt, starters
from cssp.models import FilePassword, Participant, Submission, Suspension
from cssp.rules import window
from cssp.suspensions import participants, schemes
from cssp.views import audience, forms, submissions
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import Supplier, in_force
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import Listing
from portal.web.tags import Badge


def _supplier(request: Request, supplier_id: str) -> Supplier:
    return get_object_or_404(audience.suppliers(request.scope), pk=supplier_id)


def _page(supplier: Supplier) -> str:
    return reverse("cssp:supplier", args=[supplier.pk])


@allow(roles.SUPPLIERS, market=ROI)
def send(request: Request) -> HttpResponseBase:
    """Show the user's supplier page, or a choice of supplier IDs if the user has several."""
    suppliers = list(audience.suppliers(request.scope))
    if len(suppliers) == 1:
        return _supplier_page(request, suppliers[0])
    windows = receipt.windows_for([supplier.pk for supplier in suppliers], clock.now())
    context = {"title": "Send a file", "windows": [(s, windows[s.pk]) for s in suppliers]}
    return render(request, "cssp/choose_supplier.html", context)


@allow(audience.READERS, write=roles.SUPPLIERS, market=ROI)
def supplier_page(request: Request, supplier_id: str) -> HttpResponseBase:
    return _supplier_page(request, _supplier(request, supplier_id))


def _supplier_page(request: Request, supplier: Supplier) -> HttpResponse:
    def check(data: dict[str, Any]) -> HttpResponse:
        return submissions.start_check(request, supplier, data["file"], Submission.Channel.WEB)

    current = receipt.window_for(supplier.pk, clock.now())
    day = current.opens_on or clock.today()
    return form_page(
        request,
        bound(forms.WorkbookForm, request),
        check,
        "cssp/supplier.html",
        title=f"{'Send a file' if request.scope.is_supplier else 'Supply suspension'} for {supplier}",
        back=("Suspension passwords", reverse("cssp:suppliers")) if request.scope.is_staff else None,
        supplier=supplier,
        window=current,
        scheme=schemes.nearest(day),
        file_name=window.file_name(day, supplier.pk, supplier.name),
        participant=Participant.objects.visible_to(request.scope).filter(supplier=supplier).first(),
        password=participants.current_password(supplier),
        latest=Submission.objects.visible_to(request.scope)
        .filter(supplier=supplier, is_check=False)
        .order_by("id")
        .last(),
        is_sender=request.scope.role in audience.SENDERS,
        is_mrso=request.scope.role in roles.MRSO,
    )


@allow(audience.SENDERS, market=ROI)
def contacts(request: Request, supplier_id: str) -> HttpResponse:
    supplier = _supplier(request, supplier_id)
    participant = Participant.objects.visible_to(request.scope).filter(supplier=supplier).first()

    def save(data: dict[str, Any]) -> HttpResponse:
        participants.name_contacts(supplier, data, request.scope.actor)
        messages.success(request, "The contacts were saved.")
        return redirect(_page(supplier))

    return form_page(
        request,
        bound(forms.ContactsForm, request, initial=model_to_dict(participant) if participant else None),
        save,
        title=f"Suspension contacts of {supplier}",
        intro="MRSO will contact these two people with any questions about the supplier's suspension files.",
        submit="Save the contacts",
        cancel=_page(supplier),
    )


@allow(roles.SUPPLIERS, market=ROI)
def request_password(request: Request, supplier_id: str) -> HttpResponse:
    supplier = _supplier(request, supplier_id)
    if request.method == "POST":
        try:
            participants.request_password(supplier, request.scope.actor)
            messages.success(request, "Your request was sent to MRSO. The password will be on this page once issued.")
        except Refusal as refusal:
            messages.error(request, refusal.message)
    return redirect(_page(supplier))


@allow(roles.MRSO, market=ROI)
def issue_password(request: Request, supplier_id: str) -> HttpResponse:
    supplier = _supplier(request, supplier_id)
    current = participants.current_password(supplier)
    replace = current is not None

    def issue(data: dict[str, Any]) -> HttpResponse:
        if not participants.issue_password_after(data["current"], supplier, request.scope.actor):
            messages.warning(request, "A password was issued after you opened the page, so it has not been replaced.")
            return redirect(_page(supplier))
        messages.success(request, f"The password was issued. Users of {supplier.pk} can see it on this page.")
        return redirect(_page(supplier))

    return form_page(
        request,
        bound(forms.IssuePasswordForm, request, initial={"current": current.pk if current else None}),
        issue,
        title=f"{'Replace' if replace else 'Issue'} the file password of {supplier}",
        intro="From now on, files that are encrypted with the old password will be refused."
        if replace
        else "The supplier uses this password to encrypt its files, and to open its status workbooks.",
        submit=f"{'Replace' if replace else 'Issue'} the password",
        danger=replace,
        cancel=_page(supplier),
    )


@allow(audience.SENDERS, market=ROI)
@never_cache
@sensitive_variables()
def show_password(request: Request, supplier_id: str) -> HttpResponse:
    """Show a supplier's file password. It needs a POST, so that no link or prefetch reveals the password."""
    supplier = _supplier(request, supplier_id)
    password = participants.current_password(supplier)
    if request.method != "POST" or password is None:
        return redirect(_page(supplier))
    try:
        text = participants.reveal(password, request.scope.actor)
    except Refusal as refusal:
        messages.error(request, refusal.message)
        return redirect(_page(supplier))
    context = {"title": f"File password of {supplier}", "text": text, "back": (str(supplier), _page(supplier))}
    return render(request, "cssp/password.html", context)


@allow(audience.SENDERS, market=ROI)
@never_cache
def workbook(request: Request, supplier_id: str, which: str) -> HttpResponseBase:
    supplier = _supplier(request, supplier_id)
    if which == "template":
        rows = []
    elif which == "current":
        rows = starters.current_rows(supplier)
    elif which == "sample" and settings.DEMO:
        rows = demo_rows.sample_rows(supplier)
    else:
        raise Http404
    try:
        name, content = starters.starter(supplier, rows)
    except Refusal as refusal:
        messages.error(request, refusal.message)
        return redirect(_page(supplier))
    audit.record(request.scope.actor, "Downloaded a suspension workbook", name, which.capitalize(), market=ROI)
    return FileResponse(io.BytesIO(content), as_attachment=True, filename=name)


@allow(roles.ROI_READERS, market=ROI)
def supplier_list(request: Request) -> HttpResponseBase:
    scope = request.scope
    suppliers = list(audience.suppliers(scope))
    named = {participant.supplier_id: participant for participant in Participant.objects.visible_to(scope)}
    issued = dict(FilePassword.objects.visible_to(scope).values_list("supplier").annotate(Max("issued_at")))
    running = Suspension.objects.visible_to(scope).filter(in_force(clock.today()))
    joined = dict(running.values_list("supplier").annotate(Count("id")))

    def contact_names(supplier: Supplier) -> str:
        participant = named.get(supplier.pk)
        return f"{participant.first_name}, {participant.second_name}" if participant else "Not named"

    def password_state(supplier: Supplier) -> Badge:
        if supplier.pk in named and named[supplier.pk].password_requested_at:
            return Badge("Requested", "warn")
        return Badge("Issued", "good") if supplier.pk in issued else Badge("Not requested")

    return Listing(
        request,
        "Suspension passwords",
        suppliers,
        [
            Col("Supplier", str, link=_page),
            Col("Contacts", contact_names),
            Col("Password", password_state),
            Col("Issued", lambda supplier: issued.get(supplier.pk)),
            Col("Sites suspended", lambda supplier: joined.get(supplier.pk, 0), places=0),
        ],
        empty="There are no ROI suppliers yet. Load the suppliers file first.",
    ).response(
        intro="Choose a supplier to issue, view or replace the password that encrypts its suspension files.",
        actions=[] if suppliers else [("Load suppliers", reverse("intake:upload", args=["suppliers"]))],
    )
