"""One supplier's units with their dates, which MRSO keeps."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from portal.access import roles
from portal.access.routes import Request
from portal.market import clock
from portal.refusal import Refusal
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing
from portal.web.tags import Badge
from settlement.units import recording, stored
from settlement.units.timeline import START, Act, Spell, Statement, Units
from settlement.views.finding import for_all, for_mrso, supplier_or_404, url
from settlement.views.forms import SettledDatesForm, UnitChangeForm


def _given(day: date | None) -> date | None:
    return None if day in (START, clock.FOREVER) else day


def _url(name: str, spell: Spell) -> str:
    return url(name, spell.supplier_id, unit=spell.unit, since=spell.first_day)


def _asked(request: Request, units: Units, supplier_id: str) -> Spell | None:
    """The spell that the address names, if it names one."""
    if "unit" not in request.GET:
        return None
    for spell in units.of_unit(request.GET["unit"]):
        if (spell.supplier_id, str(spell.first_day)) == (supplier_id, request.GET.get("since")):
            return spell
    raise Http404


@for_all
def spell_list(request: Request, supplier_id: str) -> HttpResponseBase:
    supplier = supplier_or_404(request, supplier_id)
    keeping = [
        Col("Change", lambda spell: "Change", lambda spell: _url("change-unit", spell), in_download=False),
        Col("Remove", lambda spell: "Remove", lambda spell: _url("remove-unit", spell), in_download=False),
    ]
    return Listing(
        request,
        f"Units of {supplier}",
        [spell for spell in stored.units().spells if spell.supplier_id == supplier.id],
        [
            Col("Supplier unit", "unit"),
            Col("From", lambda spell: _given(spell.first_day) or "The start"),
            Col("To", lambda spell: _given(spell.last_day)),
            Col("Export", lambda spell: Badge("Nominated", "good") if spell.is_nominated else Badge("Import only")),
            Col("Export Arrangement Reference", "reference"),
            *(keeping if request.scope.role in roles.MRSO else []),
        ],
        empty="This supplier has no unit yet. Its administrator nominates one, or MRSO adds it.",
    ).response(
        intro="Every unit with export or import on a date gets its own 590 and 596. Export goes to the nominated one.",
        back=("Supplier units", url("units")),
        actions=[("Add a unit", url("change-unit", supplier.id)), ("Nominate a unit", url("nominate", supplier.id))],
    )


def _record(request: Request, statements: list[Statement], given: dict[str, Any]) -> HttpResponse:
    proposal = recording.record(statements, request.scope, may_reach_settled=given["settled"])
    sentences = [f"{supplier_id}: {sentence}." for supplier_id, sentence in proposal.described()]
    messages.success(request, " ".join(sentences) or "That changes nothing.")
    return redirect("settlement:supplier-units", statements[0].supplier_id)


@for_mrso
def change(request: Request, supplier_id: str) -> HttpResponse:
    supplier, units = supplier_or_404(request, supplier_id), stored.units()
    spell = _asked(request, units, supplier.id)
    initial = spell and {
        "supplier_unit": spell.unit,
        "first_day": _given(spell.first_day),
        "last_day": _given(units.held_until(supplier.id, spell.unit, spell.first_day)),
        "export": spell.is_nominated,
        "reference": spell.reference,
    }

    def act(given: dict[str, Any]) -> HttpResponse:
        days = given["first_day"] or START, given["last_day"] or clock.FOREVER
        said = Statement(supplier.id, given["supplier_unit"], *days, Act.HOLD_ONLY)
        if given["export"]:
            if not (reference := given["reference"] or units.reference_for(supplier.id, said.first_day)):
                raise Refusal("A nominated unit needs an Export Arrangement Reference, and this supplier has none yet.")
            said = said._replace(act=Act.NOMINATE, reference=reference)
        return _record(request, [*([spell.removal] if spell else []), said], given)

    return form_page(
        request,
        bound(UnitChangeForm, request, initial=initial),
        act,
        title=f"Change {spell.unit} for {supplier}" if spell else f"Add a unit for {supplier}",
        intro="A nomination ends the one before it. That unit stays the supplier's until it is given a To.",
        submit="Save",
        cancel=url("supplier-units", supplier.id),
    )


@for_mrso
def remove(request: Request, supplier_id: str) -> HttpResponse:
    supplier = supplier_or_404(request, supplier_id)
    if (spell := _asked(request, stored.units(), supplier.id)) is None:
        return redirect("settlement:supplier-units", supplier.id)
    return form_page(
        request,
        bound(SettledDatesForm, request),
        lambda given: _record(request, [spell.removal], given),
        title=f"Remove {spell.unit} from {supplier}",
        intro=f"For a mistake: the unit was not this supplier's {spell.period}. To end a unit, give it a To instead.",
        submit="Remove",
        danger=True,
        cancel=url("supplier-units", supplier.id),
    )
