from typing import Any

from django.http import HttpResponseBase
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.quantities import plain
from portal.rates.loaders import CHARGES
from portal.rates.models import DuosRate
from portal.web.columns import Col
from portal.web.list_filters import DayFilter
from portal.web.listing import Listing


def _charge(field: str) -> Any:
    return lambda rate: None if (value := getattr(rate, field)) is None else plain(value)


@allow(roles.READERS)
def rate_list(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "DUoS rates",
        DuosRate.objects.visible_to(request.scope).select_related("load").order_by("duos_group", "-first_day", "-id"),
        [
            Col("DUoS Group", "duos_group"),
            Col("From", "first_day"),
            Col("To", "last_day"),
            *(Col(heading, _charge(field), unrounded=True) for heading, field in CHARGES.items()),
            Col("File", "load.name", in_download=False),
            Col("Loaded", "load.received_at", in_download=False),
        ],
        empty="No DUoS rates have been loaded yet. They are needed for credit notes and unmetered bills.",
        search=["duos_group"],
        search_label="DUoS group",
        filters={"from": DayFilter("last_day", lookup_expr="gte", label="In force on or after")},
    ).response(
        intro=(
            "The standing charge is per year, the capacity charge is per kVA per year, and the unit rate is per kWh. "
            "If two rows give a charge for the same group and date, the row that was loaded last applies."
        ),
        actions=[("Load DUoS rates", reverse("intake:upload", args=["duos-rates"]))],
    )
