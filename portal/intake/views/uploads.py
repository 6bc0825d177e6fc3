from typing import Any

from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from portal.accounts import roles
from portal.accounts.access import Request, allow
from portal.accounts.scope import Scope
from portal.intake import kinds, limits, uploading
from portal.intake.forms import UploadForm
from portal.intake.kinds import Kind
from portal.web.forms import bound, form_page
from portal.web.listing import table_download


def loadable(scope: Scope) -> dict[str, Kind]:
    return {name: kind for name, kind in kinds.declared().items() if scope.role in kind.loaders}


def _kind(request: Request, name: str) -> Kind:
    if (kind := loadable(request.scope).get(name)) is None:
        raise Http404
    return kind


def _examples(kind: Kind) -> list[list[str]]:
    return [[*row, *[""] * (len(kind.columns) - len(row))] for row in kind.example]


@allow(roles.STAFF)
def choose_kind(request: Request) -> HttpResponse:
    context = {
        "title": "Upload a file",
        "intro": "Choose what the file holds. Each kind has a template, and a guide to its columns.",
        "back": ("Loaded files", reverse("intake:loads")),
        "kinds": loadable(request.scope).values(),
    }
    return render(request, "intake/kinds.html", context)


@allow(roles.STAFF)
def upload(request: Request, kind: str) -> HttpResponse:
    chosen = _kind(request, kind)

    def start(data: dict[str, Any]) -> HttpResponse:
        file = data["file"]
        load = uploading.upload(kind, file.name, file.size, file.chunks(), request.scope)
        return redirect("operations:job", load.job_id)

    example = next(iter(_examples(chosen)), [""] * len(chosen.columns))
    return form_page(
        request,
        bound(UploadForm, request),
        start,
        "intake/upload.html",
        title=f"Upload: {chosen.title}",
        intro=chosen.description,
        submit="Upload and load",
        back=("Other kinds of file", reverse("intake:kinds")),
        kind=chosen,
        columns=list(zip(chosen.columns, example, strict=True)),
        most_gb=limits.MAX_FILE_BYTES >> 30,
    )


@allow(roles.STAFF)
def template(request: Request, kind: str, ending: str) -> HttpResponseBase:
    chosen = _kind(request, kind)
    if ending not in ("csv", "xlsx"):
        raise Http404
    return table_download(f"{kind}-template.{ending}", [column.name for column in chosen.columns], _examples(chosen))
