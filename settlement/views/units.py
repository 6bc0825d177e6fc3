"""Pages on which a supplier nominates a unit, and MRSO confirms or declines it."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import Listing
from settlement.forms import ConfirmationForm, DeclineForm, NominationForm
from settlement.models import UnitEntry
from settlement.units import nominations
from settlement.units.status import UnitStatus, unit_statuses, unit_warnings
from settlement.views.lookups import for_all, for_mrso, supplier_or_404, url


def _next_step(status: UnitStatus, scope: Scope) -> tuple[str, str | None]:
    supplier_id = status.supplier.id
    if status.to_confirm:
        return (
            ("Confirm or decline", url("confirm", supplier_id))
            if scope.role in roles.MRSO
            else ("MRSO has to confirm the unit", None)
        )
    if scope.role == Role.SUPPLIER_ADMIN:
        return "Nominate another unit" if status.unit else "Nominate a unit", url("nominate", supplier_id)
    return "" if status.unit else "The supplier's administrator has to nominate a unit", None


@for_all
def unit_list(request: Request) -> HttpResponseBase:
    scope, rows = request.scope, unit_statuses(request.scope)
    return Listing(
        request,
        "Supplier units",
        rows,
        [
            Col("Supplier", lambda row: str(row.supplier), lambda row: url("supplier-units", row.supplier.id)),
            Col("Supplier unit", "unit"),
            Col("Export Arrangement Reference", "current.reference"),
            Col("State", "badge"),
            *([Col("Note", "note")] if any(row.note for row in rows) else []),
            Col(
                "Next step",
                lambda row: _next_step(row, scope)[0],
                lambda row: _next_step(row, scope)[1],
                in_download=False,
            ),
        ],
        empty="There is no supplier in ROI yet. Staff add them with the suppliers file.",
    ).response(
        "settlement/units.html",
        intro="Each supplier nominates the unit to which all of its microgeneration export is settled. MRSO confirms "
        "the unit and gives an Export Arrangement Reference, which identifies that export in every 598. "
        "Choose a supplier to see all of its units and their dates.",
        actions=[("Load supplier units", reverse("intake:upload", args=["supplier-units"]))]
        if rows
        else [("Load suppliers", reverse("intake:upload", args=["suppliers"]))],
        warnings=unit_warnings(rows),
    )


def _done(request: Request, text: str) -> HttpResponse:
    messages.success(request, text)
    return redirect("settlement:units")


@allow(frozenset({Role.SUPPLIER_ADMIN}), market=ROI)
def nominate(request: Request, supplier_id: str) -> HttpResponse:
    supplier = supplier_or_404(request, supplier_id)

    def act(data: dict[str, Any]) -> HttpResponse:
        nominations.nominate(supplier.id, data["supplier_unit"], request.scope, data["first_day"])
        return _done(request, f"{data['supplier_unit']} is nominated. MRSO's answer will appear here.")

    return form_page(
        request,
        bound(NominationForm, request),
        act,
        title=f"Nominate a unit for {supplier}",
        intro="Once MRSO confirms this unit, your export is set against its import. If you already have a unit, "
        "export before the From date stays with that unit, and you keep that unit for import.",
        submit="Nominate",
        cancel=url("units"),
    )


@for_mrso
def confirm(request: Request, supplier_id: str) -> HttpResponse:
    supplier, nomination = supplier_or_404(request, supplier_id), nominations.pending(supplier_id)
    status = UnitStatus(supplier, nomination, UnitEntry.timeline())
    if not (unit := status.to_confirm):
        messages.info(request, f"{supplier} has nothing waiting to be confirmed.")
        return redirect("settlement:units")

    def act(data: dict[str, Any]) -> HttpResponse:
        nominations.confirm(supplier.id, data["supplier_unit"], data["reference"], request.scope)
        return _done(request, f"{unit} is confirmed for {supplier}, with the reference {data['reference']}.")

    initial = {"supplier_unit": unit, "reference": status.units.reference_for(supplier.id, clock.FOREVER)}
    since = f", from {clock.spoken(nomination.first_day)}" if nomination and nomination.first_day else ""
    return form_page(
        request,
        bound(ConfirmationForm, request, initial=initial),
        act,
        title=f"Confirm {unit} for {supplier}",
        intro=f"{nomination.nominated_by} nominated this unit{since}."
        if nomination
        else "This unit was loaded from a file without an Export Arrangement Reference.",
        submit="Confirm",
        cancel=url("units"),
        actions=[("Decline instead…", url("decline", supplier.id))] if nomination else [],
    )


@for_mrso
def decline(request: Request, supplier_id: str) -> HttpResponse:
    supplier = supplier_or_404(request, supplier_id)

    def act(data: dict[str, Any]) -> HttpResponse:
        nominations.decline(supplier.id, data["reason"], request.scope)
        return _done(request, f"You declined the unit that {supplier} nominated.")

    title = f"Decline the unit that {supplier} nominated"
    form = bound(DeclineForm, request)
    return form_page(request, form, act, title=title, submit="Decline", danger=True, cancel=url("units"))
