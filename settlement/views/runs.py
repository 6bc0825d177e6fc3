"""Pages that list, start, approve and discard runs."""

from collections import Counter
from datetime import date

from django import forms
from django.db.models import Q, Sum
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from exports.reads import intervals
from portal.access.routes import Request
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.operations.approval_pages import approve_page, discard_page
from portal.operations.approvals import IS_DRAFT
from portal.register.models import in_force
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_downloads import table_download
from portal.web.list_filters import DayFilter, case_filter, choice_filter
from portal.web.listing import Listing
from portal.web.tags import Badge
from settlement import dates, tasks
from settlement.forms import ApprovalForm, RunForm
from settlement.messages import PROFILE_HEADER, profile_rows
from settlement.models import SENDS, ApprovedDay, DifferenceSubtotal, Kind, Run, SupplierDay
from settlement.runs import approval, drafts, figures, timetable
from settlement.views.lookups import (
    comparison_context,
    discrepancy_context,
    for_all,
    for_mrso,
    run_or_404,
    state_badge,
    url,
)


@for_all
def run_list(request: Request) -> HttpResponseBase:
    is_staff, kwh = request.scope.is_staff, {}
    latest = Counter(ApprovedDay.latest_runs((date.min, date.max)).values())

    def add_kwh(runs: list[Run]) -> None:
        rows = SupplierDay.objects.visible_to(request.scope).filter(run__in=runs).values_list("run")
        kwh.update({run_id: intervals.kwh(sum_w) for run_id, sum_w in rows.annotate(Sum("settled_w"))})

    states = {
        "draft": ("Draft", IS_DRAFT),
        "approved": ("Approved", Q(approval__isnull=False)),
        "discarded": ("Replaced or discarded", ~Q(discarded_by="")),
    }
    return Listing(
        request,
        "Settlement runs",
        Run.objects.visible_to(request.scope).select_related("approval").order_by("-id"),
        [
            Col("Run", lambda run: f"Run {run.pk}", link=lambda run: url("run", run.pk), sort="id"),
            Col("Kind", lambda run: run.get_kind_display()),
            Col("Dates", "period", in_download=False, sort="first_day"),
            Col("First date", "first_day", on_page=False),
            Col("Last date", "last_day", on_page=False),
            Col("Export kWh", lambda run: kwh.get(run.pk, 0), places=3),
            *([Col("State", state_badge), Col("Drafted by", "author")] if is_staff else []),
            Col("Approved", lambda run: run.approval.approved_at if run.is_approved else None),
            Col("Latest run for", lambda run: _latest_for(run, latest[run.pk]) if run.is_approved else None),
        ],
        empty="No run has been drafted yet. The calendar shows when each month's draft is due."
        if is_staff
        else "None of your export has been settled yet. A run appears here once MRSO has approved it.",
        search=["id"],
        search_label="Run number",
        filters={
            "date": DayFilter(label="Covers the date", method=lambda rows, _, day: rows.filter(in_force(day))),
            "kind": choice_filter("Kind", "kind", Kind.choices),
            **({"state": case_filter("State", states)} if is_staff else {}),
        },
        enrich=add_kwh,
    ).response(
        intro="A settlement run adds up each supplier's export, adjusts it for network losses, and sets it against the "
        "supplier's import. Open a run to see its figures by supplier, date, half-hour and site.",
        actions=[("Draft a run", url("new-run"))],
    )


def _latest_for(run: Run, days: int) -> Badge:
    if days == clock.day_count(*run.days):
        return Badge("All its dates", "good")
    return Badge(f"{days} of its dates", "info") if days else Badge("None of its dates")


def start_draft(request: Request, kind: str, first_day: date, last_day: date) -> HttpResponse:
    drafts.check(kind, first_day, last_day)
    title = f"Settlement draft: {Kind(kind).label}, {dates.spoken(first_day, last_day)}"
    job = tasks.settle.start(request.scope, title=title, kind=kind, first_day=first_day, last_day=last_day)
    return redirect("operations:job", job.pk)


@for_mrso
def new_run(request: Request) -> HttpResponse:
    return form_page(
        request,
        bound(RunForm, request, initial=request.GET.dict()),
        lambda data: start_draft(request, **data),
        title="Draft a settlement run",
        intro="Nothing is sent until a colleague approves the draft. It replaces any earlier draft of the same kind "
        "and dates. If any input is missing, you will get a list of what to fix.",
        submit="Make the draft",
        cancel=url("calendar"),
    )


@for_mrso
def approve(request: Request, run_id: int) -> HttpResponse:
    run = run_or_404(request, run_id)
    rows, early = SupplierDay.objects.visible_to(request.scope).filter(run=run), timetable.earliness(run)
    sending = list(rows.filter(SENDS).defer("watts"))
    counts = Counter(code for row in sending for code in row.message_types)
    of_any_run = SupplierDay.objects.visible_to(request.scope)
    comparison = figures.comparison(run, of_any_run, DifferenceSubtotal.objects.visible_to(request.scope), run.days)

    def start() -> HttpResponse:
        job = tasks.approve_run.start(request.scope, title=f"Approval of settlement run {run.pk}", run_id=run.pk)
        return redirect("operations:job", job.pk)

    return approve_page(
        request,
        run,
        lambda: approval.changes_since(run, quick=True),
        start,
        "settlement/approve.html",
        back=url("run", run.pk),
        form=ApprovalForm if early else forms.Form,
        run=run,
        early=early,
        totals=figures.total(rows),
        **comparison_context(request, comparison),
        **discrepancy_context(request, run.days),
        generation=counts["598"],
        net=counts["590"],
        copies=counts["596"],
        zeros=sum(len(row.message_types) for row in sending if row.import_kwh is None),
    )


@for_mrso
def discard(request: Request, run_id: int) -> HttpResponse:
    note = "If these dates are due to be settled, a new draft is made automatically the next morning."
    return discard_page(request, run_or_404(request, run_id), back=url("run", run_id), done=url("runs"), note=note)


@for_all
def profile(request: Request, run_id: int) -> HttpResponseBase:
    """Download the kW profile for Data Aggregation (WP0031 point 56). A supplier gets only its own rows."""
    run = run_or_404(request, run_id)
    profiles = figures.profiles(run, SupplierDay.objects.visible_to(request.scope))
    kind, mark = run.kind.replace("+", "").upper(), "" if run.is_approved else "_NOT-APPROVED"
    name = f"PROFILE_{kind}_{run.first_day:%Y%m%d}_{run.last_day:%Y%m%d}_{run.pk:04d}{mark}.csv"
    audit.record(request.scope.actor, "Downloaded a settlement profile", name, str(run), market=ROI)
    return table_download(name, PROFILE_HEADER, profile_rows(p for p in profiles if "598" in p[0].message_types))
