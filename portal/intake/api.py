"""The API by which the operator's own systems send a file, and ask what became of it."""

from collections.abc import Iterator
from hashlib import sha256

from django.http import HttpResponseBase, UnreadablePostError
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.intake import pipeline, uploads
from portal.intake.models import Load
from portal.intake.report import CONFIRM, FAULT, LEFT, SET_ASIDE, WARNING
from portal.intake.views.loads import report_response
from portal.refusal import Refusal
from portal.store.blobs import CHUNK_BYTES

FAILED = "failed"


class LoadSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    kind = serializers.CharField()
    name = serializers.CharField()
    sender = serializers.CharField(source="actor")
    received_at = serializers.DateTimeField()
    size = serializers.IntegerField(help_text="In bytes")
    sha256 = serializers.CharField()
    state = serializers.SerializerMethodField(
        help_text="`queued` until the file is processed. `held` and `behind` need action by staff."
    )
    outcome = serializers.CharField(help_text="What was loaded, or why the file was not loaded")
    rows = serializers.IntegerField()
    rows_set_aside = serializers.IntegerField()
    warnings = serializers.IntegerField()
    to_confirm = serializers.IntegerField(help_text="The number of items that staff must confirm, or have confirmed")

    @extend_schema_field(serializers.ChoiceField([*Load.State.values, FAILED]))
    def get_state(self, load: Load) -> str:
        return FAILED if load.has_failed else load.state


class LoadProblemSerializer(serializers.Serializer):
    row = serializers.IntegerField(allow_null=True, help_text="The row number, as in a spreadsheet")
    column = serializers.CharField()
    cause = serializers.CharField()
    severity = serializers.ChoiceField(
        [FAULT, CONFIRM, SET_ASIDE, WARNING, LEFT],
        help_text="A `fault` refuses the whole file, and `confirm` holds it for staff",
    )


class UploadQuery(serializers.Serializer):
    kind = serializers.CharField(max_length=30, help_text="As for the `load` command, such as `meter-reads`")
    name = serializers.CharField(max_length=200, help_text="The file's name, for people")
    sha256 = serializers.RegexField("^[0-9a-fA-F]{64}$", required=False, help_text="The body's checksum, to verify it")


class LoadsView(ApiView):
    access = Access(roles.READERS, roles.STAFF)

    def load(self, load_id: int) -> Load:
        return get_object_or_404(Load.objects.visible_to(self.request.scope).select_related("job"), pk=load_id)


class LoadList(LoadsView):
    @extend_schema(
        operation_id="loads_list",
        summary="List loaded files",
        parameters=[PageQuery],
        responses=page_of(LoadSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        return paged(request, Load.objects.visible_to(request.scope).select_related("job"), LoadSerializer)

    @extend_schema(
        summary="Upload a file to load",
        parameters=[UploadQuery],
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses={202: LoadSerializer},
    )
    def post(self, request: ApiRequest) -> Response:
        """For staff. The body is the file itself. Poll the response's `Location` until `state` is not `queued`.

        The last file stands. One that was loaded before is skipped if loading it again would change nothing.
        """
        options = query(request, UploadQuery)
        pipeline.kind_for(options["kind"], request.scope)
        size, content = sent_file(request, options.get("sha256", ""))
        load = uploads.upload(options["kind"], options["name"], size, content, request.scope, is_feed=True)
        return Response(LoadSerializer(load).data, 202, headers={"Location": reverse("api:load", args=[load.pk])})


def sent_file(request: ApiRequest, promised_sha256: str) -> tuple[int, Iterator[bytes]]:
    """Return the declared size and the content of a file that was sent as a request's body."""
    length = request.headers.get("Content-Length", "")
    if request.content_type.startswith("multipart/"):
        raise Refusal("Send the file itself as the body, not a form. With curl, use --data-binary or --upload-file.")
    if not (length.isdecimal() and len(length) < 19 and int(length)):
        raise Refusal("Send the file as the body, with its size in Content-Length.")
    return int(length), _body(request, promised_sha256.lower())


def _body(request: ApiRequest, promised: str) -> Iterator[bytes]:
    digest = sha256()
    try:
        while piece := request.stream.read(CHUNK_BYTES):
            if promised:
                digest.update(piece)
            yield piece
    except UnreadablePostError:
        raise Refusal("The connection broke before the whole file was received. Send it again.") from None
    if promised and digest.hexdigest() != promised:
        raise Refusal(f"The body's SHA-256 is {digest.hexdigest()}, not the one given. Send it again.")


class LoadDetail(LoadsView):
    @extend_schema(summary="Get a load's outcome", responses=LoadSerializer)
    def get(self, request: ApiRequest, load_id: int) -> Response:
        return Response(LoadSerializer(self.load(load_id)).data)


class LoadProblems(LoadsView):
    @extend_schema(summary="List a load's problems", parameters=[PageQuery], responses=page_of(LoadProblemSerializer))
    def get(self, request: ApiRequest, load_id: int) -> Response:
        return paged(request, self.load(load_id).problems.all(), LoadProblemSerializer)


class LoadReport(LoadsView):
    @extend_schema(
        summary="Download a load's rows, with a Problem column",
        responses={(200, "text/csv"): OpenApiResponse(OpenApiTypes.BINARY, "CSV in UTF-8")},
    )
    def get(self, request: ApiRequest, load_id: int) -> HttpResponseBase:
        return report_response(request, self.load(load_id), "csv", only_problems=False)


urlpatterns = [
    path("loads/", LoadList.as_view(), name="loads"),
    path("loads/<int:load_id>/", LoadDetail.as_view(), name="load"),
    path("loads/<int:load_id>/problems/", LoadProblems.as_view(), name="load-problems"),
    path("loads/<int:load_id>/report/", LoadReport.as_view(), name="load-report"),
]
