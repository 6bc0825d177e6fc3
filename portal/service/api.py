"""The API endpoint from which an auditor's system follows the audit trail."""

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView
from portal.api.pagination import PageQuery, page_of, paged
from portal.operations.models import AuditEvent


class AuditEventSerializer(serializers.Serializer):
    id = serializers.IntegerField(help_text="Never reused, even after a restore. IDs can have gaps.")
    at = serializers.DateTimeField(help_text="When it happened. This can be earlier than the event before.")
    actor = serializers.CharField(help_text="A username, `the server` or `the schedule`")
    action = serializers.CharField(help_text="Such as `Downloaded a file`")
    subject = serializers.CharField(allow_blank=True, help_text="Such as an MPRN, a file's name or a username")
    detail = serializers.CharField(allow_blank=True)
    market = serializers.CharField(allow_blank=True, help_text="`ROI` or `NI`, or empty if it concerns neither alone")


class AuditEvents(ApiView):
    access = Access(roles.READERS, frozenset())

    @extend_schema(
        operation_id="audit_events_list",
        summary="List the audit trail",
        parameters=[PageQuery],
        responses=page_of(AuditEventSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        """The oldest event is first. Save the response's `cursor` and send it next time, to get only newer events.

        No event is skipped or repeated. While a long job has events that it has not committed, later events wait
        for it. Staff get only their own market's events.
        """
        return paged(request, AuditEvent.objects.visible_to(request.scope), AuditEventSerializer)


urlpatterns = [path("audit-events/", AuditEvents.as_view(), name="audit-events")]
