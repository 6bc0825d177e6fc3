"""`reports/KIND/`: each report's rows, with a field for each column."""

import re
from decimal import Decimal
from typing import Any

from django.urls import path
from django.utils.text import slugify
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from portal.api.base import ApiRequest, ApiView, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.intake import cells
from portal.register import mprn_lists
from portal.reports import kinds
from portal.reports.kinds import ReportKind
from portal.web.columns import Col

_MOST_MPRNS = 500
"""This many MPRNs, with their commas encoded, fit the 8 kB that servers allow an address."""


class _MprnsField(serializers.CharField):
    def to_internal_value(self, data: Any) -> str:
        text = super().to_internal_value(data)
        if re.fullmatch(r"[0-9]{1,11}", text):
            return text
        mprns, mistyped = set(), []
        for place, entry in enumerate(text.split(","), 1):
            try:
                mprns.add(cells.mprn(entry.strip()))
            except ValueError as error:
                mistyped.append(f"Entry {place}: {error}.")
        if mistyped or len(mprns) > _MOST_MPRNS:
            raise serializers.ValidationError(mistyped[:20] or f"A call takes up to {_MOST_MPRNS} MPRNs. Split them.")
        return ",".join(map(str, sorted(mprns)))


def _page_of(row: Any) -> Any:
    not_found = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text="If `mprn` has several MPRNs: those that do not exist, or that you do not have access to",
    )
    return type(page_of(row).__name__, (page_of(row),), {"mprns_not_found": not_found})


class _ReportQuery(PageQuery):
    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            "from": serializers.DateField(required=False, help_text="The first date to cover"),
            "to": serializers.DateField(required=False, help_text="The last date to cover"),
            "supplier": serializers.CharField(default="", max_length=3, help_text="Only this supplier's rows"),
            "mprn": _MprnsField(
                default="",
                help_text=f"An MPRN or its first digits, or up to {_MOST_MPRNS} MPRNs with commas between",
            ),
        }


def _row_of(kind: ReportKind) -> Any:
    """Build the serializer of a report's rows.

    Counts are numbers. Everything else is text, as in the download, so that no quantity passes through a float.
    """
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
            summary=kind.title, description=kind.description, parameters=[_ReportQuery], responses=_page_of(row)
        )
        def get(self, request: ApiRequest) -> Response:
            filters = query(request, _ReportQuery)
            report_request = kind.ask(
                request.scope, filters.get("from"), filters.get("to"), filters["supplier"], filters["mprn"]
            )
            rows = kind.serve(report_request, request.served)
            response = paged(request, rows, row, key=kind.key, enrich=kind.enricher(report_request))
            if "," in filters["mprn"]:
                unknown = mprn_lists.unknown(list(map(int, filters["mprn"].split(","))), report_request.scope)
                response.data["mprns_not_found"] = list(map(str, unknown))
            return response

    return Rows


urlpatterns = [
    path(f"reports/{name}/", _endpoint(kind).as_view(), name=f"report-{name}") for name, kind in kinds.REPORTS.items()
]
