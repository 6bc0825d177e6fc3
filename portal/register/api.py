"""MPRN enquiry (WP0031 point 26)."""

from typing import Any

from django.http import Http404
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.market import clock
from portal.register import facts, visibility
from portal.register.models import FactPeriod, in_force


class MeterPointSerializer(serializers.Serializer):
    """A meter point's facts over days on which none of them changes."""

    mprn = serializers.CharField()
    first_day = serializers.DateField()
    last_day = serializers.SerializerMethodField(help_text="Null if no later change is recorded")
    supplier = serializers.CharField(source="supplier_id", allow_null=True)
    cos_in_progress = serializers.BooleanField()
    duos_group = serializers.CharField()
    metering = serializers.CharField(help_text="`NQH`, `NQH MD`, `QH` or `Unmetered`")
    mec_kw = serializers.DecimalField(16, 7, allow_null=True, help_text="`0.0000001` if the generator was removed")
    mic_kva = serializers.DecimalField(12, 3, allow_null=True)
    phases = serializers.IntegerField()
    mcc = serializers.CharField()
    meter = serializers.CharField(help_text="`smart` or `legacy`")
    serial = serializers.CharField()
    smart_eligible = serializers.BooleanField()
    non_participation = serializers.CharField(help_text=f"Empty, or one of {', '.join(facts.NON_PARTICIPATION)}")
    energised = serializers.BooleanField()
    last_actual_read = serializers.DateField(allow_null=True)
    grouped_mprn = serializers.CharField(allow_null=True)

    def get_last_day(self, period: FactPeriod) -> str | None:
        return None if period.is_open else period.last_day.isoformat()


class DateQuery(serializers.Serializer):
    date = serializers.DateField(required=False, help_text="Today if left out")


class MeterPointsQuery(PageQuery, DateQuery):
    with_mec = serializers.BooleanField(default=False, help_text="Only sites that have an MEC and are not QH")


class RegisterView(ApiView):
    access = Access(roles.EVERYONE, frozenset())


class MeterPointList(RegisterView):
    @extend_schema(
        operation_id="meter_points_list",
        summary="List meter points on a date",
        parameters=[MeterPointsQuery],
        responses=page_of(MeterPointSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """The list is in MPRN order. A supplier gets the meter points that are registered to it on that date."""
        options = query(request, MeterPointsQuery)
        day = options.get("date") or clock.today()
        everyone: Any = FactPeriod.objects.visible_to(request.scope).filter(in_force(day))
        rows = visibility.with_mec(request.scope, day) if options["with_mec"] else everyone
        return paged(request, rows, MeterPointSerializer, key=["mprn"])


class MeterPointEnquiry(RegisterView):
    @extend_schema(summary="MPRN enquiry", parameters=[DateQuery], responses=MeterPointSerializer)
    def get(self, request: ApiRequest, mprn: int) -> Response:
        """Gives a meter point's details on one date. A supplier gets a 404 unless it is registered on that date."""
        day = query(request, DateQuery).get("date") or clock.today()
        period = request.served.row(visibility.nearest(visibility.periods(request.scope, mprn), day))
        if not period.first_day <= day <= period.last_day:
            raise Http404
        return Response(MeterPointSerializer(period).data)


class MeterPointTimeline(RegisterView):
    @extend_schema(summary="Get a meter point's history", responses=MeterPointSerializer(many=True))
    def get(self, request: ApiRequest, mprn: int) -> Response:
        """The oldest period is first. A supplier gets only the dates on which it was registered."""
        periods = visibility.periods(request.scope, mprn)
        request.served.rows(periods)
        return Response(MeterPointSerializer(periods, many=True).data)


urlpatterns = [
    path("meter-points/", MeterPointList.as_view(), name="meter-points"),
    path("meter-points/<int:mprn>/", MeterPointEnquiry.as_view(), name="meter-point"),
    path("meter-points/<int:mprn>/timeline/", MeterPointTimeline.as_view(), name="meter-point-timeline"),
]
