"""Pages that list the loaded loss factors and import."""

from decimal import Decimal
from itertools import pairwise
from typing import Any

from django.conf import settings
from django.http import HttpResponseBase
from django.urls import reverse

from portal.access.routes import Request
from portal.market import clock
from portal.web.listing import Col, Listing, day_filters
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
        empty="No loss factors are loaded, so nothing can be settled yet. The portal comes with none: MRSO loads them.",
    ).response(
        intro=f"Export is multiplied by the Day factor from {parameters.DAY_STARTS.on(today)}, and by the Night "
        f"factor from {parameters.NIGHT_STARTS.on(today)}, {parameters.BAND_CLOCK.on(today)}. "
        f"Each day of a run shows the factors that it used.{examples}",
        actions=[("Load loss factors", reverse("intake:upload", args=["loss-factors"]))],
    )


def _completeness(row: ImportDay) -> Badge:
    missing = row.half_hours.count(None)
    return Badge(f"Half-hours missing: {missing}", "bad") if missing else Badge("Complete", "good")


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
            Col("Given by", lambda row: "Quarter-hour" if row.has_quarter_hours else "Half-hour"),
            Col("State", _completeness),
            Col("Latest file", "load.name", link=_load_url),
        ],
        empty="No import is loaded. A supplier's export cannot be netted until its unit's import is.",
        search=["supplier_unit"],
        search_label="Supplier unit",
        filters=day_filters("settlement_date"),
    ).response(
        intro="Each supplier unit's loss-adjusted import, from which its export is netted.",
        actions=[("Load supplier import", reverse("intake:upload", args=["supplier-import"]))],
    )
