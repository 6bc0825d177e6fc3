"""Pages that list one supplier's units with their dates, and let MRSO change them."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from portal.access import roles
from portal.access.routes import Request
from portal.market import clock
from portal.refusal import Refusal
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import Listing
from portal.web.tags import Badge
from settlement.forms import SettledDatesForm, UnitChangeForm
from settlement.models import UnitEntry
from settlement.units import updates
from settlement.units.timeline import START, Act, Assignment, UnitChange, UnitTimeline
from settlement.views.lookups import for_all, for_mrso, supplier_or_404, url


def _unless_open(day: date | None) -> date | None:
    return None if day in (START, clock.FOREVER) else day


def _url(name: str, assignment: Assignment) -> str:
    return url(name, assignment.supplier_id, unit=assignment.unit, since=assignment.first_day)


def _requested_assignment(request: Request, units: UnitTimeline, supplier_id: str) -> Assignment | None:
    """Return the assignment that the query string names, or None if it names no unit."""
    if "unit" not in request.GET:
        return None
    for assignment in units.of_unit(request.GET["unit"]):
        if (assignment.supplier_id, str(assignment.first_day)) == (supplier_id, request.GET.get("since")):
            return assignment
    raise Http404


@for_all
def assignment_list(request: Request, supplier_id: str) -> HttpResponseBase:
    supplier = supplier_or_404(request, supplier_id)
    keeping = [
        Col(
            "Change", lambda assignment: "Change", lambda assignment: _url("change-unit", assignment), in_download=False
        ),
        Col(
            "Remove", lambda assignment: "Remove", lambda assignment: _url("remove-unit", assignment), in_download=False
        ),
    ]
    return Listing(
        request,
        f"Units of {supplier}",
        [assignment for assignment in UnitEntry.timeline().assignments if assignment.supplier_id == supplier.id],
        [
            Col("Supplier unit", "unit"),
            Col("From", lambda assignment: _unless_open(assignment.first_day) or "The start", sort="first_day"),
            Col("To", lambda assignment: _unless_open(assignment.last_day)),
            Col(
                "Export",
                lambda assignment: Badge("Nominated", "good") if assignment.is_nominated else Badge("Import only"),
            ),
            Col("Export Arrangement Reference", "reference"),
            *(keeping if request.scope.role in roles.MRSO else []),
        ],
        empty="This supplier has no unit yet. The supplier's administrator can nominate one, or MRSO can add one.",
    ).response(
        intro="The supplier's export is settled to its nominated unit. Its other units have import only. "
        "Each unit gets its own 590 and 596 for every date on which it has export or import.",
        back=("Supplier units", url("units")),
        actions=[("Add a unit", url("change-unit", supplier.id)), ("Nominate a unit", url("nominate", supplier.id))],
    )


def _record(request: Request, unit_changes: list[UnitChange], data: dict[str, Any]) -> HttpResponse:
    proposal = updates.record(unit_changes, request.scope, may_reach_settled=data["settled"])
    sentences = [f"{supplier_id}: {sentence}." for supplier_id, sentence in proposal.described()]
    messages.success(
        request, " ".join(sentences) or "Nothing was changed, because these details were already recorded."
    )
    return redirect("settlement:supplier-units", unit_changes[0].supplier_id)


@for_mrso
def change(request: Request, supplier_id: str) -> HttpResponse:
    supplier, units = supplier_or_404(request, supplier_id), UnitEntry.timeline()
    assignment = _requested_assignment(request, units, supplier.id)
    initial = assignment and {
        "supplier_unit": assignment.unit,
        "first_day": _unless_open(assignment.first_day),
        "last_day": _unless_open(units.held_until(supplier.id, assignment.unit, assignment.first_day)),
        "export": assignment.is_nominated,
        "reference": assignment.reference,
    }

    def act(data: dict[str, Any]) -> HttpResponse:
        days = data["first_day"] or START, data["last_day"] or clock.FOREVER
        unit_change = UnitChange(supplier.id, data["supplier_unit"], *days, Act.HOLD_ONLY)
        if data["export"]:
            if not (reference := data["reference"] or units.reference_for(supplier.id, unit_change.first_day)):
                raise Refusal("A nominated unit needs an Export Arrangement Reference, and this supplier has none yet.")
            unit_change = unit_change._replace(act=Act.NOMINATE, reference=reference)
        return _record(request, [*([assignment.removal] if assignment else []), unit_change], data)

    return form_page(
        request,
        bound(UnitChangeForm, request, initial=initial),
        act,
        title=f"Change {assignment.unit} for {supplier}" if assignment else f"Add a unit for {supplier}",
        intro="Export is settled to one unit at a time, so nominating this unit ends the previous nomination. "
        "The previous unit still belongs to the supplier, for import, until you give it a To date.",
        submit="Save",
        cancel=url("supplier-units", supplier.id),
    )


@for_mrso
def remove(request: Request, supplier_id: str) -> HttpResponse:
    supplier = supplier_or_404(request, supplier_id)
    if (assignment := _requested_assignment(request, UnitEntry.timeline(), supplier.id)) is None:
        return redirect("settlement:supplier-units", supplier.id)
    return form_page(
        request,
        bound(SettledDatesForm, request),
        lambda data: _record(request, [assignment.removal], data),
        title=f"Remove {assignment.unit} from {supplier}",
        intro=f"This unit is recorded for the supplier {assignment.period}. Remove it only if that was a mistake. "
        "If the supplier has stopped using the unit, change it and give it a To date instead.",
        submit="Remove",
        danger=True,
        cancel=url("supplier-units", supplier.id),
    )
