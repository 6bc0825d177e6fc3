"""Pages for the names, addresses and VAT numbers on credit notes."""

from typing import Any, NamedTuple

from django.contrib import messages
from django.forms import model_to_dict
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from cssp.credits import tax_details
from cssp.models import TaxDetails
from cssp.views import audience, forms
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import Listing
from portal.web.tags import Badge


class _Party(NamedTuple):
    label: str
    url: str
    details: TaxDetails | None


@allow(roles.ROI_READERS, market=ROI)
def party_list(request: Request) -> HttpResponseBase:
    scope = request.scope
    known = {details.supplier_id: details for details in TaxDetails.objects.visible_to(scope)}
    parties = [_Party("Network operator (issuer)", reverse("cssp:issuer-details"), known.get(None))] + [
        _Party(str(supplier), reverse("cssp:supplier-details", args=[supplier.pk]), known.get(supplier.pk))
        for supplier in audience.suppliers(scope)
    ]
    return Listing(
        request,
        "Tax details",
        parties,
        [
            Col("Party", "label", link=lambda party: party.url if scope.role in audience.BILLERS else None),
            Col("State", lambda party: Badge("Recorded", "good") if party.details else Badge("Not recorded", "warn")),
            Col("Legal name", lambda party: party.details and party.details.name),
            Col("Address", lambda party: party.details and ", ".join(party.details.address.splitlines())),
            Col("VAT number", lambda party: party.details and party.details.vat_number),
        ],
        empty="There are no parties yet.",
    ).response(
        intro="Each credit note shows the name, address and VAT number of the network operator and the supplier. "
        "A credit note cannot be issued until the details of both are recorded.",
        actions=[("Load tax details", reverse("intake:upload", args=["tax-details"]))]
        if scope.role in audience.BILLERS
        else [],
        back=("Invoices and credit notes", reverse("cssp:invoices")),
    )


@allow(audience.BILLERS, market=ROI)
def edit(request: Request, supplier_id: str | None = None) -> HttpResponse:
    supplier = get_object_or_404(audience.suppliers(request.scope), pk=supplier_id) if supplier_id else None
    known = tax_details.of(supplier_id)

    def save(data: dict[str, Any]) -> HttpResponse:
        tax_details.record(supplier_id, actor=request.scope.actor, **data)
        messages.success(request, "The details were saved. New credit notes will show them.")
        return redirect("cssp:tax-details")

    initial = model_to_dict(known) if known else {"name": supplier.name if supplier else ""}
    return form_page(
        request,
        bound(forms.TaxDetailsForm, request, initial=initial),
        save,
        title=f"Tax details of {supplier or 'the network operator'}",
        intro="Changes apply to new credit notes only.",
        submit="Save the details",
        cancel=reverse("cssp:tax-details"),
    )
