"""The page that shows what a change to a meter point will do, and saves it only as it was shown."""

import hashlib
from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import reverse

from portal.access.routes import Request
from portal.market import clock
from portal.refusal import Refusal
from portal.register import changes, wording
from portal.register.changes import SiteChange, Statement
from portal.register.forms import ChangeForm
from portal.register.models import Entry
from portal.register.timeline import facts_on
from portal.store import locks
from portal.web import slots
from portal.web.forms import form_page

TEMPLATE = "register/change.html"


def change_page(
    request: Request, form: ChangeForm, save: Callable[[Statement], object] | None = None, **context: Any
) -> HttpResponse:
    """`save` replaces the plain recording of the form's statement. The context needs a `title`."""
    page = reverse("register:meter-point", args=[form.mprn])
    context = {
        "submit": "Show what this will do",
        "cancel": page,
        "back": (f"Meter point {form.mprn}", page),
        "facts": wording.described(form.facts_on(clock.today()) or form.periods[0].facts),
    } | context

    def act(data: dict[str, Any]) -> HttpResponse:
        statement, confirmed = form.statement(), request.POST.get("confirm")
        if confirmed:
            with transaction.atomic():
                locks.lock(changes.LOCK)
                if _preview(request, statement)["seal"] == confirmed:
                    if save:
                        save(statement)
                    else:
                        changes.record_one(statement, request.scope, form.reason_given())
                    day = clock.spoken(statement.effective_from)
                    messages.success(request, f"Saved, from {day}. {wording.stated(statement.facts)}.")
                    return redirect(page)
        preview = _preview(request, statement)
        return render(request, TEMPLATE, {"form": form, "is_stale": bool(confirmed), **context, **preview})

    return form_page(request, form, act, TEMPLATE, **context)


def _preview(request: Request, statement: Statement) -> dict[str, Any]:
    """The seal differs if the form, the site's entries or any effect does, as after a run or at midnight."""
    (sites,) = changes.work_out([statement])
    if not sites:
        raise Refusal("That is already in force on that date, so there is nothing to record.")
    shown = render_to_string(
        "register/preview.html",
        {"differences": _differences(sites[0]), "panels": slots.CHANGE_EFFECT.fill(request, sites[0])},
        request,
    )
    latest = Entry.objects.visible_to(request.scope).filter(mprn=statement.mprn).aggregate(id=Max("id"))["id"]
    return {"preview": shown, "seal": hashlib.sha256(f"{statement} {latest} {shown}".encode()).hexdigest()}


def _differences(site: SiteChange) -> list[dict[str, Any]]:
    """Each run of days over which a fact goes from one value to another."""
    starts = sorted({stretch.first_day for stretch in (*site.before, *site.after)})
    rows: list[dict[str, Any]] = []
    running: dict[tuple[str, str, str], dict[str, Any]] = {}
    for first, last in zip(starts, [*(day - clock.DAY for day in starts[1:]), clock.FOREVER], strict=True):
        before, after = facts_on(site.before, first), facts_on(site.after, first)
        found = wording.differences(before, after) if before and after else []
        running = {difference: running[difference] for difference in found if difference in running}
        for difference in found:
            if difference not in running:
                running[difference] = {"words": difference, "first_day": first}
                rows.append(running[difference])
            running[difference]["last_day"] = last
    return rows
