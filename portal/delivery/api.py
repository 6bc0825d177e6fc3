"""The files API, by which suppliers' systems list files since a cursor, download them and acknowledge them."""

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView, query
from portal.api.errors import ErrorSerializer
from portal.api.pagination import PageQuery, page_of, paged
from portal.delivery import collection, formats
from portal.delivery.models import CONTENT_TYPES, IssuedFile
from portal.delivery.publisher import TYPES
from portal.delivery.views import download_test_pack, file_response, message_sample, message_schema

_ANY_FILE = (200, *(kind.partition(";")[0] for kind in CONTENT_TYPES.values()))


class FileSerializer(serializers.Serializer):
    id = serializers.IntegerField(help_text="A later file always has a higher ID")
    name = serializers.CharField(help_text="No two files of one recipient have the same name")
    type = serializers.CharField(help_text="The start of the name, such as `344`")
    recipient = serializers.CharField(help_text="A supplier ID, `SEMO` or `EIRGRID`")
    description = serializers.CharField(help_text="A few words about the contents, for people")
    dated = serializers.DateField(help_text="The date in the name")
    issued_at = serializers.DateTimeField()
    size = serializers.IntegerField(help_text="In bytes")
    sha256 = serializers.CharField(help_text="The checksum of the content, in hexadecimal")
    collected_at = serializers.DateTimeField(allow_null=True, help_text="When the recipient first downloaded it")
    acknowledged_at = serializers.DateTimeField(allow_null=True)
    download = serializers.SerializerMethodField(help_text="The path from which to download the file")

    def get_download(self, file: IssuedFile) -> str:
        return reverse("api:file-content", args=[file.pk])


class FilesQuery(PageQuery):
    type = serializers.ChoiceField(list(TYPES.items()), required=False)
    recipient = serializers.CharField(required=False, max_length=7, help_text="For a user with several supplier IDs")
    acknowledged = serializers.BooleanField(required=False)


class FilesView(ApiView):
    access = Access(roles.EVERYONE, roles.EVERYONE - roles.AUDITORS)

    def file(self, file_id: int) -> IssuedFile:
        return get_object_or_404(collection.retained(self.request.scope), pk=file_id)

    def _details(self, file_id: int) -> Response:
        return Response(FileSerializer(self.request.served.row(self.file(file_id))).data)


class FileList(FilesView):
    @extend_schema(
        operation_id="files_list",
        summary="List files",
        parameters=[FilesQuery],
        responses=page_of(FileSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """The oldest file is first. Save the response's `cursor` and send it next time, to get only newer files.

        No file is skipped or repeated.
        """
        filters, files = query(request, FilesQuery), collection.retained(request.scope)
        if "type" in filters:
            files = files.filter(type=filters["type"])
        if "recipient" in filters:
            files = files.filter(recipient=filters["recipient"].upper())
        if "acknowledged" in filters:
            files = files.filter(acknowledged_at__isnull=not filters["acknowledged"])
        return paged(request, files, FileSerializer)


class FileDetail(FilesView):
    @extend_schema(summary="Get a file's details", responses=FileSerializer)
    def get(self, request: ApiRequest, file_id: int) -> Response:
        return self._details(file_id)


class FileContent(FilesView):
    @extend_schema(
        summary="Download a file",
        responses={
            _ANY_FILE: OpenApiResponse(OpenApiTypes.BINARY, "The file's bytes. The ETag is their SHA-256."),
            (206, "application/octet-stream"): OpenApiResponse(OpenApiTypes.BINARY, "The bytes of one `Range`."),
            304: OpenApiResponse(None, "`If-None-Match` has the file's ETag."),
            416: OpenApiResponse(ErrorSerializer, "The `Range` starts past the end."),
        },
    )
    def get(self, request: ApiRequest, file_id: int) -> HttpResponseBase:
        """The file counts as collected once all its bytes have been sent, in one response or in ranges.

        `HEAD` returns only the headers. With `Accept-Encoding: gzip`, a whole file is sent compressed.
        """
        return file_response(self.file(file_id), request.scope, "API", request)


class FileAcknowledgement(FilesView):
    @extend_schema(summary="Acknowledge a file", request=None, responses=FileSerializer)
    def post(self, request: ApiRequest, file_id: int) -> Response:
        """Confirms that you have stored the file. You can still download it, and a repeated call changes nothing."""
        collection.acknowledge(self.file(file_id), request.scope)
        return self._details(file_id)


class MessageFormatSerializer(serializers.Serializer):
    code = serializers.CharField(help_text="The `type` of this message's files")
    title = serializers.CharField()
    xsd = serializers.CharField(help_text="The path of the message's XSD")
    sample = serializers.CharField(help_text="The path of a sample")


class MessageFormats(FilesView):
    @extend_schema(
        operation_id="messages_list",
        summary="List the XML messages",
        parameters=[PageQuery],
        responses=page_of(MessageFormatSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """Each message type, with the paths of its XSD and of a sample."""
        rows = [
            {"code": code, "title": TYPES[code]}
            | {part: reverse(f"api:message-{part}", args=[code]) for part in ("xsd", "sample")}
            for code in formats.message_codes()
        ]
        return paged(request, rows, MessageFormatSerializer)


class MessageSchema(FilesView):
    @extend_schema(summary="Download a message's XSD", responses={(200, "application/xml"): OpenApiTypes.BINARY})
    def get(self, request: ApiRequest, code: str) -> HttpResponseBase:
        """The XSD needs no other file. It is the portal's own schema, and is not certified by the market."""
        return message_schema(request, code)


class MessageSample(FilesView):
    @extend_schema(
        summary="Download a sample file",
        responses={_ANY_FILE: OpenApiTypes.BINARY},
    )
    def get(self, request: ApiRequest, code: str) -> HttpResponseBase:
        """`code` is a file's `type`, such as `344` or `WITHDRAWN`. The values are made up."""
        return message_sample(request, code)


class SamplePack(FilesView):
    @extend_schema(summary="Download the test pack", responses={(200, "application/zip"): OpenApiTypes.BINARY})
    def get(self, request: ApiRequest) -> HttpResponseBase:
        """A zip of a made-up supplier's files. Its `expected.csv` lists the site-days that you should then hold."""
        return download_test_pack(request)


urlpatterns = [
    path("test-pack/", SamplePack.as_view(), name="test-pack"),
    path("messages/", MessageFormats.as_view(), name="messages"),
    path("messages/<str:code>/xsd/", MessageSchema.as_view(), name="message-xsd"),
    path("messages/<str:code>/sample/", MessageSample.as_view(), name="message-sample"),
    path("files/", FileList.as_view(), name="files"),
    path("files/<int:file_id>/", FileDetail.as_view(), name="file"),
    path("files/<int:file_id>/content/", FileContent.as_view(), name="file-content"),
    path("files/<int:file_id>/acknowledge/", FileAcknowledgement.as_view(), name="file-acknowledge"),
]
