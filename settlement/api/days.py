"""Endpoints for a supplier's figures on a date, in each run of that date."""

from collections import defaultdict
from typing import Any

from django.db.models import OuterRef, Subquery
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.api.base import ApiRequest, query
from portal.api.pagination import page_of, paged
from portal.delivery import collection
from portal.market import clock
from settlement import rules
from settlement.api.base import DatedQuery, ExactField, SettlementView, TotalsSerializer, narrowed
from settlement.models import SENDS, ApprovedDay, Day, Message, Purpose, SupplierDay
from settlement.runs import figures
from settlement.runs.figures import Totals
from settlement.views.lookups import supplier_day_or_404


class MessageSerializer(serializers.Serializer):
    id = serializers.IntegerField(help_text="The file's ID in `files/`")
    type = serializers.CharField()
    name = serializers.CharField()


class UnitDaySerializer(serializers.Serializer):
    supplier_unit = serializers.CharField()
    export_arrangement_reference = serializers.CharField(allow_blank=True)
    purpose = serializers.CharField(help_text=". ".join(f"`{value}`: {label}" for value, label in Purpose.choices))
    totals = TotalsSerializer()
    files = MessageSerializer(many=True, help_text="The files that have not been purged")


class SettlementDaySerializer(serializers.Serializer):
    settlement_date = serializers.DateField()
    supplier = serializers.CharField(source="supplier_id")
    run = serializers.IntegerField(source="run_id")
    kind = serializers.CharField(source="run.kind")
    version = serializers.IntegerField(source="version.number", help_text="1 for a date's first approved run, then 2…")
    is_latest = serializers.BooleanField(source="version.is_latest", help_text="False if a later run settled the date")
    latest_run = serializers.IntegerField(source="version.latest_run_id")
    totals = TotalsSerializer(source="of_all_units")
    units = UnitDaySerializer(many=True)


class HalfHourSerializer(serializers.Serializer):
    start = serializers.SerializerMethodField(help_text="Irish time, with its offset")
    export_kw = ExactField(source="kw")
    loss_adjusted_kwh = ExactField(source="adjusted_kwh")
    import_kwh = ExactField()
    net_mwh = ExactField()

    def get_start(self, half_hour: rules.HalfHour) -> str:
        return clock.timestamp(half_hour.start)


class UnitHalfHoursSerializer(UnitDaySerializer):
    half_hours = HalfHourSerializer(many=True)


class LossesSerializer(serializers.Serializer):
    day_factor = ExactField()
    night_factor = ExactField()
    day_starts = serializers.TimeField()
    night_starts = serializers.TimeField()
    on_gmt = serializers.BooleanField(help_text="Whether those times stay on GMT, or follow the Irish clock")


class SettlementDayDetailSerializer(SettlementDaySerializer):
    losses = LossesSerializer(allow_null=True)
    units = UnitHalfHoursSerializer(many=True)


class DaysQuery(DatedQuery):
    run = serializers.IntegerField(required=False, min_value=1, max_value=2**62)
    latest = serializers.BooleanField(default=False, help_text="Only each date's latest run")


def _describe(request: ApiRequest, days: list[Any]) -> None:
    """Add to each supplier's export row its version, and the rows and totals of all the supplier's units."""
    span = days[0].settlement_date, days[-1].settlement_date
    rows = SupplierDay.objects.visible_to(request.scope).filter(
        SENDS, run__in={day.run_id for day in days}, settlement_date__range=span
    )
    sent = dict(Message.objects.filter(supplier_day__in=rows).values_list("file_id", "supplier_day_id"))
    files, units, versions = defaultdict(list), defaultdict(list), ApprovedDay.versions(span)
    for file in collection.retained(request.scope).filter(id__among=list(sent)).order_by("id"):
        files[sent[file.pk]].append(file)
    for row in rows.order_by("id"):
        vars(row).update(totals=Totals.of(row), files=files[row.pk])
        units[row.run_id, row.settlement_date, row.supplier_id].append(row)
    for day in days:
        day.units = units[day.run_id, day.settlement_date, day.supplier_id]
        day.of_all_units = sum(map(Totals.of, day.units), Totals())
        day.version = figures.Version.of(day.run_id, versions[day.settlement_date])


class DayList(SettlementView):
    @extend_schema(
        operation_id="settlement_days_list",
        summary="List daily settlement totals",
        parameters=[DaysQuery],
        responses=page_of(SettlementDaySerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """Lists a row for each supplier, date and approved run, in date order. To learn of new runs, poll the runs."""
        filters = query(request, DaysQuery)
        rows = SupplierDay.objects.visible_to(request.scope).filter(purpose=Purpose.EXPORT, run__approval__isnull=False)
        rows = narrowed(rows, filters).select_related("run").defer("watts", "import_kwh")
        if "run" in filters:
            rows = rows.filter(run=filters["run"])
        if filters["latest"]:
            runs = ApprovedDay.objects.filter(settlement_date=OuterRef("settlement_date")).order_by("-id")
            rows = rows.filter(run=Subquery(runs.values("run")[:1]))
        key = ["settlement_date", "id"]
        return paged(request, rows, SettlementDaySerializer, key=key, enrich=lambda page: _describe(request, page))


class DayDetail(SettlementView):
    @extend_schema(summary="Get a settled date by half-hour", responses=SettlementDayDetailSerializer)
    def get(self, request: ApiRequest, run_id: int, supplier_id: str, settlement_date: str) -> Response:
        """Returns the exact values behind the supplier's messages, with the loss factors that the run used."""
        run = self.run(request, run_id)
        day: Any = supplier_day_or_404(request, run, supplier_id, settlement_date)
        _describe(request, [day])
        day.losses = Day.objects.defer("consignments").get(run=run, settlement_date=day.settlement_date).losses
        for row in day.units:
            profile = rules.quarter_hours(day.settlement_date, row.watts, day.losses or rules.NO_LOSSES)
            row.half_hours = figures.half_hours(row, profile)
        return Response(SettlementDayDetailSerializer(day).data)
