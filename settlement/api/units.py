"""The endpoint for suppliers' units and their dates."""

from datetime import date

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.api.base import ApiRequest
from portal.market import clock
from portal.register.models import Supplier
from settlement.api.base import SettlementView
from settlement.models import UnitEntry
from settlement.units.timeline import START, Assignment


class SupplierUnitSerializer(serializers.Serializer):
    supplier = serializers.CharField(source="supplier_id")
    supplier_unit = serializers.CharField(source="unit")
    first_day = serializers.SerializerMethodField(help_text="Null if there is no start date")
    last_day = serializers.SerializerMethodField(help_text="Null if there is no end date")
    export = serializers.BooleanField(source="is_nominated", help_text="Whether it is nominated for export")
    export_arrangement_reference = serializers.CharField(source="reference", allow_blank=True)

    def get_first_day(self, assignment: Assignment) -> date | None:
        return None if assignment.first_day == START else assignment.first_day

    def get_last_day(self, assignment: Assignment) -> date | None:
        return None if assignment.last_day == clock.FOREVER else assignment.last_day


class UnitList(SettlementView):
    @extend_schema(summary="List supplier units", responses=SupplierUnitSerializer(many=True))
    def get(self, request: ApiRequest) -> Response:
        """Lists units, oldest first. A unit has a row for each range of dates on which it is nominated, or is not."""
        visible = set(Supplier.objects.visible_to(request.scope).values_list("id", flat=True))
        assignments = [
            assignment for assignment in UnitEntry.timeline().assignments if assignment.supplier_id in visible
        ]
        return Response(SupplierUnitSerializer(assignments, many=True).data)
