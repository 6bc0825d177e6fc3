"""Finds the filters that an endpoint would ignore. What it takes is read from its schema, so the two cannot differ."""

import re
from typing import Any
from urllib.parse import quote

from drf_spectacular.utils import OpenApiParameter
from rest_framework import serializers

_STRICT = re.compile(r'(^|,)\s*handling\s*=\s*"?strict"?\s*(,|;|$)', re.IGNORECASE)
_MOST_NAMED = 10
_filters: dict[tuple[type, str], dict[str, bool]] = {}


def check(view: Any) -> None:
    """Refuses them if the client sent `Prefer: handling=strict` (RFC 7240). Otherwise the answer carries a warning."""
    request = view.request
    faults = _faults(view)[:_MOST_NAMED] if request.query_params else []
    if _STRICT.search(request.headers.get("Prefer", "")):
        view.headers["Preference-Applied"] = "handling=strict"
        if faults:
            raise serializers.ValidationError(faults)
    elif faults:
        view.headers["Warning"] = ", ".join(f'299 - "{fault}"' for fault in faults)


def _faults(view: Any) -> list[str]:
    method = "get" if view.request.method == "HEAD" else view.request.method.lower()
    if method not in view.http_method_names or not hasattr(view, method):
        return []
    if (key := (type(view), method)) not in _filters:
        _filters[key] = _declared(view, method)
    taken, faults = _filters[key], []
    for name, values in view.request.query_params.lists():
        if name not in taken:
            known = ", ".join(sorted(taken)) or "none"
            faults.append(f"{quote(name[:40], errors='replace')}: This call has no such filter. It has {known}.")
        elif len(values) > 1 and not taken[name]:
            faults.append(f"{name}: It is given {len(values)} times, and only the last can count.")
    return faults


def _declared(view: Any, method: str) -> dict[str, bool]:
    """Each filter's name, and whether it may be repeated."""
    schema_class = getattr(getattr(view, method), "kwargs", {}).get("schema")
    if schema_class is None:
        return {}
    schema = schema_class()
    schema.view, schema.method = view, method.upper()
    taken: dict[str, bool] = {}
    for given in schema.get_override_parameters():
        if not isinstance(given, OpenApiParameter):
            fields = (given() if isinstance(given, type) else given).fields
            taken |= {name: isinstance(field, serializers.ListField) for name, field in fields.items()}
        elif given.location == OpenApiParameter.QUERY:
            taken[given.name] = bool(given.many)
    return taken
