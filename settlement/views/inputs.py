"""Pages that list the loaded loss factors and import."""

from decimal import Decimal
from itertools import pairwise
from typing import Any

from django.conf import settings
from django.http import HttpResponseBase
from django.urls import reverse

from portal.access.routes import Request
from portal.market import clock
from portal.market.wording import counted
from portal.web.columns import Col
from portal.web.list_filters import day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge
from settlement import parameters
from settlement.models import ImportDay, LossFactor
from settlement.sources.inputs import current_loss_factors
from settlement.views.lookups import for_all, for_staff


def _in_force(loaded: list[LossFactor]) -> list[dict[str, Any]]:
    """Return ranges that do not overlap, newest first, each with its last-loaded factors, or None in a gap."""
    edges = sorted({day for row in loaded for day in (row.first_day, row.last_day + clock.DAY)})
    ranges: list[dict[str, Any]] = []
    for first, following in pairwise(edges):
        latest = next((row for row in loaded if row.first_day <= first <= row.last_day), None)
        if not ranges or ranges[-1]["row"] != latest:
            ranges.append({"first": first, "row": latest})
        ranges[-1]["last"] = following - clock.DAY
    return ranges[::-1]


def _load_url(row: Any) -> str:
    return reverse("intake:load", args=[row.load_id])


@for_all
def loss_factors(request: Request) -> HttpResponseBase:
    """List the loss factors. They are the same for the whole market, so suppliers see them too."""
    today = clock.today()
    examples = " The demo's factors are examples, not published figures." if settings.DEMO else ""
    source = Col("From the file", lambda s: s["row"] and s["row"].load.name, link=lambda s: _load_url(s["row"]))
    return Listing(
        request,
        "Loss factors",
        _in_force(list(current_loss_factors().select_related("load").order_by("-id"))),
        [
            Col("From", "first"),
            Col("To", "last"),
            Col("Day", lambda span: span["row"] and span["row"].day_factor, places=6),
            Col("Night", lambda span: span["row"] and span["row"].night_factor, places=6),
            Col("State", lambda span: Badge("Loaded", "good") if span["row"] else Badge("Missing", "bad")),
            *([source] if request.scope.is_staff else []),
        ],
        empty="No loss factors are loaded, so nothing can be settled yet. MRSO loads them from a file.",
    ).response(
        intro="Settlement multiplies export by a loss factor, to allow for losses on the network. "
        f"The Day factor applies from {parameters.DAY_STARTS.on(today)} and the Night factor from "
        f"{parameters.NIGHT_STARTS.on(today)}, {parameters.BAND_CLOCK.on(today)}.{examples}",
        actions=[("Load loss factors", reverse("intake:upload", args=["loss-factors"]))],
    )


def _completeness(row: ImportDay) -> Badge:
    missing = row.half_hours.count(None)
    return Badge(f"{counted(missing, 'half-hour')} missing", "bad") if missing else Badge("Complete", "good")


@for_staff
def imports(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Supplier import",
        ImportDay.objects.visible_to(request.scope)
        .select_related("load")
        .order_by("-settlement_date", "supplier_unit"),
        [
            Col("Date", "settlement_date"),
            Col("Supplier unit", "supplier_unit"),
            Col("Import kWh", lambda row: sum(Decimal(kwh) for kwh in row.kwh if kwh), places=3),
            Col("Interval", lambda row: "Quarter-hour" if row.has_quarter_hours else "Half-hour"),
            Col("State", _completeness),
            Col("Latest file", "load.name", link=_load_url),
        ],
        empty="No import is loaded. A supplier's export cannot be settled until the import of its unit is loaded.",
        search=["supplier_unit"],
        search_label="Supplier unit",
        filters=day_filters("settlement_date"),
    ).response(
        intro="This is each supplier unit's import for each date, already adjusted for losses. "
        "Settlement sets the supplier's export against it.",
        actions=[("Load supplier import", reverse("intake:upload", args=["supplier-import"]))],
    )
