"""Supplier units: nominated by the supplier, and confirmed by MRSO."""

from typing import Any, NamedTuple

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
from portal.register.models import Supplier
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing
from portal.web.tags import Badge
from settlement.models import Nomination
from settlement.units import nominating, stored
from settlement.units.lacking import Lacking, lacking
from settlement.units.timeline import Spell, Units
from settlement.views.finding import for_all, for_mrso, supplier_or_404, url
from settlement.views.forms import ConfirmationForm, DeclineForm, NominationForm


class Standing(NamedTuple):
    supplier: Supplier
    nomination: Nomination | None
    """The latest."""
    units: Units

    @property
    def current(self) -> Spell:
        """Today's nomination, or else one that is still to start."""
        today = clock.today()
        coming = (one for one in self.units.nominations(self.supplier.id) if one.last_day >= today and one.unit)
        return next(coming, Spell(self.supplier.id, "", today, today))

    @property
    def pending(self) -> Nomination | None:
        return self.nomination if self.nomination and self.nomination.state == Nomination.State.PENDING else None

    @property
    def declined(self) -> Nomination | None:
        return self.nomination if self.nomination and self.nomination.state == Nomination.State.DECLINED else None

    @property
    def to_confirm(self) -> str:
        """The unit that waits for MRSO: one that is nominated, or that came in a file with no reference."""
        bare = self.units.without_reference(self.supplier.id)
        return self.pending.supplier_unit if self.pending else bare.unit if bare else ""

    @property
    def is_complete(self) -> bool:
        return bool(self.current.unit and self.current.reference)

    @property
    def unit(self) -> str:
        """The unit that it has, or is waiting to have confirmed."""
        return self.current.unit or self.to_confirm

    @property
    def badge(self) -> Badge:
        if self.is_complete:
            return Badge("Confirmed", "good")
        if self.to_confirm:
            return Badge("Waiting for MRSO", "info")
        return Badge("Declined", "bad") if self.declined else Badge("Not nominated", "warn")

    @property
    def note(self) -> str:
        """Whatever the current unit does not tell."""
        if self.declined:
            return f"Declined {self.declined.supplier_unit}: {self.declined.reason}"
        if self.pending and self.pending.first_day:
            return f"Waiting for MRSO: {self.pending.supplier_unit} from {clock.spoken(self.pending.first_day)}"
        latest = self.units.latest(self.supplier.id)
        return f"{latest.unit} {latest.period}" if latest.unit and latest.first_day > clock.today() else ""


def standings(scope: Scope) -> list[Standing]:
    latest = {nomination.supplier_id: nomination for nomination in Nomination.objects.visible_to(scope).order_by("id")}
    suppliers, units = Supplier.objects.visible_to(scope).filter(market=ROI), stored.units()
    return [Standing(supplier, latest.get(supplier.id), units) for supplier in suppliers]


def warnings(rows: list[Standing]) -> list[Lacking]:
    return list(lacking((row.supplier for row in rows), rows[0].units, clock.today())) if rows else []


def _next_step(standing: Standing, scope: Scope) -> tuple[str, str | None]:
    supplier_id = standing.supplier.id
    if standing.to_confirm:
        return (
            ("Confirm or decline", url("confirm", supplier_id))
            if scope.role in roles.MRSO
            else ("MRSO confirms it", None)
        )
    if scope.role == Role.SUPPLIER_ADMIN:
        return "Nominate another" if standing.unit else "Nominate a unit", url("nominate", supplier_id)
    return "" if standing.unit else "The supplier's administrator nominates a unit", None


@for_all
def unit_list(request: Request) -> HttpResponseBase:
    scope, rows = request.scope, standings(request.scope)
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
                "Next", lambda row: _next_step(row, scope)[0], lambda row: _next_step(row, scope)[1], in_download=False
            ),
        ],
        empty="There is no supplier in ROI yet. Staff add them with the suppliers file.",
    ).response(
        "settlement/units.html",
        intro="Each supplier nominates one unit at a time for all of its microgeneration export. MRSO confirms it, "
        "and gives the Export Arrangement Reference that names that export in every 598. "
        "Choose a supplier for all of its units and their dates.",
        actions=[("Load supplier units", reverse("intake:upload", args=["supplier-units"]))]
        if rows
        else [("Load suppliers", reverse("intake:upload", args=["suppliers"]))],
        warnings=warnings(rows),
    )


def _done(request: Request, text: str) -> HttpResponse:
    messages.success(request, text)
    return redirect("settlement:units")


@allow(frozenset({Role.SUPPLIER_ADMIN}), market=ROI)
def nominate(request: Request, supplier_id: str) -> HttpResponse:
    supplier = supplier_or_404(request, supplier_id)

    def act(given: dict[str, Any]) -> HttpResponse:
        nominating.nominate(supplier.id, given["supplier_unit"], request.scope, given["first_day"])
        return _done(request, f"{given['supplier_unit']} is nominated. MRSO's answer will appear here.")

    return form_page(
        request,
        bound(NominationForm, request),
        act,
        title=f"Nominate a unit for {supplier}",
        intro="Once MRSO has confirmed it, your export is netted from this unit's import. Earlier dates stay with the "
        "unit that they had, and that unit stays yours for its import.",
        submit="Nominate",
        cancel=url("units"),
    )


@for_mrso
def confirm(request: Request, supplier_id: str) -> HttpResponse:
    supplier, nomination = supplier_or_404(request, supplier_id), nominating.pending(supplier_id)
    standing = Standing(supplier, nomination, stored.units())
    if not (unit := standing.to_confirm):
        messages.info(request, f"{supplier} has nothing waiting to be confirmed.")
        return redirect("settlement:units")

    def act(given: dict[str, Any]) -> HttpResponse:
        nominating.confirm(supplier.id, given["supplier_unit"], given["reference"], request.scope)
        return _done(request, f"{unit} is confirmed for {supplier}, which now sees {given['reference']}.")

    initial = {"supplier_unit": unit, "reference": standing.units.reference_for(supplier.id, clock.FOREVER)}
    since = f", from {clock.spoken(nomination.first_day)}" if nomination and nomination.first_day else ""
    return form_page(
        request,
        bound(ConfirmationForm, request, initial=initial),
        act,
        title=f"Confirm {unit} for {supplier}",
        intro=f"Nominated by {nomination.nominated_by}{since}." if nomination else "This unit came with no reference.",
        submit="Confirm",
        cancel=url("units"),
        actions=[("Decline instead…", url("decline", supplier.id))] if nomination else [],
    )


@for_mrso
def decline(request: Request, supplier_id: str) -> HttpResponse:
    supplier = supplier_or_404(request, supplier_id)

    def act(given: dict[str, Any]) -> HttpResponse:
        nominating.decline(supplier.id, given["reason"], request.scope)
        return _done(request, f"The nomination of {supplier} is declined.")

    title = f"Decline the nomination of {supplier}"
    form = bound(DeclineForm, request)
    return form_page(request, form, act, title=title, submit="Decline", danger=True, cancel=url("units"))
