"""The pages for Technical MPRNs and their inventories."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.db.models import Count, Q, QuerySet, Sum
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from portal.access.routes import Request
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import NI
from portal.register import visibility
from portal.register.models import FactPeriod
from portal.register.views.meter_points import state_badge, supplier_filter
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.links import offered
from portal.web.list_filters import DayFilter
from portal.web.listing import Listing
from unmetered.forms import ItemForm, TechnicalMprnForm
from unmetered.inventories import calendars, inventory, queries
from unmetered.inventories.visibility import periods, rows_on, visible_rows
from unmetered.models import Correction, ItemType, TypeWattage
from unmetered.rules import wattage_on
from unmetered.views import for_all, for_editors
from unmetered.views.links import report_change, report_job, to, to_calendar, to_inventory, to_upload


def _nearest(scope: Scope) -> QuerySet[FactPeriod]:
    return visibility.nearest_of_each(periods(scope), clock.today())


@for_all
def mprn_list(request: Request) -> HttpResponseBase:
    scope = request.scope
    items: dict[int, tuple[int, int]] = {}

    def count_items(page: list[FactPeriod]) -> None:
        rows = rows_on(visible_rows(scope), clock.today()).filter(mprn__among=[period.mprn for period in page])
        counted = rows.values_list("mprn").annotate(Count("id"), Sum("count"))
        items.update({mprn: (lines, total) for mprn, lines, total in counted})

    return Listing(
        request,
        "Technical MPRNs",
        _nearest(scope).order_by("grouped_mprn", "mprn"),
        [
            Col("Technical MPRN", "mprn", link=to_inventory),
            Col("Grouped MPRN", "grouped_mprn", link=lambda period: to("customer", period.grouped_mprn)),
            Col("Supplier", "supplier_id"),
            Col("DUoS group", "duos_group"),
            Col("Inventory lines", lambda period: items.get(period.mprn, (0, 0))[0], places=0),
            Col("Items", lambda period: items.get(period.mprn, (0, 0))[1], places=0),
            Col("State", lambda period: state_badge(period, clock.spoken)),
        ],
        empty="There are no Technical MPRNs (unmetered meter points) to show yet.",
        search=["mprn", "grouped_mprn"],
        search_label="Technical or Grouped MPRN",
        filters=supplier_filter(request, NI),
        enrich=count_items,
    ).response(
        intro="Open a Technical MPRN to see its inventory of lamps and other equipment. The Grouped MPRN identifies "
        "the customer.",
        actions=[
            ("Add a Technical MPRN", to("add-mprn")),
            ("Upload inventories", to_upload("unmetered-inventory")),
            ("View all inventory rows", to("inventory-rows")),
        ],
    )


def _row_columns() -> list[Col]:
    """Return the columns of an inventory row, named so that a download loads as an `unmetered-inventory` file."""
    return [
        Col("Effective From", "since"),
        Col("Until", "until"),
        Col("Type Code", "item_type_id", link=lambda row: to("types", q=row.item_type_id)),
        Col("Description", "item_type.description"),
        Col("Calendar", "calendar", link=lambda row: to_calendar(row.calendar)),
        Col("Count", "count", places=0),
        Col("Energised", "energised"),
    ]


def _of_type_or_calendar(text: str) -> Q:
    """Return a filter for rows whose type or calendar contains some text. It searches the few names, not every row."""
    codes = ItemType.unscoped.filter(code__holds=text).values_list("code", flat=True)
    names = [name for folded, name in calendars.names().items() if text.casefold() in folded]
    return Q(item_type__in=list(codes)) | Q(calendar__in=names)


def _day_filter() -> dict[str, Any]:
    return {"on": DayFilter(label="In force on", method=lambda rows, _, day: rows_on(rows, day))}


@for_all
def row_list(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Inventory rows",
        visible_rows(request.scope).order_by("mprn", "item_type_id", "calendar", "first_day"),
        [Col("MPRN", "mprn", link=to_inventory), *_row_columns()],
        empty="No inventory has been recorded yet.",
        search=["mprn", _of_type_or_calendar],
        search_label="MPRN, type or calendar",
        filters=_day_filter(),
    ).response(back=("Technical MPRNs", to("mprns")))


def _period(request: Request, mprn: int) -> FactPeriod:
    period = _nearest(request.scope).filter(mprn=mprn).first()
    if period is None:
        raise Http404
    return request.served.row(period)


def _day_shown(period: FactPeriod) -> date:
    return min(max(clock.today(), period.first_day), period.last_day)


@for_all
def inventory_page(request: Request, mprn: int) -> HttpResponseBase:
    scope, period = request.scope, _period(request, mprn)
    day = _day_shown(period)
    rows = visible_rows(scope).filter(mprn=mprn)
    connected = list(rows_on(rows, day).order_by("item_type_id", "calendar"))
    wattages = queries.wattages(TypeWattage.objects.visible_to(scope).filter(item_type__in=rows.values("item_type")))
    lines = [(row, wattage_on(day, wattages[row.item_type_id])) for row in connected]
    return Listing(
        request,
        f"Inventory of {mprn}",
        rows.order_by("-first_day", "item_type_id", "calendar"),
        [Col("MPRN", "mprn", on_page=False), *_row_columns()],
        empty="This MPRN has no inventory yet, so it is not billed.",
        filters=_day_filter(),
    ).response(
        "unmetered/inventory.html",
        back=("Technical MPRNs", to("mprns")),
        actions=[("Add an item", to("set-item", mprn)), ("Upload a council's list", to("upload-list", mprn=mprn))],
        period=period,
        state=state_badge(period),
        day=day,
        lines=lines,
        items=sum(row.count for row in connected),
        load_w=sum(row.count * wattage.billing_w for row, wattage in lines if wattage and row.energised),
        corrections=Correction.objects.visible_to(scope).filter(mprn=mprn).order_by("month"),
    )


@for_editors
def set_item(request: Request, mprn: int) -> HttpResponse:
    report_job(request)
    period, params = _period(request, mprn), request.GET
    initial: dict[str, Any] = {name: params[name] for name in ("type_code", "calendar", "count") if name in params}
    initial["energised"] = params.get("energised") != "False"
    old = (params.get("type_code", "").replace("\0", ""), params.get("calendar", "").replace("\0", ""))
    if all(old):
        initial["effective_to"] = inventory.end_date(mprn, old, _day_shown(period))

    def act(data: dict[str, Any]) -> HttpResponse:
        item, actor = (data["type_code"], data["calendar"]), request.scope.actor
        rest = (data[name] for name in ("effective_from", "count", "energised", "effective_to"))
        count = inventory.ItemCount(mprn, *item, *rest)
        if all(old) and item != old:
            recorded = inventory.replace_item(old, _day_shown(period), count, actor)
            report_change(request, f"Replaced {old[0]} on {old[1]} with {count}.", recorded.corrections)
        else:
            report_change(request, f"Saved: {count}.", inventory.record_by_hand([count], actor).corrections)
        return redirect(to("inventory", mprn))

    return form_page(
        request,
        bound(ItemForm, request, scope=request.scope, initial=initial),
        act,
        title=f"{'Change' if all(old) else 'Add'} an item on {mprn}",
        intro=f"You are changing {old[0]} on the calendar “{old[1]}”. If you choose another item type or calendar, "
        "it replaces all of these items from the date that you give."
        if all(old)
        else "If the inventory already has this item type on the same calendar, your count replaces the old count.",
        submit="Save",
        cancel=to("inventory", mprn),
        actions=offered(request, ("Add an item type", to("set-type", back=request.path))),
    )


@for_editors
def add_mprn(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        inventory.add_technical_mprn(**data, scope=request.scope)
        messages.success(
            request, f"Technical MPRN {data['mprn']} has been added. Next, add the items in its inventory."
        )
        return redirect(to("inventory", data["mprn"]))

    return form_page(
        request,
        bound(TechnicalMprnForm, request, scope=request.scope),
        act,
        title="Add a Technical MPRN",
        submit="Add",
        cancel=to("mprns"),
    )
