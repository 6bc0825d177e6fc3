"""The pages for each month's totals, preview and billing."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.db.models import Count, Q, Sum
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from portal.access.routes import Request
from portal.market import clock
from portal.refusal import Refusal
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import choice_filter
from portal.web.listing import Listing
from portal.web.tags import Badge
from unmetered import parameters, tasks
from unmetered.bills import billing, findings, months, unloaded
from unmetered.forms import MonthForm, NotBilledForm
from unmetered.models import Bill, Correction, Finding, Month, kwh_of, pounds_of
from unmetered.rules import Concern
from unmetered.views import for_editors, for_staff
from unmetered.views.links import to, to_inventory

TOTALS = {"bills": Count("id"), "total_wh": Sum("wh"), "total_pence": Sum("pence")}


def state(month: Month, own_from: date) -> Badge:
    """Return a month's state. `own_from` is the first month that did not end before the cut-over."""
    if month.is_begun and not month.billed_at:
        return Badge("Partly billed", "warn")
    if month.month < own_from:
        return Badge("Before the cut-over")
    if month.billed_at:
        return Badge("Billed", "good")
    return Badge("Not billed yet", "info") if billing.has_ended(month.month) else Badge("Month not over")


@for_staff
def month_list(request: Request) -> HttpResponseBase:
    scope, today, own_from = request.scope, clock.today(), unloaded.own_months_from()
    known = {day: Month(month=day) for day in (today.replace(day=1), months.before(today))}
    known |= Month.objects.visible_to(scope).in_bulk()
    standing = Bill.objects.visible_to(scope).filter(reversal=None)
    totals = {row["month"]: row for row in standing.values("month").annotate(**TOTALS)}
    waiting = dict(Correction.objects.visible_to(scope).values_list("month").annotate(Count("id")))
    left_out = Finding.objects.visible_to(scope).exclude(concern=Concern.LARGE_CHANGE)
    unbilled = dict(left_out.values_list("month").annotate(Count("mprn", distinct=True)))

    def total(month: Month, name: str) -> Any:
        return totals.get(month.month, {}).get(name)

    return Listing(
        request,
        "Monthly billing",
        [known[day] for day in sorted(known, reverse=True)],
        [
            Col("Month", lambda m: months.spoken(m.month), link=lambda m: to("month", m.month), sort="month"),
            Col("State", lambda m: state(m, own_from)),
            Col("Bills", lambda m: total(m, "bills"), lambda m: to("bills", month=m.month), places=0),
            Col("kWh", lambda m: kwh_of(total(m, "total_wh")) if total(m, "bills") else None, places=3),
            Col("Charge (£)", lambda m: pounds_of(total(m, "total_pence")), places=2),
            Col("MPRNs not billed", lambda m: unbilled.get(m.month), lambda m: to("month", m.month), places=0),
            Col("Corrections", lambda m: waiting.get(m.month), lambda m: to("corrections", month=m.month), places=0),
        ],
        empty="",
    ).response(
        intro=f"Each month is billed automatically on day {parameters.BILLING_DAY.on(today)} of the following month. "
        "Open a month to preview its bills, or to bill it sooner. The totals leave out reversed bills.",
        actions=[("Open another month", to("choose-month"))],
    )


@for_editors
def choose_month(request: Request) -> HttpResponse:
    return form_page(
        request,
        bound(MonthForm, request),
        lambda data: redirect(to("month", data["month"])),
        title="Open another month",
        submit="Open",
        cancel=to("months"),
    )


@for_staff
def month_page(request: Request, month: date) -> HttpResponseBase:
    scope = request.scope
    record = Month.objects.visible_to(scope).filter(month=month).first() or Month(month=month)
    standing = Bill.objects.visible_to(scope).filter(month=month, reversal=None).order_by("supplier_id")
    billed = standing.values_list("supplier_id").annotate(**TOTALS, uncharged=Count("id", filter=Q(pence=None)))
    month_findings = Finding.objects.visible_to(scope).filter(month=month)
    is_checked, own_from = record.previewed_at or record.is_begun, unloaded.own_months_from()
    return Listing(
        request,
        f"Billing for {months.spoken(month)}",
        month_findings.order_by("concern", "mprn", "id"),
        [
            Col("Technical MPRN", "mprn", link=to_inventory),
            Col("Exception", _finding),
            Col(
                "Outcome", lambda finding: "Can be billed" if finding.concern == Concern.LARGE_CHANGE else "Not billed"
            ),
            Col("Detail", "detail"),
        ],
        empty="No exceptions were found."
        if is_checked
        else "Preview the month to check for missing hours, missing inventories and large changes.",
        search=["mprn"],
        search_label="Technical MPRN",
        filters={"concern": choice_filter("Exception", "concern", [(c.value, t) for c, t in findings.TITLES.items()])},
    ).response(
        "unmetered/month.html",
        back=("Monthly billing", to("months")),
        month=record,
        state=state(record, own_from),
        is_earlier=month < own_from,
        is_scheduled=month >= billing.first_scheduled_month(),
        has_ended=billing.has_ended(month),
        billed=_by_supplier(billed),
        previewed=_by_supplier(record.preview),
        previewed_before_cutover=_by_supplier(record.preview_before_cutover),
        corrections=Correction.objects.visible_to(scope).filter(month=month).count(),
        not_loaded=month_findings.filter(concern=Concern.NOT_LOADED).count(),
        not_billed_form=NotBilledForm(),
    )


def _finding(finding: Finding) -> Badge:
    concern = Concern(finding.concern)
    return Badge(findings.TITLES[concern], "info" if concern == Concern.LARGE_CHANGE else "warn")


def _by_supplier(rows: Any) -> list[tuple[Any, ...]]:
    return [
        (supplier_id, bills, kwh_of(wh), pounds_of(pence) if uncharged < bills else None, uncharged)
        for supplier_id, bills, wh, pence, uncharged in rows
    ]


@for_editors
@require_POST
def preview(request: Request, month: date) -> HttpResponse:
    job = tasks.preview_month.start(request.scope, title=f"Preview of {months.spoken(month)}", month=month)
    return redirect("operations:job", job.pk)


@for_editors
@require_POST
def bill(request: Request, month: date) -> HttpResponse:
    try:
        billing.refuse_unless_billable(month)
    except Refusal as refusal:
        messages.error(request, refusal.message)
        return redirect(to("month", month))
    title, before_cutover = f"Billing of {months.spoken(month)}", NotBilledForm(request.POST).is_valid()
    job = tasks.bill_month.start(request.scope, title=title, month=month, before_cutover=before_cutover)
    return redirect("operations:job", job.pk)
