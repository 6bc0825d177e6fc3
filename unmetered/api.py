"""The API of inventories and bills for NI suppliers. The files endpoints serve the 701, 701W and monthly CSV."""

from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.market import clock
from portal.market.parties import MPRN_RANGES, NI
from portal.market.quantities import fixed
from unmetered.bills import months
from unmetered.council import api as council
from unmetered.inventories import visibility
from unmetered.models import Bill
from unmetered.rules import Line

REACHES = (4_000, 24_000)
"""How many inventory IDs to scan first for a page. Without a bound, PostgreSQL sorts all a large supplier's rows."""


def _quantity(places: int | None, **kwargs: Any) -> serializers.DecimalField:
    return serializers.DecimalField(max_digits=None, decimal_places=places, **kwargs)


class InventoryRowSerializer(serializers.Serializer):
    mprn = serializers.CharField()
    type_code = serializers.CharField(source="item_type_id")
    description = serializers.CharField(source="item_type.description")
    calendar = serializers.CharField()
    effective_from = serializers.DateField(source="since")
    until = serializers.SerializerMethodField(help_text="The last day, or null if there is no end date")
    count = serializers.IntegerField(help_text="0 ends the item")
    energised = serializers.BooleanField()

    def get_until(self, row: Any) -> str | None:
        return None if row.until == clock.FOREVER else row.until.isoformat()


class UnmeteredLineSerializer(serializers.Serializer):
    type_code = serializers.CharField()
    calendar = serializers.CharField()
    first_day = serializers.DateField()
    last_day = serializers.DateField()
    installed_watts = _quantity(3, source="installed_w")
    billing_watts = _quantity(3, source="billing_w")
    count = serializers.IntegerField(source="number")
    burning_hours = serializers.SerializerMethodField(
        help_text="Rounded to three decimals. The kWh use the exact hours"
    )
    kwh = _quantity(3)

    def to_representation(self, line: list[str]) -> dict[str, Any]:
        """Return a line straight from its stored JSON. A page has too many lines to serialise field by field."""
        code, calendar, first_day, last_day, installed, billing, number, hours, kwh = line
        data = _one_item(code, calendar, first_day, last_day, installed, billing, hours).copy()
        data["count"], data["kwh"] = int(number), f"{Decimal(kwh):.3f}"
        return data

    def get_burning_hours(self, line: Line) -> str:
        return fixed(line.hours)


@lru_cache(maxsize=4096)
def _one_item(code: str, calendar: str, *period_and_figures: Any) -> dict[str, Any]:
    """Return the fields that all lines of one type, calendar and period share."""
    first_day, last_day, installed, billing, hours = period_and_figures
    return {
        "type_code": code,
        "calendar": calendar,
        "first_day": str(first_day),
        "last_day": str(last_day),
        "installed_watts": fixed(Fraction(installed)),
        "billing_watts": fixed(Fraction(billing)),
        "count": None,
        "burning_hours": fixed(Fraction(hours)),
        "kwh": None,
    }


class UnmeteredReversalSerializer(serializers.Serializer):
    reason = serializers.CharField()
    reversed_at = serializers.DateTimeField()
    file_id = serializers.IntegerField(help_text="The ID of the 701W in `files/`")


class UnmeteredBillSerializer(serializers.Serializer):
    reference = serializers.CharField()
    mprn = serializers.CharField()
    grouped_mprn = serializers.CharField(allow_null=True)
    supplier_id = serializers.CharField()
    duos_group = serializers.CharField(allow_blank=True)
    first_day = serializers.DateField()
    last_day = serializers.DateField()
    kwh = _quantity(3)
    charge_gbp = _quantity(2, source="charge", allow_null=True, help_text="Null unless every day has a Unit Rate")
    file_id = serializers.IntegerField(
        allow_null=True,
        help_text="The ID of the 701 in `files/`. Null for an earlier system's bill, which has no lines",
    )
    reversal = UnmeteredReversalSerializer(allow_null=True)
    lines = UnmeteredLineSerializer(many=True)

    def to_representation(self, bill: Bill) -> dict[str, Any]:
        """Return a bill's fields directly, which is faster than serialising each field."""
        return {
            "reference": bill.reference,
            "mprn": str(bill.mprn),
            "grouped_mprn": None if bill.grouped_mprn is None else str(bill.grouped_mprn),
            "supplier_id": bill.supplier_id,
            "duos_group": bill.duos_group,
            "first_day": bill.first_day.isoformat(),
            "last_day": bill.last_day.isoformat(),
            "kwh": f"{bill.kwh:.3f}",
            "charge_gbp": None if bill.pence is None else f"{bill.charge:.2f}",
            "file_id": bill.file_id,
            "reversal": self.fields["reversal"].to_representation(bill.reversal) if bill.is_reversed else None,
            "lines": self.fields["lines"].to_representation(bill.lines),
        }


class MprnQuery(PageQuery):
    mprn = serializers.IntegerField(
        required=False, min_value=MPRN_RANGES[NI][0], max_value=MPRN_RANGES[NI][1], help_text="A Technical MPRN"
    )


class InventoryQuery(MprnQuery):
    on = serializers.DateField(required=False, help_text="Only the items that are connected on this date")


class UnmeteredBillsQuery(MprnQuery):
    month = serializers.RegexField(r"^(19[1-9]|2[01][0-9])[0-9]-(0[1-9]|1[0-2])$", required=False, help_text="YYYY-MM")
    reversed = serializers.BooleanField(required=False)


class UnmeteredView(ApiView):
    access = Access(roles.NI_READERS | roles.SUPPLIERS, frozenset(), NI)

    def bills(self) -> QuerySet[Bill]:
        return Bill.objects.visible_to(self.request.scope).select_related("reversal").defer("charges")


class InventoryList(UnmeteredView):
    @extend_schema(
        operation_id="unmetered_inventory_list",
        summary="List unmetered inventory rows",
        parameters=[InventoryQuery],
        responses=page_of(InventoryRowSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """A supplier sees the rows, and the dates, of the days on which it held each MPRN."""
        params, rows = query(request, InventoryQuery), visibility.visible_rows(request.scope)
        if "mprn" in params:
            rows = rows.filter(mprn=params["mprn"])
        if "on" in params:
            rows = visibility.rows_on(rows, params["on"])
        return paged(request, rows, InventoryRowSerializer, reaches=() if "mprn" in params else REACHES)


class BillList(UnmeteredView):
    @extend_schema(
        operation_id="unmetered_bills_list",
        summary="List unmetered bills",
        parameters=[UnmeteredBillsQuery],
        responses=page_of(UnmeteredBillSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """List bills in the order of issue. A reversed bill is not listed again: follow the 701W files
        for reversals.
        """
        params, bills = query(request, UnmeteredBillsQuery), self.bills()
        if "mprn" in params:
            bills = bills.filter(mprn=params["mprn"])
        if "month" in params:
            bills = bills.filter(month=months.parse(params["month"]))
        if "reversed" in params:
            bills = bills.filter(reversal__isnull=not params["reversed"])
        return paged(request, bills, UnmeteredBillSerializer)


class BillDetail(UnmeteredView):
    @extend_schema(summary="Get an unmetered bill", responses=UnmeteredBillSerializer)
    def get(self, request: ApiRequest, reference: str) -> Response:
        return Response(
            UnmeteredBillSerializer(request.served.row(get_object_or_404(self.bills(), reference=reference))).data
        )


urlpatterns = [
    path("unmetered/inventory/", InventoryList.as_view(), name="unmetered-inventory"),
    path("unmetered/bills/", BillList.as_view(), name="unmetered-bills"),
    path("unmetered/bills/<path:reference>/", BillDetail.as_view(), name="unmetered-bill"),
    *council.urlpatterns,
]
