"""The pages for customers and their monthly statements."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.db.models import Count, Max, Q, Sum
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from portal.access.routes import Request
from portal.access.scope import Scope
from portal.market import clock
from portal.register.views.meter_points import state_badge
from portal.register.visibility import nearest_of_each
from portal.web import charts
from portal.web.columns import Col
from portal.web.downloads import attachment
from portal.web.forms import bound, form_page
from portal.web.list_downloads import table_download
from portal.web.listing import Listing
from unmetered.bills import months
from unmetered.customers import statements, tables
from unmetered.forms import CustomerForm
from unmetered.inventories import visibility
from unmetered.models import Customer, kwh_of, pounds_of
from unmetered.views import for_all, for_editors
from unmetered.views.links import to, to_inventory

MOST_ROWS_SHOWN = 200


@for_all
def customer_list(request: Request) -> HttpResponseBase:
    scope = request.scope

    def add_names(rows: list[dict[str, Any]]) -> None:
        names = statements.customer_names(scope, [row["grouped_mprn"] for row in rows])
        for row in rows:
            row["name"] = names.get(row["grouped_mprn"])

    def named(text: str) -> Q:
        return Q(grouped_mprn__in=Customer.objects.visible_to(scope).filter(name__holds=text).values("pk"))

    grouped = visibility.periods(scope).filter(grouped_mprn__isnull=False).values("grouped_mprn")
    return Listing(
        request,
        "Customers",
        grouped.annotate(mprns=Count("mprn", distinct=True)).order_by("grouped_mprn"),
        [
            Col("Grouped MPRN", "grouped_mprn", link=lambda row: to("customer", row["grouped_mprn"])),
            Col("Name", "name"),
            Col("Technical MPRNs", "mprns", places=0),
        ],
        empty="There are no customers yet. A customer appears here when a Technical MPRN is given a Grouped MPRN.",
        search=["grouped_mprn", named],
        search_label="Grouped MPRN or name",
        enrich=add_names,
    ).response(intro="Councils and other owners of unmetered equipment. Open a customer to see its monthly statements.")


def _name(scope: Scope, grouped_mprn: int) -> str:
    """Return a customer's name, or raise Http404 unless the user may see one of its Technical MPRNs or bills."""
    held = visibility.periods(scope).filter(grouped_mprn=grouped_mprn)
    if not (held.exists() or statements.bills_of(scope, grouped_mprn).exists()):
        raise Http404
    return statements.customer_names(scope, [grouped_mprn]).get(grouped_mprn, "")


@for_all
def customer_page(request: Request, grouped_mprn: int) -> HttpResponseBase:
    scope = request.scope
    name, bills = _name(scope, grouped_mprn), statements.bills_of(scope, grouped_mprn)
    stands = Q(reversal=None)
    sums = {"bills": Count("id", filter=stands), "used": Sum("wh", filter=stands), "due": Sum("pence", filter=stands)}
    totals = bills.values_list("month").annotate(**sums).order_by("-month")
    billed = {month: (count, kwh_of(wh), pounds_of(pence)) for month, count, wh, pence in totals}
    last = bills.aggregate(last=Max("month"))["last"] or months.before(clock.today())
    year = months.year_to(last)
    series = charts.Series("Consumption", [billed[month][1] if month in billed else None for month in year])
    title = f"Consumption in the twelve months to {months.spoken(last)}"
    return Listing(
        request,
        name or f"Customer {grouped_mprn}",
        nearest_of_each(visibility.periods(scope).filter(grouped_mprn=grouped_mprn), clock.today()).order_by("mprn"),
        [
            Col("Technical MPRN", "mprn", link=to_inventory),
            Col("Supplier", "supplier_id"),
            Col("DUoS group", "duos_group"),
            Col("State", lambda period: state_badge(period, clock.spoken)),
        ],
        empty="This customer has no Technical MPRNs now.",
        search=["mprn"],
        search_label="Technical MPRN",
    ).response(
        "unmetered/customer.html",
        back=("Customers", to("customers")),
        actions=[
            *[("Latest statement", to("statement", grouped_mprn, last))] * bool(billed),
            ("Rename customer" if name else "Name this customer", to("name-customer", grouped_mprn)),
            ("Upload a council's list", to("upload-list", mprn=grouped_mprn)),
        ],
        grouped_mprn=grouped_mprn,
        billed=[(month, *figures) for month, figures in billed.items()],
        chart=charts.bar_chart(title, [f"{month:%b}" for month in year], [series], "kWh", 3),
    )


@for_editors
def name_customer(request: Request, grouped_mprn: int) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        statements.rename_customer(grouped_mprn, data["name"], request.scope.actor)
        messages.success(request, f"Customer {grouped_mprn} is now called {data['name']}.")
        return redirect(to("customer", grouped_mprn))

    form = bound(CustomerForm, request, initial={"name": _name(request.scope, grouped_mprn)})
    title = f"Name customer {grouped_mprn}"
    return form_page(request, form, act, title=title, submit="Save", cancel=to("customer", grouped_mprn))


def _statement(request: Request, grouped_mprn: int, month: date) -> statements.Statement:
    if statement := statements.statement(request.scope, grouped_mprn, month):
        request.served.rows([*statement.bills, *statement.changes, *(one.bill for one in statement.adjustments)])
        request.served.rows(statement.rebilled.rebills if statement.rebilled else [])
        request.served.text(" ".join(statement.notes))
        return statement
    raise Http404


@for_all
def statement_page(request: Request, grouped_mprn: int, month: date) -> HttpResponse:
    statement = _statement(request, grouped_mprn, month)
    downloads = (("Download PDF", "pdf"), ("Download spreadsheet", "xlsx"), ("Download CSV", "csv"))
    context = {
        "title": statement.title,
        "back": (statement.name or f"Customer {grouped_mprn}", to("customer", grouped_mprn)),
        "actions": [(label, to("statement-file", grouped_mprn, month, ending)) for label, ending in downloads],
        "statement": statement,
        "tables": list(tables.tables(statement, MOST_ROWS_SHOWN)),
        "bills": [(bill, statement.supplier_of(bill)) for bill in statement.bills[:MOST_ROWS_SHOWN]],
    }
    return render(request, "unmetered/statement.html", context)


@for_all
def statement_file(request: Request, grouped_mprn: int, month: date, ending: str) -> HttpResponseBase:
    from unmetered.customers import documents  # the PDF library is slow to import

    if ending not in ("pdf", "xlsx", "csv"):
        raise Http404
    statement, name = _statement(request, grouped_mprn, month), f"statement-{grouped_mprn}-{month:%Y-%m}.{ending}"
    if ending == "pdf":
        return attachment(name, [documents.as_pdf(statement)], "application/pdf")
    return table_download(name, documents.HEADER, documents.table(statement))
