from django.http import HttpResponseBase
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.register.models import Supplier
from portal.web.listing import Col, Listing, choice_filter


@allow(roles.READERS)
def supplier_list(request: Request) -> HttpResponseBase:
    meter_points = reverse("register:meter-points")
    return Listing(
        request,
        "Suppliers",
        Supplier.objects.visible_to(request.scope),
        [
            Col("Supplier ID", "id", link=lambda supplier: f"{meter_points}?supplier={supplier.id}"),
            Col("Name", "name"),
            Col("Market", "market"),
            Col("Supplier Unit", "supplier_unit"),
            Col("Export Arrangement Reference", "export_arrangement_reference"),
        ],
        empty="There are no suppliers yet. Add one, or load a suppliers file.",
        search=["id", "name", "supplier_unit", "export_arrangement_reference"],
        filters={"market": choice_filter("Market", "market", sorted(request.scope.markets))},
    ).response(
        intro="Choose a supplier's ID for its meter points. A suppliers file adds or changes a supplier.",
        actions=[
            ("Add a supplier", reverse("register:add-supplier")),
            ("Load suppliers", reverse("intake:upload", args=["suppliers"])),
        ],
    )
