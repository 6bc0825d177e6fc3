"""Adds to the OpenAPI schema the parts that all endpoints share: the token, errors, downloads and MPRNs."""

import inspect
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
    "503": "A long job has the store, and nothing has changed. Wait for `Retry-After` seconds.",
}
_BYTES = {"type": "string", "format": "binary"}
_MPRN_AS = {"string": "The MPRN is text here, in quotes.", "integer": "The MPRN is a number here, of 64 bits."}


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "portal.accounts.authentication.BearerTokenAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "Make one in the portal, under API tokens."}


class AutoSchema(openapi.AutoSchema):
    def get_description(self) -> str:
        """Return only the method's docstring, since a class's docstring is for the portal's developers."""
        return inspect.cleandoc(getattr(self.view, self.method.lower()).__doc__ or "")

    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        bodies = super()._get_response_bodies(direction)
        for body in bodies.values():
            if any(kind.get("schema") == _BYTES for kind in body.get("content", {}).values()):
                # Generators take the first type that they know. They know no XML or PDF, and would decode CSV.
                body["content"] = {"application/octet-stream": {"schema": _BYTES}} | body["content"]
        for status, meaning in ERRORS.items():
            if status not in bodies and (status != "503" or self.method != "GET"):
                error = OpenApiResponse(ErrorSerializer, meaning)
                bodies[status] = self._get_response_for_code(error, status, ["application/json"])
        return dict(sorted(bodies.items()))


def describe_mprns(result: Any, **context: Any) -> Any:
    """Say in the schema whether each MPRN is text or a number, as released calls differ. Eleven digits need int64."""
    if isinstance(result, list):
        for inner in result:
            describe_mprns(inner)
    elif isinstance(result, dict):
        places = [(name, field, field) for name, field in result.get("properties", {}).items()]
        places += [(parameter["name"], parameter, parameter["schema"]) for parameter in result.get("parameters", [])]
        for name, described, shape in places:
            if name.endswith("mprn") and shape.get("type") in _MPRN_AS:
                if shape["type"] == "integer":
                    shape["format"] = "int64"
                if described.get("in") is None:  # in a URL, text and a number look alike
                    text = described.get("description", "").rstrip(".")
                    described["description"] = f"{text}{'. ' * bool(text)}{_MPRN_AS[shape['type']]}"
        for key, inner in result.items():
            describe_mprns(list(inner.values()) if key == "properties" else inner)
    return result
