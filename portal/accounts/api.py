"""The API's `me/` endpoints, which describe and rotate the calling token."""

from django.conf import settings
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.accounts import tokens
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

    @extend_schema(summary="The calling token and its user", responses=MeSerializer)
    def get(self, request: ApiRequest) -> Response:
        """Use this call to test a token, or to see when it expires."""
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


class RotatedTokenSerializer(serializers.Serializer):
    token = serializers.CharField(help_text="The new token. It is not shown again.")
    token_expires_at = serializers.DateTimeField(help_text="The same as for the token that it replaces")


class RotateToken(ApiView):
    access = Access(roles.EVERYONE, roles.EVERYONE)

    @extend_schema(summary="Rotate the calling token", request=None, responses=RotatedTokenSerializer)
    def post(self, request: ApiRequest) -> Response:
        """Returns a new token with the same name, user and expiry. The old token works until you first use the new one.

        Save the new token, then call `me/` with it to end the old one. If the reply is lost, repeat this call: only the
        token in the latest reply works.
        """
        facts = {"token": tokens.rotate(request.auth), "token_expires_at": request.auth.expires_at}
        return Response(RotatedTokenSerializer(facts).data)


urlpatterns = [
    path("me/", Me.as_view(), name="me"),
    path("me/rotate-token/", RotateToken.as_view(), name="rotate-token"),
]
