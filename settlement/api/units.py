"""Suppliers' units, with their dates."""

from datetime import date

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.api.base import ApiRequest
from portal.market import clock
from portal.register.models import Supplier
from settlement.api.base import SettlementView
from settlement.units import stored
from settlement.units.timeline import START, Spell


class SupplierUnitSerializer(serializers.Serializer):
    supplier = serializers.CharField(source="supplier_id")
    supplier_unit = serializers.CharField(source="unit")
    first_day = serializers.SerializerMethodField(help_text="Null if it holds from the start")
    last_day = serializers.SerializerMethodField(help_text="Null while it has no end")
    export = serializers.BooleanField(source="is_nominated", help_text="Whether it is nominated on these dates")
    export_arrangement_reference = serializers.CharField(source="reference", allow_blank=True)

    def get_first_day(self, spell: Spell) -> date | None:
        return None if spell.first_day == START else spell.first_day

    def get_last_day(self, spell: Spell) -> date | None:
        return None if spell.last_day == clock.FOREVER else spell.last_day


class UnitList(SettlementView):
    @extend_schema(summary="Supplier units", responses=SupplierUnitSerializer(many=True))
    def get(self, request: ApiRequest) -> Response:
        """Oldest first. A unit has a row for each stretch of dates on which it is nominated, or is not."""
        visible = set(Supplier.objects.visible_to(request.scope).values_list("id", flat=True))
        spells = [spell for spell in stored.units().spells if spell.supplier_id in visible]
        return Response(SupplierUnitSerializer(spells, many=True).data)
