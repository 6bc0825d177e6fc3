"""Endpoints for runs, each reconciled to the 344s and compared with the run before."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.api.base import ApiRequest, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.market import clock
from portal.market.clock import DateRange
from portal.register.models import in_force
from settlement.api.base import ExactField, SettlementView, TotalsSerializer
from settlement.messages import RUN_INDICATORS
from settlement.models import AdjustmentSubtotal, Approval, ApprovedDay, DifferenceSubtotal, Kind, SupplierDay
from settlement.rules import Cause
from settlement.runs import figures
from settlement.sources import earlier_runs

CAUSES = ", ".join(f"`{cause}`" for cause in Cause)


class DatesSerializer(serializers.Serializer):
    first_day = serializers.DateField()
    last_day = serializers.DateField()


class SettlementRunSerializer(serializers.Serializer):
    id = serializers.IntegerField(source="run_id", help_text="A later run of the same date has a higher ID")
    kind = serializers.CharField(source="run.kind", help_text="`M+4`, `M+13` or `adhoc`")
    run_indicator = serializers.SerializerMethodField(help_text="The messages' `SettlementRunIndicator`")
    first_day = serializers.DateField(source="run.first_day")
    last_day = serializers.DateField(source="run.last_day")
    approved_at = serializers.DateTimeField()
    latest_for = DatesSerializer(many=True, help_text="Its dates that no later run has settled")
    totals = TotalsSerializer(help_text="A supplier gets only its own totals")

    def get_run_indicator(self, approval: Approval) -> int:
        return RUN_INDICATORS[approval.run.kind]


class StepSerializer(serializers.Serializer):
    cause = serializers.CharField(help_text=CAUSES)
    site_days = serializers.IntegerField(help_text="Negative where days are taken off, and 0 for `replaced`")
    kwh = ExactField()


class ReconciliationSerializer(serializers.Serializer):
    issued_site_days = serializers.IntegerField(source="start_days")
    issued_kwh = ExactField(source="start_kwh", help_text="As first issued in 344s, or as replaced")
    steps = StepSerializer(many=True, help_text="The adjustments from `issued_kwh` to the run's export")


class ComparisonSerializer(serializers.Serializer):
    before = TotalsSerializer()
    change = TotalsSerializer()
    steps = StepSerializer(source="bridge.steps", many=True, help_text="The change in export, by cause")


class SettlementRunDetailSerializer(SettlementRunSerializer):
    reconciliation = ReconciliationSerializer()
    difference = ComparisonSerializer(allow_null=True, help_text="The change from each date's previous run")
    settled_earlier = DatesSerializer(
        many=True, help_text="Dates that an earlier system last settled, which `difference` leaves out"
    )


class RunsQuery(PageQuery):
    date = serializers.DateField(required=False, help_text="Only runs that cover this date")
    kind = serializers.ChoiceField(Kind.values, required=False, help_text="In a query, write + as %2B")


def _describe(request: ApiRequest, approvals: list[Approval]) -> None:
    runs = [approval.run for approval in approvals]
    totals = figures.totals_by(SupplierDay.objects.visible_to(request.scope).filter(run__in=runs), "run_id")
    covered: DateRange = min(run.first_day for run in runs), max(run.last_day for run in runs)
    latest = ApprovedDay.latest_runs(covered)
    for approval in approvals:
        spans = clock.spans_of(day for day, run_id in latest.items() if run_id == approval.run_id)
        vars(approval).update(
            totals=totals.get(approval.run_id, figures.Totals()),
            latest_for=[{"first_day": first, "last_day": last} for first, last in spans],
        )


class RunList(SettlementView):
    @extend_schema(
        operation_id="settlement_runs_list",
        summary="List approved settlement runs",
        parameters=[RunsQuery],
        responses=page_of(SettlementRunSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """Lists runs in the order of approval. Save the response's `cursor` and send it next time, to get
        only new runs.
        """
        filters, runs = query(request, RunsQuery), self.approved_runs(request)
        if "date" in filters:
            runs = runs.filter(in_force(filters["date"]))
        if "kind" in filters:
            runs = runs.filter(kind=filters["kind"])
        approvals = Approval.objects.filter(run__in=runs).select_related("run")
        return paged(request, approvals, SettlementRunSerializer, enrich=lambda page: _describe(request, page))


class RunDetail(SettlementView):
    @extend_schema(summary="Get a run's reconciliation", responses=SettlementRunDetailSerializer)
    def get(self, request: ApiRequest, run_id: int) -> Response:
        run, scope = self.run(request, run_id), request.scope
        _describe(request, [run.approval])
        adjustments = AdjustmentSubtotal.objects.visible_to(scope).filter(run=run)
        rows, differences = SupplierDay.objects.visible_to(scope), DifferenceSubtotal.objects.visible_to(scope)
        vars(run.approval).update(
            reconciliation=figures.reconciliation(vars(run.approval)["totals"], adjustments),
            difference=figures.comparison(run, rows, differences, run.days),
            settled_earlier=[{"first_day": a, "last_day": b} for a, b in earlier_runs.not_compared(run, run.days)],
        )
        return Response(SettlementRunDetailSerializer(run.approval).data)
