"""Pages that list the sites behind a reconciliation, or behind a difference from the run before."""

from typing import Any

from django.db.models import Count, Max, Min, QuerySet, Sum
from django.http import Http404, HttpResponseBase
from django.urls import reverse

from exports.reads import intervals
from portal.access.routes import Request
from portal.market.parties import ROI
from portal.register.models import MeterPoint
from portal.register.views.meter_points import supplier_filter
from portal.web.columns import Col
from portal.web.list_filters import choice_filter, day_filters
from portal.web.listing import Listing
from settlement.models import Adjustment, Difference, Run
from settlement.rules import Cause
from settlement.views.lookups import for_all, run_or_404, url

_MODELS: dict[str, Any] = {"adjustments": Adjustment, "differences": Difference}
_WORDS = {
    "adjustments": (
        "Sites not settled as first issued",
        "These sites have days that were settled to a different supplier from the one in their first 344, "
        "or were left out. A negative figure is export that the supplier lost.",
        "Every site-day is settled to the supplier that it was first issued to.",
    ),
    "differences": (
        "Sites that differ from the previous run",
        "These sites have days that were added, removed or given a new value since the previous run. "
        "A negative figure is export that the supplier lost.",
        "No site differs from an earlier run of these dates.",
    ),
}
_CAUSE = Col("Cause", lambda row: Cause(row["cause"]).label)
_KWH = Col("kWh", lambda row: intervals.kwh(row["total_w"]), places=4)


def _lines(request: Request, run: Run, which: str) -> QuerySet[Any, Any]:
    return _MODELS[which].objects.visible_to(request.scope).filter(run=run)


@for_all
def by_site(request: Request, run_id: int, which: str) -> HttpResponseBase:
    run, (title, intro, empty) = run_or_404(request, run_id), _WORDS[which]
    groups = _lines(request, run, which).values("mprn", "supplier_id", "cause")
    sums = {
        "first": Min("settlement_date"),
        "last": Max("settlement_date"),
        "days": Count("*"),
        "total_w": Sum("sum_w"),
    }
    return Listing(
        request,
        f"{title}, in run {run.pk}",
        groups.annotate(**sums).order_by("mprn", "supplier_id", "cause"),
        [
            Col("MPRN", "mprn", link=lambda row: url(f"site-{which}", run.pk, row["mprn"])),
            Col("Supplier", "supplier_id"),
            _CAUSE,
            Col("First date", "first"),
            Col("Last date", "last"),
            Col("Days", "days", places=0),
            _KWH,
        ],
        empty=empty,
        search=["mprn"],
        search_label="MPRN",
        filters={
            **supplier_filter(request, ROI),
            "cause": choice_filter("Cause", "cause", [(cause.value, cause.label) for cause in Cause]),
            **day_filters("settlement_date"),
        },
    ).response(intro=intro, back=(str(run), url("run", run.pk)))


@for_all
def by_day(request: Request, run_id: int, which: str, mprn: int) -> HttpResponseBase:
    run, (title, intro, empty) = run_or_404(request, run_id), _WORDS[which]
    lines = _lines(request, run, which).filter(mprn=mprn).order_by("settlement_date", "supplier_id")
    rows = list(lines.values("settlement_date", "supplier_id", "cause").annotate(total_w=Sum("sum_w")))
    if not rows:
        raise Http404
    is_theirs = MeterPoint.objects.visible_to(request.scope).filter(mprn=mprn).exists()
    return Listing(
        request,
        f"MPRN {mprn} in run {run.pk}",
        rows,
        [
            Col("Date", "settlement_date", lambda row: url("day", run.pk, row["supplier_id"], row["settlement_date"])),
            Col("Supplier", "supplier_id"),
            _CAUSE,
            _KWH,
        ],
        empty=empty,
    ).response(
        intro=intro,
        back=(title, url(which, run.pk)),
        actions=[("Open the meter point", reverse("register:meter-point", args=[mprn]))] if is_theirs else [],
    )
