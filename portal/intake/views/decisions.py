"""The pages that apply or discard a waiting file, and undo a loaded one."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake import decisions, follow_up, pipeline, undo
from portal.intake.command_output import SHOWN
from portal.intake.forms import UndoForm
from portal.intake.models import Load
from portal.intake.report import LEFT
from portal.web.forms import bound, form_page

_MOST_ROWS_TRIED = 5000
"""Undoing a larger load takes too long to preview while a page waits."""


def decide(request: Request, load: Load, data: dict[str, Any]) -> HttpResponse:
    """Handle the form on a waiting file's page, which applies or discards the file."""
    reason = data["reason"] or ""
    if preview_hash := request.POST.get("apply"):
        load = decisions.apply(load.pk, preview_hash, reason, request.scope, request.POST.getlist("confirmed"))
        return redirect("operations:job", load.job_id)
    if "discard" in request.POST:
        decisions.discard(load.pk, reason, request.scope)
        messages.success(request, "The file was discarded. Nothing in it was loaded.")
    return redirect(request.path)


@allow(roles.STAFF)
def undo_page(request: Request, load_id: int) -> HttpResponse:
    load = get_object_or_404(Load.objects.visible_to(request.scope), pk=load_id)
    if not follow_up.may_deal_with(load, request.scope):
        raise Http404
    page, form = reverse("intake:load", args=[load.pk]), bound(UndoForm, request)
    request.served.text(load.summary, *load.effect_lines)
    context = {
        "title": f"Undo {load.name}",
        "intro": "The history will show both the load and the undo. Files already sent to suppliers are not recalled.",
        "back": (load.name, page),
        "cancel": page,
        "load": load,
    }

    def act(data: dict[str, Any]) -> HttpResponse:
        if "confirm" in request.POST:
            return redirect("operations:job", decisions.start_undo(load, data["reason"], request.scope).pk)
        tried, left = None, []
        if load.rows <= _MOST_ROWS_TRIED:
            with pipeline.trial():
                tried = undo.undo_load(load.pk, request.scope)
                left = list(tried.problems.filter(severity=LEFT).order_by("id")[:SHOWN])
            request.served.text(*tried.undo_lines, *left)
        return render(request, "intake/undo.html", context | {"form": form, "asks": True, "tried": tried, "left": left})

    return form_page(request, form, act, "intake/undo.html", **context)
