"""The API endpoints for a meter point's site-days, each with its reason, and for replacements."""

from decimal import Decimal
from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.response import Response

from exports.explanations.answers import Answer, answers
from exports.explanations.days import Status
from exports.models import Consignment, Replacement, ReplacementApproval, ReplacementDay, ReplacementTotal
from exports.portfolio import api as copies
from exports.reads import intervals
from exports.rules import Reason
from exports.views.forms import yesterday
from exports.views.why import VIEWERS, visible_site
from portal.access.routes import Access
from portal.access.scope import Scope
from portal.api.base import ApiRequest, ApiView, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import thousandths

MOST_DAYS = 93
USUAL_DAYS = 31


class _Kwh(serializers.DecimalField):
    """The exact energy of a sum of half-hourly watts."""

    def __init__(self, **options: Any) -> None:
        super().__init__(16, 4, **options)

    def to_representation(self, value: Any) -> Any:
        return super().to_representation(intervals.kwh(value))


class SendingSerializer(serializers.Serializer):
    run_date = serializers.DateField()
    what = serializers.CharField()
    file_id = serializers.IntegerField(source="file.pk", allow_null=True, help_text="Null for another supplier's")
    file_name = serializers.CharField(source="file.name", allow_null=True)


class EarlierValueSerializer(serializers.Serializer):
    export_kwh = serializers.DecimalField(14, 4, source="kwh")
    status = serializers.CharField(help_text="`actual` or `deemed`")
    reason = serializers.CharField(source="reason.name")
    replaced_on = serializers.DateField()
    replacement_id = serializers.IntegerField(allow_null=True, help_text="Null for another supplier's")


class SiteDaySerializer(serializers.Serializer):
    mprn = serializers.CharField(source="site.mprn")
    read_date = serializers.DateField(source="day.read_date")
    supplier = serializers.CharField(
        source="day.supplier_id", allow_null=True, help_text="The supplier that was registered on that day"
    )
    status = serializers.CharField(source="day.status.value", help_text=", ".join(f"`{s}`" for s in Status.values))
    reason = serializers.CharField(source="day.reason.name", help_text=", ".join(f"`{r.name}`" for r in Reason))
    rule = serializers.CharField(source="source", help_text="The part of WP0031 that applies")
    explanation = serializers.CharField(source="sentence")
    outlook = serializers.CharField(help_text="What happens next, or when the site will be due a value again")
    notes = serializers.ListField(child=serializers.CharField())
    mec_kw = serializers.DecimalField(16, 7, allow_null=True, help_text="The MEC that was used for the day")
    export_kwh = serializers.SerializerMethodField(help_text="Exact. Null until the day is issued")
    register_kwh = serializers.SerializerMethodField(help_text="As issued in the 345")
    intervals_kw = serializers.SerializerMethodField(
        help_text="As issued in the 344: 46, 48 or 50 half-hours from Irish midnight. Empty until the day is issued"
    )
    late_data = serializers.BooleanField(
        source="day.has_late_data", help_text="Whether meter data was received after the day was issued"
    )
    sent = SendingSerializer(source="sendings", many=True)
    version = serializers.IntegerField(allow_null=True, help_text="As in the holder's 344. Null if it is not held")
    earlier_values = EarlierValueSerializer(many=True, help_text="Values that were replaced, oldest first")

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
        summary="List a meter point's site-days", parameters=[DatesQuery], responses=SiteDaySerializer(many=True)
    )
    def get(self, request: ApiRequest, mprn: int) -> Response:
        """Gives each day's export value, or the reason that it has none. A supplier gets only its own days."""
        site, dates = visible_site(request, mprn), query(request, DatesQuery)
        return Response(SiteDaySerializer(answers(site, clock.days(dates["from"], dates["to"])), many=True).data)


class _BeforeAndAfter(serializers.Serializer):
    supplier = serializers.CharField(source="supplier_id")
    before_kwh = _Kwh(source="before_w")
    after_kwh = _Kwh(source="after_w")


class ReplacementShareSerializer(_BeforeAndAfter):
    site_days = serializers.IntegerField()
    first_read_date = serializers.DateField(source="first_day")
    last_read_date = serializers.DateField(source="last_day")


class ReplacementSerializer(serializers.Serializer):
    id = serializers.IntegerField(source="replacement_id")
    approved_at = serializers.DateTimeField()
    reason = serializers.CharField(allow_blank=True, help_text="Empty if it was written for several suppliers")
    suppliers = ReplacementShareSerializer(many=True)
    file_ids = serializers.ListField(child=serializers.IntegerField(), help_text="Its withdrawals, 344s and 345s")


class ReplacementDaySerializer(_BeforeAndAfter):
    mprn = serializers.CharField()
    read_date = serializers.DateField()
    status = serializers.CharField(help_text="`actual`, `deemed`, or `withdrawn` if nothing is due")
    cause = serializers.CharField(source="get_cause_display")


def _approvals(scope: Scope) -> Any:
    shares = ReplacementTotal.objects.visible_to(scope)
    return ReplacementApproval.objects.filter(replacement__in=shares.values("replacement"))


class Replacements(ApiView):
    access = Access(VIEWERS, frozenset(), ROI)

    @extend_schema(summary="List replacements", parameters=[PageQuery], responses=page_of(ReplacementSerializer))
    def get(self, request: ApiRequest) -> Response:
        """Issued values that ESB Networks has replaced, in the order of approval. A supplier gets its own share."""
        scope = request.scope

        def enrich(approvals: list[Any]) -> None:
            shares = ReplacementTotal.objects.visible_to(scope).filter(replacement__approval__in=approvals)
            sent = Consignment.objects.filter(run__replacement__approval__in=approvals)
            files = sent.filter(file__in=IssuedFile.objects.visible_to(scope)).order_by("file_id")
            for one in approvals:
                one.reason, run_id = one.replacement.reason_for(scope), one.replacement.run_id
                one.suppliers = [share for share in shares if share.replacement_id == one.replacement_id]
                one.file_ids = [file.file_id for file in files if file.run_id == run_id]

        approvals = _approvals(scope).select_related("replacement").prefetch_related("replacement__totals")
        return paged(request, approvals, ReplacementSerializer, enrich=enrich)


class ReplacementDays(ApiView):
    access = Access(VIEWERS, frozenset(), ROI)

    @extend_schema(
        summary="List a replacement's site-days", parameters=[PageQuery], responses=page_of(ReplacementDaySerializer)
    )
    def get(self, request: ApiRequest, replacement_id: int) -> Response:
        approved = Replacement.unscoped.filter(approval__in=_approvals(request.scope))
        replacement = get_object_or_404(approved, pk=replacement_id)
        days = ReplacementDay.objects.visible_to(request.scope).filter(replacement=replacement)
        return paged(request, days, ReplacementDaySerializer, key=("read_date", "mprn"))


urlpatterns = [
    path("meter-points/<int:mprn>/site-days/", SiteDays.as_view(), name="site-days"),
    path("replacements/", Replacements.as_view(), name="replacements"),
    path("replacements/<int:replacement_id>/site-days/", ReplacementDays.as_view(), name="replacement-days"),
    *copies.urlpatterns,
]
