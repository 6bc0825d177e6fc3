"""Turns every API error into a JSON body with a code, a message and causes."""

from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.core.exceptions import PermissionDenied, RequestDataTooBig, SuspiciousOperation
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.views import defaults
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, serializers
from rest_framework.response import Response
from rest_framework.views import exception_handler

from portal.access.routes import public
from portal.refusal import Refusal

NOT_FOUND = "The item does not exist, or you do not have access to it."


class ErrorSerializer(serializers.Serializer):
    code = serializers.CharField(
        help_text="A fixed word for programs, such as `invalid`, `refused`, `not_found` or `throttled`"
    )
    message = serializers.CharField(help_text="An explanation for people. Its wording may change.")
    causes = serializers.ListField(
        child=serializers.CharField(), help_text="The details, with one entry for each problem"
    )


def _body(code: str, message: str, causes: list[str] | None = None) -> dict[str, Any]:
    return {"code": code, "message": message, "causes": causes or []}


def answer(error: Exception, context: dict[str, Any]) -> Response | None:
    """Return the response for an exception, or None if the exception is the portal's own fault."""
    if isinstance(error, Refusal):
        return Response(_body("refused", error.message, error.causes), 400)
    if isinstance(error, exceptions.ValidationError):
        return Response(_body("invalid", "The request is not valid.", list(_causes(error.detail))), 400)
    if isinstance(error, RequestDataTooBig):
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        return Response(_body("too_large", f"The body is over the limit of {limit:,} bytes."), 413)
    if isinstance(error, SuspiciousOperation):
        return Response(_body("invalid", "The request has too many fields or files, or is malformed."), 400)
    if isinstance(error, Http404):
        error = exceptions.NotFound(NOT_FOUND)
    elif isinstance(error, PermissionDenied):
        error = exceptions.PermissionDenied("The token's user does not have the role or the market for this call.")
    response = exception_handler(error, context)
    if response is not None and isinstance(error, exceptions.APIException):
        response.data = _body(error.default_code, str(error.detail))
    return response


def _causes(detail: Any, place: str = "") -> Iterator[str]:
    if isinstance(detail, dict):
        for name, inner in detail.items():
            yield from _causes(inner, place if name == "non_field_errors" else f"{place}{name}: ")
    elif isinstance(detail, list):
        for inner in detail:
            yield from _causes(inner, place)
    else:
        yield f"{place}{detail}"


@public
@csrf_exempt
def no_such_endpoint(request: HttpRequest) -> JsonResponse:
    message = "There is no such endpoint. Check the path against /api/v1/schema/. Every path ends with a slash."
    return JsonResponse(_body("not_found", message), status=404)


def server_error(request: HttpRequest) -> HttpResponse:
    """Return the 500 response: JSON under /api/, and the usual page elsewhere."""
    if request.path.startswith("/api/"):
        return JsonResponse(_body("server_error", "The portal had a fault. Try again in a minute."), status=500)
    return defaults.server_error(request)
