from django.http import HttpResponseBase
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.register.models import Supplier
from portal.web.columns import Col
from portal.web.list_filters import choice_filter
from portal.web.listing import Listing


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
        empty="There are no suppliers yet. Add one, or upload a suppliers file.",
        search=["id", "name", "supplier_unit", "export_arrangement_reference"],
        filters={"market": choice_filter("Market", "market", sorted(request.scope.markets))},
    ).response(
        intro="Select a supplier's ID to see its meter points. To change its details, upload a suppliers file.",
        actions=[
            ("Add a supplier", reverse("register:add-supplier")),
            ("Upload suppliers", reverse("intake:upload", args=["suppliers"])),
        ],
    )
