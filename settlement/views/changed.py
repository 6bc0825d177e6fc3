"""Pages that list the approved dates whose inputs have changed, and draft ad hoc runs of them."""

from decimal import Decimal
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from exports.reads import intervals
from portal.access.routes import Request
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import ROI
from portal.register.views.meter_points import supplier_filter
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import day_filters
from portal.web.listing import Listing
from settlement import tasks
from settlement.forms import AdHocRunsForm
from settlement.models import ChangedDay, Kind
from settlement.views.lookups import for_mrso, for_staff, url
from settlement.views.runs import start_draft


def _listing(request: Request) -> Listing:
    return Listing(
        request,
        "Changed since approval",
        ChangedDay.objects.visible_to(request.scope).select_related("run").order_by("settlement_date", "supplier_id"),
        [
            Col("Date", "settlement_date"),
            Col(
                "Run",
                lambda row: f"{row.run_id} ({row.run.get_kind_display()})",
                lambda row: url("run", row.run_id),
                sort="run_id",
            ),
            Col("Supplier", "supplier_id"),
            Col("What changed", lambda row: ". ".join(row.causes)),
            Col("Export kWh", lambda row: intervals.kwh(row.export_change_w), places=4),
            Col("Loss-adjusted kWh", lambda row: Decimal(row.adjusted_change), places=3, is_difference=True),
            Col("Import kWh", lambda row: Decimal(row.import_change), places=3, is_difference=True),
            Col("Net MWh", "net_change_mwh", places=6, is_difference=True),
        ],
        empty="No changes have been found for any approved date.",
        filters={**supplier_filter(request, ROI), **day_filters("settlement_date")},
    )


def _spans(listing: Listing) -> list[DateRange]:
    """Return the ranges of dates that the list has, on all its pages, under its filters."""
    if listing.form.errors:
        return []
    return clock.spans_of(listing.filtered_rows.order_by().values_list("settlement_date", flat=True).distinct())


@for_staff
def changed_list(request: Request) -> HttpResponseBase:
    if request.method == "POST":
        return redirect("operations:job", tasks.review.start(request.scope).pk)
    listing = _listing(request)
    return listing.response(
        "settlement/changed.html",
        intro="The inputs for these dates changed after they were approved. Each figure shows how much a new run "
        "would differ from the approved one. A date leaves this list when its M+13 run or an ad hoc run is approved.",
        back=("Settlement calendar", url("calendar")),
        actions=[("Draft an ad hoc run", url("draft-changed", **listing.chosen))] if _spans(listing) else [],
    )


@for_mrso
def draft_changed(request: Request) -> HttpResponse:
    """Draft a run for each range of listed dates. One long run would send the unchanged dates between them again."""
    if not (spans := _spans(_listing(request))):
        messages.info(request, "No changed dates are listed now, so there is nothing to draft.")
        return redirect("settlement:changed")

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        job_pages = [start_draft(request, Kind.AD_HOC, *span) for span in data["spans"]]
        if len(job_pages) == 1:
            return job_pages[0]
        messages.success(request, f"{len(job_pages):,} ad hoc drafts are being made. Open a job to see its result.")
        return redirect("operations:jobs")

    return form_page(
        request,
        bound(AdHocRunsForm, request, spans=spans),
        act,
        title="Draft an ad hoc run",
        intro="An ad hoc run settles its dates again for every supplier, with the current inputs. "
        "Nothing is sent until a colleague approves it.",
        submit="Make the drafts" if len(spans) > 1 else "Make the draft",
        cancel=url("changed"),
    )
