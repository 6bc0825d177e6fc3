"""Endpoints for the sites behind a run's figures."""

from typing import Any, ClassVar

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.response import Response

from exports.models import SiteDay
from exports.reads import intervals
from exports.rules import Reason
from portal.api.base import ApiRequest, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.market import clock
from portal.market.quantities import thousandths
from settlement.api.base import DatedQuery, SettlementView, narrowed
from settlement.api.runs import CAUSES
from settlement.models import Adjustment, Difference, SiteLine
from settlement.runs import figures
from settlement.views.lookups import supplier_day_or_404


class SettledSiteSerializer(serializers.Serializer):
    mprn = serializers.CharField()
    status = serializers.SerializerMethodField(help_text="`actual` or `deemed`")
    export_kwh = serializers.SerializerMethodField()
    intervals_kw = serializers.SerializerMethodField(help_text="46, 48 or 50 half-hours from Irish midnight")

    def get_status(self, site: SiteDay) -> str:
        return "actual" if site.reason == Reason.ACTUAL else "deemed"

    def get_export_kwh(self, site: SiteDay) -> str:
        return f"{intervals.kwh(site.sum_w):.4f}"

    def get_intervals_kw(self, site: SiteDay) -> list[str]:
        watts = intervals.unpack([site.watts], clock.half_hours(site.read_date))[0]
        return [thousandths(value) for value in watts.tolist()]


class SiteLineSerializer(serializers.Serializer):
    settlement_date = serializers.DateField()
    mprn = serializers.CharField()
    supplier = serializers.CharField(source="supplier_id")
    cause = serializers.CharField(help_text=CAUSES)
    kwh = serializers.SerializerMethodField(
        help_text="Negative where the supplier loses the day. For `replaced`, the new value less the old"
    )

    def get_kwh(self, line: SiteLine) -> str:
        return f"{intervals.kwh(line.sum_w):.4f}"


class SiteList(SettlementView):
    @extend_schema(
        summary="List a settled date's sites", parameters=[PageQuery], responses=page_of(SettledSiteSerializer)
    )
    def get(self, request: ApiRequest, run_id: int, supplier_id: str, settlement_date: str) -> Response:
        """Lists the sites in MPRN order, as the run found them, whatever has changed since. Their kW add up to the
        day's.
        """
        row = supplier_day_or_404(request, self.run(request, run_id), supplier_id, settlement_date)
        return paged(request, figures.sites(row), SettledSiteSerializer, key=["mprn"])


class _LineList(SettlementView):
    model: ClassVar[Any]

    @extend_schema(parameters=[DatedQuery], responses=page_of(SiteLineSerializer))
    def get(self, request: ApiRequest, run_id: int) -> Response:
        lines = self.model.objects.visible_to(request.scope).filter(run=self.run(request, run_id))
        key = ["settlement_date", "mprn", "supplier_id"]
        return paged(request, narrowed(lines, query(request, DatedQuery)), SiteLineSerializer, key=key)


@extend_schema_view(get=extend_schema(summary="List site-days that were not settled as first issued"))
class AdjustmentList(_LineList):
    """The site-days taken from, or added to, those that a supplier was first sent in 344s."""

    model = Adjustment


@extend_schema_view(get=extend_schema(summary="List site-days that differ from the previous run"))
class DifferenceList(_LineList):
    """The site-days taken from, added to or replaced among those that the run before settled to a supplier."""

    model = Difference
