from typing import Any

from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.intake import cells, kinds, limits, uploads
from portal.intake.forms import UploadForm
from portal.intake.kinds import Kind
from portal.intake.table import Column
from portal.web.forms import bound, form_page
from portal.web.list_downloads import table_download

HINTS: dict[Any, str] = {
    cells.mprn: "An MPRN of 11 digits",
    cells.day: "A date",
    cells.moment: "A date and time",
    cells.serial: "The meter's serial number",
    cells.supplier_id: "A supplier ID",
    cells.duos_group: "A DUoS group",
    cells.yes_no: "Y or N",
}
"""The hint for a column that has none of its own, by the column's reader."""


def _hint(column: Column) -> str:
    if isinstance(column.read, cells.Number):
        return column.hint or ("A number" if column.read.places else "A whole number")
    return column.hint or HINTS.get(column.read, "Text")


def _loadable(scope: Scope) -> dict[str, Kind]:
    return {name: kind for name, kind in kinds.kinds_in_order().items() if scope.role in kind.loaders}


def _kind(request: Request, name: str) -> Kind:
    if (kind := _loadable(request.scope).get(name)) is None:
        raise Http404
    return kind


def _examples(kind: Kind) -> list[list[str]]:
    return [[*row, *[""] * (len(kind.columns) - len(row))] for row in kind.example]


@allow(roles.STAFF)
def choose_kind(request: Request) -> HttpResponse:
    context = {
        "title": "Upload a file",
        "intro": "Choose the kind of file. Each kind has a template and a guide to its columns.",
        "back": ("Loaded files", reverse("intake:loads")),
        "kinds": _loadable(request.scope).values(),
    }
    return render(request, "intake/kinds.html", context)


@allow(roles.STAFF)
def upload(request: Request, kind: str) -> HttpResponse:
    chosen = _kind(request, kind)

    def start(data: dict[str, Any]) -> HttpResponse:
        file = data["file"]
        load = uploads.upload(kind, file.name, file.size, file.chunks(), request.scope, by_hand=True)
        return redirect("operations:job", load.job_id)

    example = next(iter(_examples(chosen)), [""] * len(chosen.columns))
    return form_page(
        request,
        bound(UploadForm, request),
        start,
        "intake/upload.html",
        title=f"Upload: {chosen.title}",
        intro=chosen.description,
        submit="Upload and preview" if chosen.is_previewed else "Upload and load",
        back=("Other kinds of file", reverse("intake:kinds")),
        kind=chosen,
        columns=list(zip(chosen.columns, map(_hint, chosen.columns), example, strict=True)),
        most_gb=limits.MAX_FILE_BYTES >> 30,
    )


upload.is_for = lambda scope, kind: kind in _loadable(scope)  # type: ignore[attr-defined]


@allow(roles.STAFF)
def template(request: Request, kind: str, ending: str) -> HttpResponseBase:
    chosen = _kind(request, kind)
    if ending not in ("csv", "xlsx"):
        raise Http404
    return table_download(f"{kind}-template.{ending}", [column.name for column in chosen.columns], _examples(chosen))
