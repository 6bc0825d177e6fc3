"""Applying or discarding a file that waits, and undoing one that was loaded."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake import deciding, loading, undoing, uploading
from portal.intake.forms import UndoForm
from portal.intake.models import Load
from portal.intake.printing import SHOWN
from portal.intake.report import LEFT
from portal.web.forms import bound, form_page

_MOST_ROWS_TRIED = 5000
"""A larger load's undoing takes too long to try while a page waits."""


def decide(request: Request, load: Load, data: dict[str, Any]) -> HttpResponse:
    """The form on a waiting file's own page."""
    reason = data["reason"] or ""
    if seal := request.POST.get("apply"):
        return redirect("operations:job", deciding.apply(load.pk, seal, reason, request.scope).job_id)
    if "discard" in request.POST:
        deciding.discard(load.pk, reason, request.scope)
        messages.success(request, "Discarded. Nothing in the file was loaded.")
    return redirect(request.path)


@allow(roles.STAFF)
def undo(request: Request, load_id: int) -> HttpResponse:
    load = get_object_or_404(Load.objects.visible_to(request.scope), pk=load_id)
    if not uploading.may_deal_with(load, request.scope):
        raise Http404
    page, form = reverse("intake:load", args=[load.pk]), bound(UndoForm, request)
    context = {
        "title": f"Undo {load.name}",
        "intro": "The history keeps both the load and its undoing. Files that were sent because of it stay sent.",
        "back": (load.name, page),
        "cancel": page,
        "load": load,
    }

    def act(data: dict[str, Any]) -> HttpResponse:
        if "confirm" in request.POST:
            return redirect("operations:job", deciding.start_undoing(load, data["reason"], request.scope).pk)
        tried, left = None, []
        if load.rows <= _MOST_ROWS_TRIED:
            with loading.trial():
                tried = undoing.undo(load.pk, request.scope)
                left = list(tried.problems.filter(severity=LEFT).order_by("id")[:SHOWN])
        return render(request, "intake/undo.html", context | {"form": form, "asks": True, "tried": tried, "left": left})

    return form_page(request, form, act, "intake/undo.html", **context)
