"""Approved dates whose inputs have changed."""

from decimal import Decimal

from django.http import HttpResponseBase
from django.shortcuts import redirect

from exports.reads import intervals
from portal.access.routes import Request
from portal.market.parties import ROI
from portal.register.views.meter_points import supplier_filter
from portal.web.listing import Col, Listing, day_filters
from settlement import tasks
from settlement.models import ChangedDay, Kind
from settlement.runs import dates
from settlement.views.finding import for_staff, new_run_url, url


@for_staff
def changed_list(request: Request) -> HttpResponseBase:
    if request.method == "POST":
        return redirect("operations:job", tasks.review.start(request.scope).pk)
    rows = ChangedDay.objects.visible_to(request.scope).select_related("run")
    oldest = dates.spans(rows.values_list("settlement_date", flat=True).distinct())[:1]
    return Listing(
        request,
        "Changed since approval",
        rows.order_by("settlement_date", "supplier_id"),
        [
            Col("Date", "settlement_date"),
            Col("Run", lambda row: f"{row.run_id} ({row.run.get_kind_display()})", lambda row: url("run", row.run_id)),
            Col("Supplier", "supplier_id"),
            Col("What changed", lambda row: ". ".join(row.causes)),
            Col("Export kWh", lambda row: intervals.kwh(row.export_change_w), places=3),
            Col("Loss-adjusted kWh", lambda row: Decimal(row.adjusted_change), places=3),
            Col("Import kWh", lambda row: Decimal(row.import_change), places=3),
            Col("Net MWh", "net_change_mwh", places=3),
        ],
        empty="No approved date is known to have other inputs than its latest run had.",
        filters={**supplier_filter(request, ROI), **day_filters("settlement_date")},
    ).response(
        "settlement/changed.html",
        intro="An approved run never changes. Each figure is the difference that a new run, at M+13 or ad hoc, "
        "would make. A date leaves the list once that run is approved.",
        back=("Settlement calendar", url("calendar")),
        actions=[("Draft an ad hoc run", new_run_url(Kind.AD_HOC, *span)) for span in oldest],
    )
