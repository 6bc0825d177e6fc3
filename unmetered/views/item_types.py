"""The pages for item types and their wattages."""

from typing import Any

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from portal.access.routes import Request
from portal.market import clock
from portal.market.quantities import plain
from portal.refusal import Refusal
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import Listing
from portal.web.tags import can_open
from unmetered import tasks
from unmetered.confirmations import audit_confirmed
from unmetered.forms import ItemTypeForm
from unmetered.models import ItemType, TypeWattage
from unmetered.rules import ALWAYS
from unmetered.views import for_all, for_editors
from unmetered.views.links import report_job, to, to_upload, way_back


@for_all
def type_list(request: Request) -> HttpResponseBase:
    report_job(request)
    editable = can_open(request.scope, to("set-type"))
    rows = TypeWattage.objects.visible_to(request.scope).select_related("item_type")
    return Listing(
        request,
        "Item types",
        rows.order_by("item_type_id", "effective_from"),
        [
            Col(
                "Type Code", "item_type_id", link=(lambda w: to("set-type", code=w.item_type_id)) if editable else None
            ),
            Col("Description", "item_type.description"),
            Col("Installed Watts", lambda w: plain(w.installed_w), unrounded=True),
            Col("Billing Watts", lambda w: plain(w.billing_w), unrounded=True),
            Col("Effective From", lambda w: None if w.effective_from == ALWAYS else w.effective_from),
            Col("Charge Code", "item_type.charge_code"),
        ],
        empty="There are no item types yet. NIE staff add them here, or from a council's list.",
        search=["item_type__code", "item_type__description", "item_type__charge_code"],
    ).response(
        intro="The kinds of lamp, sign and other equipment. Bills use billing watts, which include the control gear. "
        "If a type's wattage has changed, each wattage has its own row. A row with no date applies from the start.",
        actions=[("Add an item type", to("set-type")), ("Upload item types", to_upload("unmetered-types"))],
    )


@for_editors
def set_type(request: Request) -> HttpResponse:
    code = request.GET.get("code", "").replace("\0", "")
    wattages = TypeWattage.objects.visible_to(request.scope).filter(item_type=code)
    latest, initial = wattages.order_by("effective_from").last(), {}
    if latest:
        initial = {
            "code": code,
            "description": latest.item_type.description,
            "charge_code": latest.item_type.charge_code,
            "installed_w": plain(latest.installed_w),
            "billing_w": plain(latest.billing_w),
            "effective_from": clock.today(),
        }
    form = bound(ItemTypeForm, request, initial=initial)
    form.fields["code"].disabled = bool(latest)

    def act(data: dict[str, Any]) -> HttpResponse:
        if not latest and ItemType.objects.visible_to(request.scope).filter(code=data["code"]).exists():
            raise Refusal(f"Item type {data['code']} already exists. To change it, open it under Item types.")
        job = tasks.record_item_type.start(
            request.scope,
            code=data["code"],
            description=data["description"],
            watts=[data["installed_w"], data["billing_w"]],
            effective_from=data["effective_from"] or ALWAYS,
            charge_code=data["charge_code"] or "",
            back=way_back(request),
        )
        audit_confirmed(data["code"], [data["confirmed"]], request.scope.actor)
        return redirect("operations:job", job.pk)

    title = f"Change item type {code}" if latest else "Add an item type"
    return form_page(request, form, act, title=title, submit="Save", cancel=way_back(request) or to("types"))
