"""The API endpoint that lists a meter point's site-days, each with its reason."""

from decimal import Decimal
from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.response import Response

from exports.explanations.answers import Answer, answers
from exports.explanations.days import Status
from exports.rules import Reason
from exports.views.forms import yesterday
from exports.views.why import VIEWERS, visible_site
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView, query
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import thousandths

MOST_DAYS = 93
USUAL_DAYS = 31


class SendingSerializer(serializers.Serializer):
    run_date = serializers.DateField()
    what = serializers.CharField()
    file_id = serializers.IntegerField(source="file.pk", allow_null=True, help_text="Null for another supplier's")
    file_name = serializers.CharField(source="file.name", allow_null=True)


class SiteDaySerializer(serializers.Serializer):
    mprn = serializers.CharField(source="site.mprn")
    read_date = serializers.DateField(source="day.read_date")
    supplier = serializers.CharField(source="day.supplier_id", allow_null=True, help_text="Registered on that day")
    status = serializers.CharField(source="day.status.value", help_text=", ".join(f"`{s}`" for s in Status.values))
    reason = serializers.CharField(source="day.reason.name", help_text=", ".join(f"`{r.name}`" for r in Reason))
    rule = serializers.CharField(source="source", help_text="Its place in WP0031")
    explanation = serializers.CharField(source="sentence")
    outlook = serializers.CharField(help_text="What happens next, or when days that are due nothing will end")
    notes = serializers.ListField(child=serializers.CharField())
    mec_kw = serializers.DecimalField(16, 7, allow_null=True, help_text="The MEC that decided it")
    export_kwh = serializers.SerializerMethodField(help_text="Exact. Null until the day is issued")
    register_kwh = serializers.SerializerMethodField(help_text="As issued in the 345")
    intervals_kw = serializers.SerializerMethodField(
        help_text="As issued in the 344: 46, 48 or 50 half-hours from Irish midnight. Empty until the day is issued"
    )
    late_data = serializers.BooleanField(source="day.has_late_data", help_text="Data came after it was issued")
    sent = SendingSerializer(source="sendings", many=True)

    @extend_schema_field(serializers.DecimalField(14, 4, allow_null=True))
    def get_export_kwh(self, answer: Answer) -> str | None:
        return f"{answer.day.kwh or Decimal():.4f}" if answer.day.issued else None

    @extend_schema_field(serializers.DecimalField(18, 3, allow_null=True))
    def get_register_kwh(self, answer: Answer) -> str | None:
        return None if answer.register_wh is None else thousandths(answer.register_wh)

    def get_intervals_kw(self, answer: Answer) -> list[str]:
        return [thousandths(watts) for watts in answer.day.watts or []] if answer.day.issued else []


class DatesQuery(serializers.Serializer):
    def get_fields(self) -> dict[str, Any]:
        return {
            "from": serializers.DateField(required=False, help_text=f"If left out, {USUAL_DAYS} days are given"),
            "to": serializers.DateField(required=False, help_text="If both are left out, yesterday"),
        }

    def validate(self, dates: dict[str, Any]) -> dict[str, Any]:
        if any(day.year not in clock.YEARS for day in dates.values()):
            raise serializers.ValidationError(f"A date must be {clock.IN_YEARS}.")
        usual = clock.DAY * (USUAL_DAYS - 1)
        last = dates.get("to") or (dates["from"] + usual if "from" in dates else yesterday())
        first = dates.get("from") or last - usual
        if not 0 <= (last - first).days < MOST_DAYS:
            raise serializers.ValidationError(f"`from` must not follow `to`, and they span at most {MOST_DAYS} days.")
        return {"from": first, "to": last}


class SiteDays(ApiView):
    access = Access(VIEWERS, frozenset(), ROI)

    @extend_schema(
        summary="Site-days with their reasons", parameters=[DatesQuery], responses=SiteDaySerializer(many=True)
    )
    def get(self, request: ApiRequest, mprn: int) -> Response:
        """What each day got, or why it got nothing. A supplier gets the days for which it is registered."""
        site, dates = visible_site(request, mprn), query(request, DatesQuery)
        return Response(SiteDaySerializer(answers(site, clock.days(dates["from"], dates["to"])), many=True).data)


urlpatterns = [path("meter-points/<int:mprn>/site-days/", SiteDays.as_view(), name="site-days")]
