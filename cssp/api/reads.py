"""Customer reads (the 210)."""

from datetime import date

from django.urls import reverse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from cssp.api.base import CsspView
from cssp.models import NqhRead
from cssp.reads import reading
from cssp.rules.reads import ALL_DAY, CUSTOMER, TIMESLOTS
from portal.api.base import ApiRequest
from portal.api.paging import PageQuery, page_of, paged
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI

MAX_READS = 500


class CsspReadSerializer(serializers.Serializer):
    mprn = serializers.IntegerField(min_value=MPRN_RANGES[ROI][0], max_value=MPRN_RANGES[ROI][1])
    read_date = serializers.DateField()
    timeslot = serializers.ChoiceField(TIMESLOTS, default=ALL_DAY)
    reading = serializers.DecimalField(12, 3, min_value=0, help_text="What the register shows, in kWh")

    def validate_read_date(self, day: date) -> date:
        if day.year not in clock.YEARS:
            raise serializers.ValidationError(f"Give a date {clock.IN_YEARS}.")
        return day


class CsspReadsSerializer(serializers.Serializer):
    reads = CsspReadSerializer(many=True, allow_empty=False, max_length=MAX_READS)


class CsspAnswerSerializer(CsspReadSerializer):
    id = serializers.IntegerField()
    supplier = serializers.CharField(source="sender_id", allow_blank=True)
    accepted = serializers.SerializerMethodField(help_text="Whether it has had a 300")
    counts = serializers.BooleanField(help_text="Whether it makes usage factors now. Later reads can change this")
    reason = serializers.CharField(source="objection", allow_blank=True, help_text="Why it does not count")
    message = serializers.SerializerMethodField(help_text="The path of its 300 or 303R")

    def get_accepted(self, read: NqhRead) -> bool:
        return read.counts or read.was_accepted

    def get_message(self, read: NqhRead) -> str | None:
        return reverse("api:file-content", args=[read.last_answer.pk]) if read.last_answer else None


class NewReads(CsspView):
    @extend_schema(
        summary="Send customer reads", request=CsspReadsSerializer, responses=CsspAnswerSerializer(many=True)
    )
    def post(self, request: ApiRequest, supplier_id: str) -> Response:
        """Answers at once, in the order given. A repeat of an accepted read gets its first answer again."""
        supplier, given = self.supplier(supplier_id), CsspReadsSerializer(data=request.data)
        given.is_valid(raise_exception=True)
        reads = [reading.Given(**read) for read in given.validated_data["reads"]]
        taken = reading.send_customer_reads(supplier.pk, reads, request.scope.actor)
        return Response(CsspAnswerSerializer([one.read for one in taken], many=True).data)


class ReadList(CsspView):
    @extend_schema(
        summary="Customer reads and their answers", parameters=[PageQuery], responses=page_of(CsspAnswerSerializer)
    )
    def get(self, request: ApiRequest) -> Response:
        reads = NqhRead.objects.visible_to(request.scope).filter(source=CUSTOMER)
        return paged(request, reads.select_related("answer", "later_answer"), CsspAnswerSerializer)
