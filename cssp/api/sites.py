"""Suspended sites."""

from functools import partial

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.response import Response

from cssp.api.base import CsspView
from cssp.models import Suspension
from cssp.suspensions import cases, visible
from portal.api.base import ApiRequest, query
from portal.api.paging import PageQuery, page_of, paged


class CsspSuspensionSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    mprn = serializers.IntegerField()
    metering = serializers.CharField()
    is_running = serializers.BooleanField()
    first_day = serializers.DateField(help_text="The processing date of the file with which it joined")
    last_day = serializers.DateField(help_text="The last day waived")
    ceased_on = serializers.DateField(allow_null=True)


class SuspensionsQuery(PageQuery):
    mprn = serializers.IntegerField(required=False, min_value=0, max_value=99_999_999_999)


class CsspReportSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    reason = serializers.CharField(source="detail", max_length=1000)


class SuspensionList(CsspView):
    @extend_schema(
        summary="Suspended sites", parameters=[SuspensionsQuery], responses=page_of(CsspSuspensionSerializer)
    )
    def get(self, request: ApiRequest) -> Response:
        """A row for each spell in a scheme, ended ones too. That of a site which has left you ends on your last day."""
        asked, rows = query(request, SuspensionsQuery), Suspension.objects.visible_to(request.scope)
        rows = rows.filter(mprn=asked["mprn"]) if "mprn" in asked else rows
        return paged(request, rows, CsspSuspensionSerializer, enrich=partial(visible.cut_off, request.scope))


class NewReport(CsspView):
    @extend_schema(
        summary="Report a site as included in error",
        request=CsspReportSerializer,
        responses={201: CsspReportSerializer},
    )
    def post(self, request: ApiRequest, suspension_id: int) -> Response:
        suspension = get_object_or_404(Suspension.objects.visible_to(request.scope), pk=suspension_id)
        given = CsspReportSerializer(data=request.data)
        given.is_valid(raise_exception=True)
        case = cases.report(suspension, given.validated_data["detail"], request.scope)
        return Response(CsspReportSerializer(case).data, status.HTTP_201_CREATED)
