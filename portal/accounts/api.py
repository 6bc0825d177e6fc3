"""The API's `me/` endpoint, which describes the calling token."""

from django.conf import settings
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView


class MeSerializer(serializers.Serializer):
    username = serializers.CharField()
    role = serializers.ChoiceField(roles.Role.choices)
    markets = serializers.ListField(child=serializers.CharField(), help_text="`ROI`, `NI` or both")
    suppliers = serializers.ListField(child=serializers.CharField(), help_text="Supplier IDs. Staff have none.")
    token_name = serializers.CharField()
    token_expires_at = serializers.DateTimeField()
    calls_a_minute = serializers.IntegerField()


class Me(ApiView):
    access = Access(roles.EVERYONE, frozenset())

    @extend_schema(summary="Whom the token acts as", responses=MeSerializer)
    def get(self, request: ApiRequest) -> Response:
        """A harmless call with which to try a token, or to watch for its expiry."""
        facts = {
            "username": request.scope.actor,
            "role": request.scope.role,
            "markets": sorted(request.scope.markets),
            "suppliers": sorted(request.scope.supplier_ids),
            "token_name": request.auth.name,
            "token_expires_at": request.auth.expires_at,
            "calls_a_minute": settings.API_CALLS_A_MINUTE,
        }
        return Response(MeSerializer(facts).data)


urlpatterns = [path("me/", Me.as_view(), name="me")]
