"""The API for supply suspension: files, customer reads, suspended sites and invoices."""

from datetime import date
from functools import cached_property, partial
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.parsers import MultiPartParser
from rest_framework.response import Response

from cssp import tasks
from cssp.credits import states
from cssp.files import limits, receipt
from cssp.models import CreditNote, NqhRead, RowResult, Submission, Suspension
from cssp.reads import new_reads
from cssp.rules import window
from cssp.rules.reads import ALL_DAY, CUSTOMER, TIMESLOTS
from cssp.suspensions import cases, visibility
from cssp.views import audience, invoices
from cssp.views.submissions import advice
from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI
from portal.register.models import Supplier


class CsspView(ApiView):
    """Staff may look, and only a supplier sends."""

    access = Access(audience.READERS, roles.SUPPLIERS, ROI)

    def supplier(self, supplier_id: str) -> Supplier:
        return get_object_or_404(audience.suppliers(self.request.scope), pk=supplier_id.upper())


# Files


class CsspWindowSerializer(serializers.Serializer):
    is_open = serializers.BooleanField()
    shut_because = serializers.CharField(allow_blank=True)
    opens_on = serializers.DateField(
        allow_null=True, help_text="Today if it is open now. Null if it will not open again."
    )
    file_name = serializers.CharField(help_text="The name that the next file must have")


class CsspUploadSerializer(serializers.Serializer):
    file = serializers.FileField(help_text="The encrypted workbook, named as `file_name` in the window")


class CsspSubmissionSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    supplier = serializers.CharField(source="supplier_id")
    name = serializers.CharField()
    is_check = serializers.BooleanField(help_text="True if the file was only checked, which changes nothing")
    state = serializers.ChoiceField(Submission.State.choices, help_text="Poll until it is not `queued`")
    refusal = serializers.CharField(allow_blank=True, help_text="Why the whole file was refused")
    received_at = serializers.DateTimeField()
    processing_date = serializers.DateField()
    joined = serializers.IntegerField()
    ceased = serializers.IntegerField()
    failed = serializers.IntegerField()
    unchanged = serializers.IntegerField()
    warnings = serializers.IntegerField(help_text="The number of rows with a warning")
    missing = serializers.IntegerField(help_text="Suspended sites that the file leaves out. They stay in the scheme")
    status_workbook = serializers.SerializerMethodField(help_text="Its download path, once the file is processed")

    def get_status_workbook(self, submission: Submission) -> str | None:
        return reverse("api:file-content", args=[submission.status_file_id]) if submission.status_file_id else None


class CsspSubmissionDetailSerializer(CsspSubmissionSerializer):
    obstacles = serializers.SerializerMethodField(help_text="For a check: why it cannot be submitted now")

    def get_obstacles(self, submission: Submission) -> list[str]:
        if submission.state != Submission.State.CHECKED:
            return []
        return receipt.obstacles(submission.supplier_id, submission.name, clock.now())


class CsspRowSerializer(serializers.Serializer):
    row = serializers.IntegerField(allow_null=True, help_text="Null for a suspended site that the file leaves out")
    mprn = serializers.CharField(source="mprn_text", allow_blank=True)
    status = serializers.CharField(help_text="The row's Processing Status")
    warning = serializers.CharField(allow_blank=True)
    advice = serializers.SerializerMethodField(help_text="What to do about the row")

    def get_advice(self, result: RowResult) -> str:
        return advice(result)


class FilesView(CsspView):
    def submission(self, submission_id: int) -> Submission:
        return get_object_or_404(Submission.objects.visible_to(self.request.scope), pk=submission_id)

    def upload(self, supplier_id: str, *, is_check: bool) -> Response:
        supplier, upload = self.supplier(supplier_id), CsspUploadSerializer(data=self.request.data)
        upload.is_valid(raise_exception=True)
        file, scope = upload.validated_data["file"], self.request.scope
        content = file.read(limits.MAX_FILE_BYTES + 1)
        return _accepted(
            tasks.send_file(supplier, file.name, content, scope, Submission.Channel.API, is_check=is_check)
        )


def _accepted(submission: Submission) -> Response:
    headers = {"Location": reverse("api:cssp-submission", args=[submission.pk])}
    return Response(CsspSubmissionSerializer(submission).data, status.HTTP_202_ACCEPTED, headers=headers)


class WindowDetail(FilesView):
    @extend_schema(summary="Get the submission window", responses=CsspWindowSerializer)
    def get(self, request: ApiRequest, supplier_id: str) -> Response:
        supplier = self.supplier(supplier_id)
        current = receipt.window_for(supplier.pk, clock.now())
        name = window.file_name(current.opens_on or clock.today(), supplier.pk, supplier.name)
        return Response(CsspWindowSerializer({**current._asdict(), "is_open": current.is_open, "file_name": name}).data)


class NewCheck(FilesView):
    parser_classes = [MultiPartParser]

    @extend_schema(
        summary="Check a suspension file", request=CsspUploadSerializer, responses={202: CsspSubmissionSerializer}
    )
    def post(self, request: ApiRequest, supplier_id: str) -> Response:
        """A check changes nothing, and works at any hour. Poll `Location` until `state` is `checked` or `refused`."""
        return self.upload(supplier_id, is_check=True)


class NewSubmission(FilesView):
    parser_classes = [MultiPartParser]

    @extend_schema(
        summary="Submit a suspension file without a check",
        request=CsspUploadSerializer,
        responses={202: CsspSubmissionSerializer},
    )
    def post(self, request: ApiRequest, supplier_id: str) -> Response:
        """Joining and ceasing cannot be undone. Poll `Location` until `state` is `processed` or `refused`."""
        return self.upload(supplier_id, is_check=False)


class CheckConfirmation(FilesView):
    @extend_schema(summary="Submit a checked suspension file", request=None, responses={202: CsspSubmissionSerializer})
    def post(self, request: ApiRequest, submission_id: int) -> Response:
        """This cannot be undone. It is refused if the sites that would join or cease go beyond those in the check."""
        return _accepted(tasks.submit_checked(self.submission(submission_id), request.scope, Submission.Channel.API))


class SubmissionList(FilesView):
    @extend_schema(
        operation_id="cssp_submissions_list",
        summary="List suspension files",
        parameters=[PageQuery],
        responses=page_of(CsspSubmissionSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        return paged(request, Submission.objects.visible_to(request.scope), CsspSubmissionSerializer)


class SubmissionDetail(FilesView):
    @extend_schema(summary="Get a suspension file's outcome", responses=CsspSubmissionDetailSerializer)
    def get(self, request: ApiRequest, submission_id: int) -> Response:
        return Response(CsspSubmissionDetailSerializer(self.submission(submission_id)).data)


class RowList(FilesView):
    @extend_schema(summary="List a file's rows", parameters=[PageQuery], responses=page_of(CsspRowSerializer))
    def get(self, request: ApiRequest, submission_id: int) -> Response:
        rows = RowResult.objects.visible_to(request.scope).filter(submission=self.submission(submission_id))
        return paged(request, rows, CsspRowSerializer)


# Customer reads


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
    accepted = serializers.SerializerMethodField(help_text="Whether a 300 was sent for the read")
    counts = serializers.BooleanField(help_text="Whether usage factors use the read. Later reads can change this.")
    reason = serializers.CharField(source="objection", allow_blank=True, help_text="Why the read is not used")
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
        """Returns each read's result, in the order sent. Repeating an accepted read returns its first result."""
        supplier, body = self.supplier(supplier_id), CsspReadsSerializer(data=request.data)
        body.is_valid(raise_exception=True)
        reads = [new_reads.SubmittedRead(**read) for read in body.validated_data["reads"]]
        results = new_reads.send_customer_reads(supplier.pk, reads, request.scope.actor)
        return Response(CsspAnswerSerializer([result.read for result in results], many=True).data)


class ReadList(CsspView):
    @extend_schema(summary="List customer reads", parameters=[PageQuery], responses=page_of(CsspAnswerSerializer))
    def get(self, request: ApiRequest) -> Response:
        reads = NqhRead.objects.visible_to(request.scope).filter(source=CUSTOMER)
        return paged(request, reads.select_related("answer", "later_answer"), CsspAnswerSerializer)


# Suspended sites


class CsspSuspensionSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    mprn = serializers.IntegerField()
    metering = serializers.CharField()
    is_running = serializers.BooleanField()
    first_day = serializers.DateField(help_text="The processing date of the file that added the site")
    last_day = serializers.DateField(help_text="The last day whose charges are waived")
    ceased_on = serializers.DateField(allow_null=True)


class SuspensionsQuery(PageQuery):
    mprn = serializers.IntegerField(required=False, min_value=0, max_value=99_999_999_999)


class CsspReportSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    reason = serializers.CharField(source="detail", max_length=1000)


class SuspensionList(CsspView):
    @extend_schema(
        summary="List suspended sites", parameters=[SuspensionsQuery], responses=page_of(CsspSuspensionSerializer)
    )
    def get(self, request: ApiRequest) -> Response:
        """Lists current and ended suspensions. If a site has left you, its row ends on your last day with it."""
        filters, rows = query(request, SuspensionsQuery), Suspension.objects.visible_to(request.scope)
        rows = rows.filter(mprn=filters["mprn"]) if "mprn" in filters else rows
        return paged(request, rows, CsspSuspensionSerializer, enrich=partial(visibility.cut_off, request.scope))


class NewReport(CsspView):
    @extend_schema(
        summary="Report a site as included in error",
        request=CsspReportSerializer,
        responses={201: CsspReportSerializer},
    )
    def post(self, request: ApiRequest, suspension_id: int) -> Response:
        suspension = get_object_or_404(Suspension.objects.visible_to(request.scope), pk=suspension_id)
        body = CsspReportSerializer(data=request.data)
        body.is_valid(raise_exception=True)
        case = cases.report(suspension, body.validated_data["detail"], request.scope)
        return Response(CsspReportSerializer(case).data, status.HTTP_201_CREATED)


# Invoices


class CsspCreditNoteSerializer(serializers.Serializer):
    number = serializers.CharField()
    issued_on = serializers.DateField()
    is_late = serializers.BooleanField()
    standing = serializers.DecimalField(15, 2)
    capacity = serializers.DecimalField(15, 2)
    vat = serializers.DecimalField(15, 2)
    total = serializers.DecimalField(15, 2)


class CsspInvoiceSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    number = serializers.CharField()
    supplier = serializers.CharField(source="supplier_id")
    due_date = serializers.DateField()
    total = serializers.DecimalField(15, 2, allow_null=True, help_text="In euro with VAT, where the operator gave it")
    earns_credit = serializers.BooleanField(source="earns", help_text="Whether it bills a day of a suspension")
    credit_state = serializers.ChoiceField(states.CreditState.choices, help_text="The state of its credit note")
    credit_state_reason = serializers.SerializerMethodField(
        help_text="Why it is in that state. Empty if it was credited on time"
    )
    credit_note = CsspCreditNoteSerializer(allow_null=True)
    payable = serializers.DecimalField(15, 2, allow_null=True, help_text="The invoice less its credit note")

    @cached_property
    def _reasons(self) -> states.Reasons:
        return states.Reasons.now()

    def get_credit_state_reason(self, invoice: Any) -> str:
        return self._reasons.of(invoice)


class InvoiceList(CsspView):
    @extend_schema(summary="List DUoS invoices", parameters=[PageQuery], responses=page_of(CsspInvoiceSerializer))
    def get(self, request: ApiRequest) -> Response:
        return paged(request, states.invoices(request.scope), CsspInvoiceSerializer)


class DocumentView(CsspView):
    def document(self, invoice_id: int, ending: str) -> HttpResponseBase:
        note = get_object_or_404(CreditNote.objects.visible_to(self.request.scope), invoice=invoice_id)
        return invoices.document_response(note, ending, self.request.scope, "API", self.request)


class CreditNoteContent(DocumentView):
    @extend_schema(summary="Download a credit note", responses={(200, "application/pdf"): OpenApiTypes.BINARY})
    def get(self, request: ApiRequest, invoice_id: int) -> HttpResponseBase:
        return self.document(invoice_id, "pdf")


class BackingContent(DocumentView):
    @extend_schema(summary="Download a credit note's backing data", responses={(200, "text/csv"): OpenApiTypes.BINARY})
    def get(self, request: ApiRequest, invoice_id: int) -> HttpResponseBase:
        return self.document(invoice_id, "csv")


SUPPLIER = "cssp/suppliers/<slug:supplier_id>"
SUBMISSION = "cssp/submissions/<int:submission_id>"

urlpatterns = [
    path(f"{SUPPLIER}/window/", WindowDetail.as_view(), name="cssp-window"),
    path(f"{SUPPLIER}/checks/", NewCheck.as_view(), name="cssp-check"),
    path(f"{SUPPLIER}/submissions/", NewSubmission.as_view(), name="cssp-submit"),
    path(f"{SUPPLIER}/reads/", NewReads.as_view(), name="cssp-send-reads"),
    path("cssp/submissions/", SubmissionList.as_view(), name="cssp-submissions"),
    path(f"{SUBMISSION}/", SubmissionDetail.as_view(), name="cssp-submission"),
    path(f"{SUBMISSION}/rows/", RowList.as_view(), name="cssp-rows"),
    path(f"{SUBMISSION}/submit/", CheckConfirmation.as_view(), name="cssp-confirm"),
    path("cssp/reads/", ReadList.as_view(), name="cssp-reads"),
    path("cssp/suspensions/", SuspensionList.as_view(), name="cssp-suspensions"),
    path("cssp/suspensions/<int:suspension_id>/report/", NewReport.as_view(), name="cssp-report"),
    path("cssp/invoices/", InvoiceList.as_view(), name="cssp-invoices"),
    path("cssp/invoices/<int:invoice_id>/credit-note/", CreditNoteContent.as_view(), name="cssp-credit-note"),
    path("cssp/invoices/<int:invoice_id>/backing-data/", BackingContent.as_view(), name="cssp-backing-data"),
]
