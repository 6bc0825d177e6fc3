"""Adds to the OpenAPI schema the parts that all endpoints share: the token, errors, downloads, MPRNs and integers."""

import inspect
from collections.abc import Iterator
from typing import Any

from drf_spectacular import openapi
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.utils import OpenApiResponse

from portal.api.errors import ErrorSerializer

ERRORS = {
    "400": "The request is not valid, or was refused. Nothing has changed.",
    "401": "The token is missing, unknown, expired or revoked.",
    "403": "The token's user does not have the role or the market for this call.",
    "404": "The item does not exist, or you do not have access to it.",
    "429": "The token has made too many calls this minute. Try again after the seconds in `Retry-After`.",
    "503": "With the code `busy`, nothing has changed. With `not_recorded`, the access log cannot be written, and a "
    "POST may have taken effect. Try again after the seconds in `Retry-After`.",
}
_INT32_MAX = 2**31 - 1
_BYTES = {"type": "string", "format": "binary"}
_MPRN_AS = {"string": "The MPRN is text here, in quotes.", "integer": "The MPRN is a number here, of 64 bits."}


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "portal.accounts.authentication.BearerTokenAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "Create a token under API tokens."}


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
            if status not in bodies:
                error = OpenApiResponse(ErrorSerializer, meaning)
                bodies[status] = self._get_response_for_code(error, status, ["application/json"])
        return dict(sorted(bodies.items()))


def describe_numbers(result: Any, **context: Any) -> Any:
    """Make every integer in the schema 64 bits unless it has a small maximum, and say of what type each MPRN is.

    A generated Java or C# client gives a plain `integer` 32 bits. An MPRN needs more, and so does any ID after a
    restore. Released calls differ in whether an MPRN is text or a number.
    """
    for part in _objects_in(result):
        if part.get("type") == "integer" and part.get("maximum", _INT32_MAX + 1) > _INT32_MAX:
            part["format"] = "int64"
        for name, field in part.get("properties", {}).items() if part.get("type") == "object" else ():
            if name.endswith("mprn") and field.get("type") in _MPRN_AS:
                text = field.get("description", "").rstrip(".")
                field["description"] = f"{text}{'. ' * bool(text)}{_MPRN_AS[field['type']]}"
    return result


def _objects_in(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _objects_in(inner)
