"""Supplier units: nominated by the supplier, and confirmed by MRSO."""

from typing import Any, NamedTuple

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from portal.accounts import roles
from portal.accounts.access import Request, allow
from portal.accounts.roles import Role
from portal.accounts.scope import Scope
from portal.market.parties import ROI
from portal.register.models import Supplier
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing
from portal.web.tags import Badge
from settlement import nominating
from settlement.forms import ConfirmationForm, DeclineForm, NominationForm
from settlement.models import Nomination
from settlement.views.finding import for_all, for_mrso, url


class Standing(NamedTuple):
    supplier: Supplier
    nomination: Nomination | None
    """The latest."""

    @property
    def is_complete(self) -> bool:
        return bool(self.supplier.supplier_unit and self.supplier.export_arrangement_reference)

    @property
    def unit(self) -> str:
        """The unit that it has, or is waiting to have confirmed."""
        is_pending = self.nomination and self.nomination.state == Nomination.State.PENDING
        return self.supplier.supplier_unit or (self.nomination.supplier_unit if self.nomination and is_pending else "")

    @property
    def awaits_mrso(self) -> bool:
        return bool(self.unit) and not self.is_complete

    @property
    def declined(self) -> Nomination | None:
        is_declined = not self.unit and self.nomination and self.nomination.state == Nomination.State.DECLINED
        return self.nomination if is_declined else None

    @property
    def badge(self) -> Badge:
        if self.unit:
            return Badge("Confirmed", "good") if self.is_complete else Badge("Waiting for MRSO", "info")
        return Badge("Declined", "bad") if self.declined else Badge("Not nominated", "warn")


def standings(scope: Scope) -> list[Standing]:
    latest = {nomination.supplier_id: nomination for nomination in Nomination.objects.visible_to(scope).order_by("id")}
    suppliers = Supplier.objects.visible_to(scope).filter(market=ROI)
    return [Standing(supplier, latest.get(supplier.id)) for supplier in suppliers]


def _next_step(standing: Standing, scope: Scope) -> tuple[str, str | None]:
    supplier_id = standing.supplier.id
    if standing.is_complete:
        return "", None
    if standing.awaits_mrso:
        return (
            ("Confirm or decline", url("confirm", supplier_id))
            if scope.role in roles.MRSO
            else ("MRSO confirms it", None)
        )
    if scope.role == Role.SUPPLIER_ADMIN:
        return "Nominate a unit", url("nominate", supplier_id)
    return "The supplier's administrator nominates a unit", None


@for_all
def unit_list(request: Request) -> HttpResponseBase:
    scope, rows = request.scope, standings(request.scope)
    declined = Col("Why declined", lambda row: row.declined and f"{row.declined.supplier_unit}: {row.declined.reason}")
    return Listing(
        request,
        "Supplier units",
        rows,
        [
            Col("Supplier", lambda row: str(row.supplier)),
            Col("Supplier unit", "unit"),
            Col("Export Arrangement Reference", "supplier.export_arrangement_reference"),
            Col("State", "badge"),
            *([declined] if any(row.declined for row in rows) else []),
            Col(
                "Next", lambda row: _next_step(row, scope)[0], lambda row: _next_step(row, scope)[1], in_download=False
            ),
        ],
        empty="There is no supplier in ROI yet. Staff add them with the suppliers file.",
    ).response(
        intro="Each supplier nominates one unit for all of its microgeneration export, once. MRSO confirms it, and "
        "gives the Export Arrangement Reference that names that export in every 598.",
        actions=[] if rows else [("Load suppliers", reverse("intake:upload", args=["suppliers"]))],
    )


def _supplier_or_404(request: Request, supplier_id: str) -> Supplier:
    return get_object_or_404(Supplier.objects.visible_to(request.scope), pk=supplier_id, market=ROI)


def _done(request: Request, text: str) -> HttpResponse:
    messages.success(request, text)
    return redirect("settlement:units")


@allow(frozenset({Role.SUPPLIER_ADMIN}), market=ROI)
def nominate(request: Request, supplier_id: str) -> HttpResponse:
    supplier = _supplier_or_404(request, supplier_id)

    def act(given: dict[str, Any]) -> HttpResponse:
        nominating.nominate(supplier.id, given["supplier_unit"], request.scope)
        return _done(request, f"{given['supplier_unit']} is nominated. MRSO's answer will appear here.")

    return form_page(
        request,
        bound(NominationForm, request),
        act,
        title=f"Nominate a unit for {supplier}",
        intro="Your export is netted from this unit's import. Once MRSO has confirmed it, you cannot change it.",
        submit="Nominate",
        cancel=url("units"),
    )


@for_mrso
def confirm(request: Request, supplier_id: str) -> HttpResponse:
    supplier, nomination = _supplier_or_404(request, supplier_id), nominating.pending(supplier_id)
    standing = Standing(supplier, nomination)
    if not standing.awaits_mrso:
        messages.info(request, f"{supplier} has nothing waiting to be confirmed.")
        return redirect("settlement:units")

    def act(given: dict[str, Any]) -> HttpResponse:
        nominating.confirm(supplier.id, given["supplier_unit"], given["reference"], request.scope)
        return _done(request, f"{standing.unit} is confirmed for {supplier}, which now sees {given['reference']}.")

    initial = {"supplier_unit": standing.unit, "reference": supplier.export_arrangement_reference}
    return form_page(
        request,
        bound(ConfirmationForm, request, initial=initial),
        act,
        title=f"Confirm {standing.unit} for {supplier}",
        intro=f"Nominated by {nomination.nominated_by}." if nomination else "This unit came in a suppliers file.",
        submit="Confirm",
        cancel=url("units"),
        actions=[("Decline instead…", url("decline", supplier.id))] if nomination else [],
    )


@for_mrso
def decline(request: Request, supplier_id: str) -> HttpResponse:
    supplier = _supplier_or_404(request, supplier_id)

    def act(given: dict[str, Any]) -> HttpResponse:
        nominating.decline(supplier.id, given["reason"], request.scope)
        return _done(request, f"The nomination of {supplier} is declined.")

    title = f"Decline the nomination of {supplier}"
    form = bound(DeclineForm, request)
    return form_page(request, form, act, title=title, submit="Decline", danger=True, cancel=url("units"))
