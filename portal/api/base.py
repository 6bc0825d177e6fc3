"""The base of every endpoint."""

from typing import Any, ClassVar

from django.core.exceptions import PermissionDenied
from rest_framework import serializers
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.views import APIView

from portal.access.routes import Access, public
from portal.access.scope import Scope
from portal.api import strictness


class ApiRequest(Request):
    """A request as an endpoint receives it."""

    scope: Scope


class ApiView(APIView):
    """Admits a token whose user `access` admits: readers to GET, and writers to the rest.

    Raise `Refusal` for a 400 and `Http404` for a 404. The schema lists the errors of itself.
    """

    access: ClassVar[Access] = Access(frozenset(), frozenset())

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        return public(super().as_view(**initkwargs))

    def initial(self, request: ApiRequest, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        strictness.check(self)

    def check_permissions(self, request: ApiRequest) -> None:
        request.scope = request.user.scope
        if not self.access.admits(request.scope, writing=request.method not in SAFE_METHODS):
            raise PermissionDenied


def query(request: Request, shape: type[serializers.Serializer]) -> dict[str, Any]:
    """The query string's values, checked by a serializer. Give the same one to `extend_schema(parameters=…)`."""
    given = shape(data=request.query_params.dict())
    given.is_valid(raise_exception=True)
    return dict(given.validated_data)
