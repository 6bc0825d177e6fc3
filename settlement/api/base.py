"""The base view, fields and filters of the settlement endpoints."""

from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView
from portal.api.pagination import PageQuery
from portal.intake import cells
from portal.market.parties import ROI
from settlement.models import Run


class SettlementView(ApiView):
    access = Access(roles.ROI_READERS | roles.SUPPLIERS, frozenset(), ROI)

    def approved_runs(self, request: ApiRequest) -> QuerySet[Run]:
        return Run.objects.visible_to(request.scope).filter(approval__isnull=False)

    def run(self, request: ApiRequest, run_id: int) -> Run:
        return get_object_or_404(self.approved_runs(request).select_related("approval"), pk=run_id)


@extend_schema_field(OpenApiTypes.STR)
class ExactField(serializers.ReadOnlyField):
    """A quantity as text, unrounded and with no trailing zeros."""

    def to_representation(self, value: Any) -> str:
        return f"{value.normalize() + 0:f}"


class TotalsSerializer(serializers.Serializer):
    """Exact sums. A message rounds each of its values, so their sum can differ slightly."""

    site_days = serializers.IntegerField(source="settled_days")
    export_kwh = ExactField(source="kwh")
    deemed_kwh = ExactField(help_text="The part of the export that is deemed")
    loss_adjusted_kwh = ExactField(source="adjusted_kwh")
    import_kwh = ExactField()
    net_mwh = ExactField(help_text="Demand is negative")


class DatedQuery(PageQuery):
    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            "from": serializers.DateField(required=False, help_text="The first settlement date"),
            "to": serializers.DateField(required=False, help_text="The last settlement date"),
            "supplier": serializers.CharField(required=False, help_text="For a user with several supplier IDs"),
        }

    def validate_supplier(self, text: str) -> str:
        try:
            return cells.supplier_id(text)
        except ValueError as wrong:
            raise serializers.ValidationError(f"{wrong}.") from None


def narrowed(rows: QuerySet[Any], filters: dict[str, Any]) -> QuerySet[Any]:
    """Return the rows that match the filters of a `DatedQuery`."""
    paths = {"from": "settlement_date__gte", "to": "settlement_date__lte", "supplier": "supplier_id"}
    return rows.filter(**{path: filters[name] for name, path in paths.items() if name in filters})
