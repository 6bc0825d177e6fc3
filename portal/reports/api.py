"""`reports/KIND/`: each report's rows, with a field for each column."""

from decimal import Decimal
from typing import Any

from django.urls import path
from django.utils.text import slugify
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.api.base import ApiRequest, ApiView, query
from portal.api.paging import PageQuery, page_of, paged
from portal.reports import kinds
from portal.reports.kinds import ReportKind
from portal.web.listing import Col


class _ReportQuery(PageQuery):
    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            "from": serializers.DateField(required=False, help_text="The first date to cover"),
            "to": serializers.DateField(required=False, help_text="The last date to cover"),
            "supplier": serializers.CharField(default="", max_length=3, help_text="Only what this supplier would get"),
            "mprn": serializers.RegexField(r"^[0-9]{1,11}$", default="", help_text="An MPRN, or its first digits"),
        }


def _row_of(kind: ReportKind) -> Any:
    """Counts are numbers. Everything else is text, as in the download, so that no quantity passes through a float."""
    columns = {slugify(column.heading).replace("-", "_"): column for column in kind.fields}

    def to_representation(self: Any, row: Any) -> dict[str, Any]:
        return {name: _value(column, row) for name, column in columns.items()}

    fields = {
        name: (serializers.IntegerField if column.places == 0 else serializers.CharField)(allow_null=True)
        for name, column in columns.items()
    }
    name = f"{kind.name.title().replace('-', '')}RowSerializer"
    return type(name, (serializers.Serializer,), {**fields, "to_representation": to_representation})


def _value(column: Col, row: Any) -> int | str | None:
    value = column.plain(row)
    if value is None:
        return None
    return int(value) if column.places == 0 else f"{value:f}" if isinstance(value, Decimal) else str(value)


def _endpoint(kind: ReportKind) -> type[ApiView]:
    row = _row_of(kind)

    class Rows(ApiView):
        access = kind.access

        @extend_schema(
            summary=kind.title, description=kind.description, parameters=[_ReportQuery], responses=page_of(row)
        )
        def get(self, request: ApiRequest) -> Response:
            given = query(request, _ReportQuery)
            asked = kind.ask(request.scope, given.get("from"), given.get("to"), given["supplier"], given["mprn"])
            return paged(request, kind.rows(asked), row, key=kind.key, enrich=kind.enricher(asked))

    return Rows


urlpatterns = [
    path(f"reports/{name}/", _endpoint(kind).as_view(), name=f"report-{name}")
    for name, kind in kinds.declared().items()
]
