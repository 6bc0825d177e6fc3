"""What the OpenAPI schema says of every endpoint: its token, and its errors."""

from typing import Any

from drf_spectacular import openapi
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.utils import OpenApiResponse

from portal.api.errors import ErrorSerializer

ERRORS = {
    "400": "The request is not valid, or was refused. Nothing has changed.",
    "401": "The token is missing, unknown, expired or revoked.",
    "403": "The token's role cannot do this.",
    "404": "There is no such thing, or it is not yours to see.",
    "429": "Too many calls this minute. Wait for `Retry-After` seconds.",
}


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "portal.accounts.guards.BearerToken"
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "Make one in the portal, under API tokens."}


class AutoSchema(openapi.AutoSchema):
    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        bodies = super()._get_response_bodies(direction)
        for status, meaning in ERRORS.items():
            if status not in bodies:
                error = OpenApiResponse(ErrorSerializer, meaning)
                bodies[status] = self._get_response_for_code(error, status, ["application/json"])
        return dict(sorted(bodies.items()))
