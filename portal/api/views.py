"""Serves the OpenAPI schema and the API reference page."""

from functools import cache

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer

from portal.access import roles
from portal.access.routes import Request, allow, public


@cache
def _document() -> bytes:
    return bytes(OpenApiJsonRenderer().render(SchemaGenerator().get_schema(public=True), renderer_context={}))


@public
@require_safe
def schema(request: HttpRequest) -> HttpResponse:
    """Serve the schema with no token, since it holds no data and client generators fetch it without one."""
    return HttpResponse(_document(), "application/json")


@allow(roles.EVERYONE)
def docs(request: Request) -> HttpResponse:
    return render(request, "api/docs.html", {"title": "API reference"})
