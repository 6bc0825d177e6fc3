"""The pages that list, show and reverse bills."""

from typing import Any

import django_filters
from django.contrib import messages
from django.db.models import Q
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from portal.access.routes import Request
from portal.market import clock
from portal.market.parties import NI
from portal.queries import topics
from portal.register.models import in_force
from portal.register.views.meter_points import supplier_filter
from portal.web import charts
from portal.web.columns import Col
from portal.web.forms import CellField, bound, form_page
from portal.web.links import offered
from portal.web.list_filters import case_filter
from portal.web.listing import Listing
from portal.web.tags import Badge
from unmetered import rules
from unmetered.bills import months, reversals
from unmetered.forms import MonthForm, ReasonForm
from unmetered.models import Bill, Correction
from unmetered.views import for_all, for_editors
from unmetered.views.links import to, to_inventory


class MonthFilter(django_filters.Filter):
    field_class = CellField

    def __init__(self) -> None:
        super().__init__("month", label="Month", read=months.parse, widget=MonthForm.base_fields["month"].widget)


def state(bill: Bill, wrong: Any = ()) -> Badge:
    if bill.is_reversed:
        return Badge("Reversed")
    return Badge("Needs correcting", "warn") if bill.reference in wrong else Badge("Issued", "good")


@for_all
def bill_list(request: Request) -> HttpResponseBase:
    scope = request.scope
    by_supplier = supplier_filter(request, NI)
    wrong: set[str] = set()

    def find_wrong(bills: list[Bill]) -> None:
        marked = Correction.objects.visible_to(scope).filter(mprn__among={bill.mprn for bill in bills})
        wrong.update(
            reference for references in marked.values_list("wrong_bills", flat=True) for reference in references
        )

    bills = Bill.objects.visible_to(scope).select_related("reversal").defer("lines", "charges")
    states = {"standing": ("Not reversed", Q(reversal=None)), "reversed": ("Reversed", ~Q(reversal=None))}
    return Listing(
        request,
        "Unmetered bills",
        bills.order_by("-month", "-mprn", "-id"),
        [
            Col("Bill", "reference", link=lambda bill: to("bill", bill.reference)),
            Col("Technical MPRN", "mprn", link=to_inventory),
            Col("Grouped MPRN", "grouped_mprn", on_page=False),
            Col("Supplier", "supplier_id", on_page=bool(by_supplier)),
            Col("From", "first_day"),
            Col("To", "last_day"),
            Col("kWh", "kwh", places=3),
            Col("Charge (£)", "charge", places=2),
            Col("State", lambda bill: state(bill, wrong)),
        ],
        empty="No bills have been issued yet. Each month is billed after it ends.",
        search=["mprn", "grouped_mprn", "reference"],
        search_label="MPRN or bill",
        filters={
            "month": MonthFilter(),
            **by_supplier,
            "state": case_filter("State", states),
        },
        enrich=find_wrong,
    ).response(intro="Open a bill to see how it was calculated, and to download its 701 or 701W.")


def _bill(request: Request, reference: str) -> Bill:
    bills = Bill.objects.visible_to(request.scope).select_related("issuance", "file", "reversal__file")
    return request.served.row(get_object_or_404(bills, reference=reference))


@for_all
def bill_page(request: Request, reference: str) -> HttpResponse:
    bill, scope = _bill(request, reference), request.scope
    correction = Correction.objects.visible_to(scope).filter(mprn=bill.mprn, month=bill.month).first()
    wrong = correction.wrong_bills if correction else []
    same_days = Bill.objects.visible_to(scope).filter(in_force(bill.first_day, bill.last_day), mprn=bill.mprn)
    chain = same_days.select_related("issuance", "reversal").defer("lines", "charges", "issuance__hours").order_by("id")
    days, kwh = (
        list(clock.days(bill.first_day, bill.last_day)),
        rules.daily_kwh(bill.calculation.lines, bill.issuance.daily_hours),
    )
    series = charts.Series("Consumption", [kwh.get(day, 0) for day in days])
    context = {
        "title": f"Bill {bill}",
        "back": ("Unmetered bills", to("bills")),
        "actions": topics.offer(request, "bill", reference),
        "minor_actions": [] if bill.is_reversed else offered(request, ("Reverse this bill…", to("reverse", reference))),
        "bill": bill,
        "state": state(bill, wrong),
        "correction": correction if reference in wrong else None,
        "chain": [(other, state(other, wrong)) for other in chain],
        "chart": charts.bar_chart("Consumption by day", [f"{day.day} {day:%b}" for day in days], [series], "kWh", 3),
    }
    return render(request, "unmetered/bill.html", context)


@for_editors
def reverse_bill(request: Request, reference: str) -> HttpResponse:
    bill = _bill(request, reference)

    def act(data: dict[str, Any]) -> HttpResponse:
        reversals.reverse_bill(bill, data["reason"], request.scope.actor)
        messages.success(request, f"Bill {bill} has been reversed, and a 701W has been sent to {bill.supplier_id}.")
        return redirect(to("bill", reference))

    return form_page(
        request,
        bound(ReasonForm, request),
        act,
        title=f"Reverse bill {bill}",
        intro=f"This cancels the bill of {bill.kwh:,} kWh that was sent to {bill.supplier_id} for "
        f"{clock.spoken_spans([(bill.first_day, bill.last_day)])}. You cannot undo this. "
        "The days then appear under Corrections, where you can bill them again.",
        submit="Reverse and send the 701W",
        danger=True,
        cancel=to("bill", reference),
    )
