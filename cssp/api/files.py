"""The window, checks and submissions."""

from django.shortcuts import get_object_or_404
from django.urls import reverse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.parsers import MultiPartParser
from rest_framework.response import Response

from cssp import tasks
from cssp.api.base import CsspView
from cssp.files import limits, receiving
from cssp.models import RowResult, Submission
from cssp.rules import window
from cssp.views.submissions import advice
from portal.api.base import ApiRequest
from portal.api.paging import PageQuery, page_of, paged
from portal.market import clock


class CsspWindowSerializer(serializers.Serializer):
    is_open = serializers.BooleanField()
    shut_because = serializers.CharField(allow_blank=True)
    opens_on = serializers.DateField(allow_null=True, help_text="Today while it is open. Null if no day is left")
    file_name = serializers.CharField(help_text="What the next file must be called")


class CsspUploadSerializer(serializers.Serializer):
    file = serializers.FileField(help_text="The encrypted workbook, under its proper name")


class CsspSubmissionSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    supplier = serializers.CharField(source="supplier_id")
    name = serializers.CharField()
    is_check = serializers.BooleanField(help_text="A check changes nothing")
    state = serializers.ChoiceField(Submission.State.choices, help_text="Ask again while it is `queued`")
    refusal = serializers.CharField(allow_blank=True, help_text="Why the file was refused whole")
    received_at = serializers.DateTimeField()
    processing_date = serializers.DateField()
    joined = serializers.IntegerField()
    ceased = serializers.IntegerField()
    failed = serializers.IntegerField()
    unchanged = serializers.IntegerField()
    warnings = serializers.IntegerField(help_text="Rows with a warning")
    missing = serializers.IntegerField(help_text="Suspended sites that the file leaves out. They stay in the scheme")
    status_workbook = serializers.SerializerMethodField(help_text="The path of its content, once it is processed")

    def get_status_workbook(self, submission: Submission) -> str | None:
        return reverse("api:file-content", args=[submission.status_file_id]) if submission.status_file_id else None


class CsspSubmissionDetailSerializer(CsspSubmissionSerializer):
    obstacles = serializers.SerializerMethodField(help_text="Of a check: what keeps it from being submitted now")

    def get_obstacles(self, submission: Submission) -> list[str]:
        if submission.state != Submission.State.CHECKED:
            return []
        return receiving.obstacles(submission.supplier_id, submission.name, clock.now())


class CsspRowSerializer(serializers.Serializer):
    row = serializers.IntegerField(allow_null=True, help_text="Null for a suspended site that the file leaves out")
    mprn = serializers.CharField(source="mprn_text", allow_blank=True)
    status = serializers.CharField(help_text="Its Processing Status")
    warning = serializers.CharField(allow_blank=True)
    advice = serializers.SerializerMethodField(help_text="What to do about it")

    def get_advice(self, result: RowResult) -> str:
        return advice(result)


class FilesView(CsspView):
    def submission(self, submission_id: int) -> Submission:
        return get_object_or_404(Submission.objects.visible_to(self.request.scope), pk=submission_id)

    def upload(self, supplier_id: str, *, is_check: bool) -> Response:
        supplier, given = self.supplier(supplier_id), CsspUploadSerializer(data=self.request.data)
        given.is_valid(raise_exception=True)
        file, scope = given.validated_data["file"], self.request.scope
        content = file.read(limits.MAX_FILE_BYTES + 1)
        return _accepted(
            tasks.send_file(supplier, file.name, content, scope, Submission.Channel.API, is_check=is_check)
        )


def _accepted(submission: Submission) -> Response:
    headers = {"Location": reverse("api:cssp-submission", args=[submission.pk])}
    return Response(CsspSubmissionSerializer(submission).data, status.HTTP_202_ACCEPTED, headers=headers)


class WindowDetail(FilesView):
    @extend_schema(summary="Whether a suspension file can be submitted now", responses=CsspWindowSerializer)
    def get(self, request: ApiRequest, supplier_id: str) -> Response:
        supplier = self.supplier(supplier_id)
        found = receiving.window_for(supplier.pk, clock.now())
        name = window.file_name(found.opens_on or clock.today(), supplier.pk, supplier.name)
        return Response(CsspWindowSerializer({**found._asdict(), "is_open": found.is_open, "file_name": name}).data)


class NewCheck(FilesView):
    parser_classes = [MultiPartParser]

    @extend_schema(
        summary="Check a suspension file", request=CsspUploadSerializer, responses={202: CsspSubmissionSerializer}
    )
    def post(self, request: ApiRequest, supplier_id: str) -> Response:
        """Works at any hour and changes nothing. Follow `Location` until the state is `checked` or `refused`."""
        return self.upload(supplier_id, is_check=True)


class NewSubmission(FilesView):
    parser_classes = [MultiPartParser]

    @extend_schema(
        summary="Submit a suspension file unchecked",
        request=CsspUploadSerializer,
        responses={202: CsspSubmissionSerializer},
    )
    def post(self, request: ApiRequest, supplier_id: str) -> Response:
        """Joining and ceasing cannot be undone. Follow `Location` until the state is `processed` or `refused`."""
        return self.upload(supplier_id, is_check=False)


class CheckConfirmation(FilesView):
    @extend_schema(summary="Submit a checked suspension file", request=None, responses={202: CsspSubmissionSerializer})
    def post(self, request: ApiRequest, submission_id: int) -> Response:
        """Cannot be undone. It is refused if a site would now join or cease that the check did not show."""
        return _accepted(tasks.submit_checked(self.submission(submission_id), request.scope, Submission.Channel.API))


class SubmissionList(FilesView):
    @extend_schema(
        operation_id="cssp_submissions_list",
        summary="Suspension files, checked or submitted",
        parameters=[PageQuery],
        responses=page_of(CsspSubmissionSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        return paged(request, Submission.objects.visible_to(request.scope), CsspSubmissionSerializer)


class SubmissionDetail(FilesView):
    @extend_schema(summary="One suspension file's outcome", responses=CsspSubmissionDetailSerializer)
    def get(self, request: ApiRequest, submission_id: int) -> Response:
        return Response(CsspSubmissionDetailSerializer(self.submission(submission_id)).data)


class RowList(FilesView):
    @extend_schema(summary="Each row's result", parameters=[PageQuery], responses=page_of(CsspRowSerializer))
    def get(self, request: ApiRequest, submission_id: int) -> Response:
        rows = RowResult.objects.visible_to(request.scope).filter(submission=self.submission(submission_id))
        return paged(request, rows, CsspRowSerializer)
