"""The base view of every endpoint, and the checks on its query string."""

import re
from typing import Any, ClassVar
from urllib.parse import quote

from django.core.exceptions import PermissionDenied
from drf_spectacular.utils import OpenApiParameter
from rest_framework import serializers
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.views import APIView

from portal.access.routes import Access, public
from portal.access.scope import Scope
from portal.access.served import Served

_STRICT = re.compile(r'(^|,)\s*handling\s*=\s*"?strict"?\s*(,|;|$)', re.IGNORECASE)
_MOST_NAMED = 10
_filters: dict[tuple[type, str], dict[str, bool]] = {}


class ApiRequest(Request):
    """A request as an endpoint receives it."""

    scope: Scope
    served: Served


class ApiView(APIView):
    """An endpoint that checks the token's user against `access`: readers may GET, and writers may do the rest.

    Raise `Refusal` for a 400 and `Http404` for a 404. The schema lists the errors automatically.
    """

    access: ClassVar[Access] = Access(frozenset(), frozenset())

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        return public(super().as_view(**initkwargs))

    def initial(self, request: ApiRequest, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        _check_filters(self)

    def check_permissions(self, request: ApiRequest) -> None:
        request.scope = request.user.scope
        if not self.access.admits(request.scope, writing=request.method not in SAFE_METHODS):
            raise PermissionDenied


def query(request: Request, shape: type[serializers.Serializer]) -> dict[str, Any]:
    """Return the query string's values, validated by `shape`. Also pass `shape` to `extend_schema(parameters=…)`."""
    serializer = shape(data=request.query_params.dict())
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def _check_filters(view: Any) -> None:
    """Warn of filters that the endpoint would ignore, or refuse them under `Prefer: handling=strict` (RFC 7240)."""
    request = view.request
    faults = _ignored_filters(view)[:_MOST_NAMED] if request.query_params else []
    if _STRICT.search(request.headers.get("Prefer", "")):
        view.headers["Preference-Applied"] = "handling=strict"
        if faults:
            raise serializers.ValidationError(faults)
    elif faults:
        view.headers["Warning"] = ", ".join(f'299 - "{fault}"' for fault in faults)


def _ignored_filters(view: Any) -> list[str]:
    method = "get" if view.request.method == "HEAD" else view.request.method.lower()
    if method not in view.http_method_names or not hasattr(view, method):
        return []
    if (key := (type(view), method)) not in _filters:
        _filters[key] = _declared_filters(view, method)
    declared, faults = _filters[key], []
    for name, values in view.request.query_params.lists():
        if name not in declared:
            known = ", ".join(sorted(declared)) or "none"
            faults.append(
                f"{quote(name[:40], errors='replace')}: This call has no such filter. Its filters are: {known}."
            )
        elif len(values) > 1 and not declared[name]:
            faults.append(f"{name}: This filter is given {len(values)} times. Give it only once.")
    return faults


def _declared_filters(view: Any, method: str) -> dict[str, bool]:
    """Return each filter's name and whether it may be repeated, read from the schema so that the two cannot differ."""
    schema_class = getattr(getattr(view, method), "kwargs", {}).get("schema")
    if schema_class is None:
        return {}
    schema = schema_class()
    schema.view, schema.method = view, method.upper()
    declared: dict[str, bool] = {}
    for parameter in schema.get_override_parameters():
        if not isinstance(parameter, OpenApiParameter):
            fields = (parameter() if isinstance(parameter, type) else parameter).fields
            declared |= {name: isinstance(field, serializers.ListField) for name, field in fields.items()}
        elif parameter.location == OpenApiParameter.QUERY:
            declared[parameter.name] = bool(parameter.many)
    return declared
