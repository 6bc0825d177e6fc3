"""The API endpoints by which a supplier asks for a copy of its half-hourly values, and follows the request."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.response import Response

from exports.portfolio import copies, copy_requests
from exports.views.forms import yesterday
from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView
from portal.delivery.api import FileSerializer
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI
from portal.operations.models import Job
from portal.register.mprn_lists import MOST_MPRNS

_FAILED = "The copy could not be made, because of a fault in the portal. Ask again, or tell the portal's operator."


class _Mprn(serializers.CharField):
    def to_internal_value(self, data: Any) -> Any:
        try:
            return cells.mprn(super().to_internal_value(data))
        except ValueError as error:
            raise serializers.ValidationError(f"{error}.") from None


class NewCopySerializer(serializers.Serializer):
    def get_fields(self) -> dict[str, Any]:
        return {
            "supplier": serializers.CharField(max_length=3, help_text="One of your ROI supplier IDs"),
            "from": serializers.DateField(help_text="The first read date. It must be before today."),
            "to": serializers.DateField(help_text="The last read date. A date after yesterday counts as yesterday."),
            "format": serializers.ChoiceField(list(copies.FORMATS.items()), default="csv"),
            "mprns": serializers.ListField(
                child=_Mprn(),
                required=False,
                min_length=1,
                max_length=MOST_MPRNS,
                help_text="The sites to copy. Leave the field out to copy every site.",
            ),
        }

    def validate(self, data: dict[str, Any]) -> dict[str, Any]:
        # A misspelt `mprns` would otherwise copy every site.
        if unknown := sorted(self.initial_data.keys() - self.fields.keys()):
            known = ", ".join(self.fields)
            raise serializers.ValidationError(f"There is no field {cells.quoted(unknown[0])}. The fields are {known}.")
        if data["from"].year not in clock.YEARS:
            raise serializers.ValidationError({"from": f"The date must be {clock.IN_YEARS}."})
        if data["from"] > yesterday():
            raise serializers.ValidationError({"from": "The date must be before today."})
        if data["from"] > data["to"]:
            raise serializers.ValidationError({"to": "The date must not be before `from`."})
        return data


class CopySerializer(serializers.Serializer):
    def get_fields(self) -> dict[str, Any]:
        return {
            "id": serializers.IntegerField(),
            "supplier": serializers.CharField(source="supplier_id"),
            "from": serializers.DateField(source="arguments.first_day"),
            "to": serializers.DateField(source="arguments.last_day"),
            "format": serializers.CharField(source="arguments.file_format"),
            "state": serializers.CharField(help_text="`queued`, `running`, `done`, `refused` or `failed`"),
            "message": serializers.SerializerMethodField(help_text="The outcome, for people. Empty until it ends."),
            "requested_at": serializers.DateTimeField(source="created_at"),
            "finished_at": serializers.DateTimeField(allow_null=True),
            "files": serializers.SerializerMethodField(help_text="The copy's files, until they are purged"),
            "mprns_left_out": serializers.SerializerMethodField(
                help_text="The `mprns` for which the supplier holds no value on those dates. Empty until it is done."
            ),
        }

    def get_message(self, job: Job) -> str:
        return "" if job.is_open else _FAILED if job.state == Job.State.FAILED else job.outcome

    @extend_schema_field(FileSerializer(many=True))
    def get_files(self, job: Job) -> Any:
        files = copies.files_of(job.supplier_id, job.pk, job.created_at).filter(purged_at=None)
        return FileSerializer(files, many=True).data

    def get_mprns_left_out(self, job: Job) -> list[str]:
        return [str(mprn) for mprn in copy_requests.left_out(job)]


class CopiesView(ApiView):
    access = Access(roles.SUPPLIERS | roles.READERS, roles.SUPPLIERS | roles.ESBN, ROI)


class Copies(CopiesView):
    @extend_schema(summary="Ask for a bulk copy", request=NewCopySerializer, responses={202: CopySerializer})
    def post(self, request: ApiRequest) -> Response:
        """Starts a job that copies the half-hourly values which the supplier holds. Do not pay them again.

        Poll the response's `Location` until `state` is neither `queued` nor `running`. If the same copy is already
        being made, you get that request back, and no second copy is made.
        """
        body = NewCopySerializer(data=request.data)
        body.is_valid(raise_exception=True)
        data = body.validated_data
        dates = data["from"], min(data["to"], yesterday())
        wanted = copies.CopyRequest(data["supplier"].upper(), *dates, data["format"], data.get("mprns", []))
        job = copy_requests.start(wanted, request.scope)
        return Response(CopySerializer(job).data, 202, headers={"Location": reverse("api:copy", args=[job.pk])})


class CopyDetail(CopiesView):
    @extend_schema(summary="Follow a bulk copy", responses=CopySerializer)
    def get(self, request: ApiRequest, job_id: int) -> Response:
        """Gives the state of a request and, once it is `done`, its files. A supplier sees only its own requests."""
        return Response(CopySerializer(get_object_or_404(copy_requests.visible_to(request.scope), pk=job_id)).data)


urlpatterns = [
    path("copies/", Copies.as_view(), name="copies"),
    path("copies/<int:job_id>/", CopyDetail.as_view(), name="copy"),
]
