"""The pages on which staff add a supplier or a meter point."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.intake.kinds import Kind
from portal.intake.models import Load
from portal.market.parties import ROI
from portal.register import descriptions, facts, loaders
from portal.register.forms import EffectiveDateForm, radios
from portal.register.loaders import METER_POINTS, SUPPLIERS
from portal.register.models import Supplier
from portal.web.forms import CellField, bound, explain_if_empty, form_page


def _cell(kind: Kind, name: str, label: str) -> forms.Field:
    column = next(column for column in kind.columns if column.name == name)
    label += " (optional)" * column.optional
    return CellField(column.read, label=label, required=not column.optional, help_text=column.hint)


class _SupplierForm(forms.Form):
    supplier_id = _cell(SUPPLIERS, "Supplier ID", "Supplier ID")
    name = _cell(SUPPLIERS, "Name", "Name")
    market = radios("Market", [])
    supplier_unit = _cell(SUPPLIERS, "Supplier Unit", "Supplier unit")
    export_arrangement_reference = _cell(SUPPLIERS, "Export Arrangement Reference", "Export arrangement reference")

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["market"] = radios("Market", [(m, m) for m in sorted(scope.markets)], initial=scope.sole_market)
        if ROI not in scope.markets:
            del self.fields["supplier_unit"], self.fields["export_arrangement_reference"]


class _MeterPointForm(EffectiveDateForm):
    mprn = _cell(METER_POINTS, "MPRN", "MPRN")
    supplier = forms.ChoiceField(label="Supplier", required=False)
    duos_group = _cell(METER_POINTS, "DUoS Group", "DUoS group")
    metering = radios("Metering", descriptions.METERING.items(), initial=facts.NQH)
    phases = radios("Connection", [(1, "One phase"), (3, "Three phases")], initial=1)
    mic = _cell(METER_POINTS, "MIC", "MIC")
    meter = radios("Meter", [(facts.LEGACY, "Legacy"), (facts.SMART, "Smart")], initial=facts.LEGACY)
    serial = _cell(METER_POINTS, "Serial", "Serial number")
    mcc = _cell(METER_POINTS, "MCC", "Meter configuration code")

    field_order = ["mprn"]

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        suppliers = ((supplier.id, str(supplier)) for supplier in Supplier.objects.visible_to(scope))
        self.fields["supplier"].choices = [("", "No supplier yet"), *suppliers]  # type: ignore[attr-defined]
        explain_if_empty(self.fields["supplier"], "You can add one under Suppliers.")

    def clean(self) -> None:
        if self.cleaned_data.get("meter") == facts.SMART and self.cleaned_data.get("serial", "") is None:
            self.add_error("serial", "Give the smart meter's serial number.")


def _row(kind: Kind, data: dict[str, Any]) -> dict[str, Any]:
    """Return a form's values by the file's column names, after which its fields are named."""
    names = {column.name.lower().replace(" ", "_"): column.name for column in kind.columns}
    return {names[field]: value for field, value in data.items()}


def _say_added(request: Request, what: object, load: Load) -> None:
    messages.success(request, f"{what} was added. If this was a mistake, undo load {load.pk} under Loaded files.")


@allow(SUPPLIERS.loaders)
def add_supplier(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        load = loaders.add_supplier(_row(SUPPLIERS, data), request.scope)
        _say_added(request, f"Supplier {data['supplier_id']}", load)
        return redirect("register:suppliers")

    form, back = bound(_SupplierForm, request, scope=request.scope), reverse("register:suppliers")
    return form_page(request, form, act, title="Add a supplier", submit="Add the supplier", cancel=back)


@allow(METER_POINTS.loaders)
def add_meter_point(request: Request) -> HttpResponse:
    form = bound(_MeterPointForm, request, scope=request.scope)

    def act(data: dict[str, Any]) -> HttpResponse:
        with transaction.atomic():
            load = loaders.add_meter_point(_row(METER_POINTS, data), request.scope)
            form.confirm_date(request.scope.actor, data["mprn"])
        _say_added(request, f"Meter point {data['mprn']}", load)
        return redirect("register:meter-point", data["mprn"])

    return form_page(
        request,
        form,
        act,
        "register/add_meter_point.html",
        title="Add a meter point",
        intro="To give it an MEC, record its NC6 or NC7 form afterwards." if ROI in request.scope.markets else "",
        submit="Add the meter point",
        cancel=reverse("register:meter-points"),
    )
