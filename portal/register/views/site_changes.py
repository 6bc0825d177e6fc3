"""The pages on which staff change a meter point. Each previews the change, and saves it only as it was shown."""

import hashlib
from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Max
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.refusal import Refusal
from portal.register import changes, descriptions, forms, visibility
from portal.register.changes import FactUpdate, SiteChange
from portal.register.forms import ChangeForm
from portal.register.models import Entry
from portal.register.timeline import facts_on
from portal.store import locks
from portal.web import slots
from portal.web.forms import bound, form_page

TEMPLATE = "register/change.html"
_STALE = (
    "Nothing was saved, because the form, the meter point or its issued days changed after your preview. "
    "Check the new preview, then save again."
)


def change_page(
    request: Request, form: ChangeForm, save: Callable[[FactUpdate], object] | None = None, **context: Any
) -> HttpResponse:
    """Show a form, then its preview, and save the change once it is confirmed.

    `save` replaces the plain recording of the form's update, and is called even if the update changes no fact.
    The context needs a `title`.
    """
    page = reverse("register:meter-point", args=[form.mprn])
    context = {
        "submit": "Show what this will do",
        "cancel": page,
        "back": (f"Meter point {form.mprn}", page),
        "facts": descriptions.described(form.facts_on(clock.today()) or form.periods[0].facts),
    } | context

    def act(data: dict[str, Any]) -> HttpResponse:
        update, confirmed, not_saved = form.fact_update(), request.POST.get("confirm"), ""
        if confirmed:
            with transaction.atomic():
                locks.lock(changes.LOCK)
                if _preview(request, update, may_repeat=bool(save))["preview_hash"] != confirmed:
                    not_saved = _STALE
                elif not (not_saved := _confirm_date(request, form)):
                    if save:
                        save(update)
                    else:
                        changes.record_one(update, request.scope, form.reason_given())
                    day = clock.spoken(update.effective_from)
                    messages.success(request, f"Saved. The change to {form.mprn} applies from {day}.")
                    return redirect(page)
        preview = _preview(request, update, may_repeat=bool(save))
        return render(request, TEMPLATE, {"form": form, "not_saved": not_saved, **context, **preview})

    return form_page(request, form, act, TEMPLATE, **context)


def _confirm_date(request: Request, form: ChangeForm) -> str:
    """Return why a form's date stops it from being saved, or "" if it does not."""
    try:
        if isinstance(form, forms.EffectiveDateForm):
            form.confirm_date(request.scope.actor, form.mprn)
    except Refusal as refusal:
        return refusal.message
    return ""


def _preview(request: Request, update: FactUpdate, *, may_repeat: bool) -> dict[str, Any]:
    """Return the preview and its hash, which changes with the form, the site's entries or any effect.

    An effect can change after an export run, or at midnight.
    """
    (sites,) = changes.work_out([update])
    if not (sites or may_repeat):
        raise Refusal(changes.NO_CHANGE)
    context: dict[str, Any] = {"is_repeat": True}
    if sites:
        context = {"differences": _differences(sites[0]), "panels": slots.CHANGE_EFFECT.fill(request, sites[0])}
    shown = render_to_string("register/preview.html", context, request)
    latest = Entry.objects.visible_to(request.scope).filter(mprn=update.mprn).aggregate(id=Max("id"))["id"]
    return {"preview": shown, "preview_hash": hashlib.sha256(f"{update} {latest} {shown}".encode()).hexdigest()}


def _differences(site: SiteChange) -> list[dict[str, Any]]:
    """Return each run of days over which a fact goes from one value to another."""
    starts = sorted({period.first_day for period in (*site.before, *site.after)})
    rows: list[dict[str, Any]] = []
    running: dict[tuple[str, str, str], dict[str, Any]] = {}
    for first, last in zip(starts, [*(day - clock.DAY for day in starts[1:]), clock.FOREVER], strict=True):
        before, after = facts_on(site.before, first), facts_on(site.after, first)
        differences = descriptions.differences(before, after) if before and after else []
        running = {difference: running[difference] for difference in differences if difference in running}
        for difference in differences:
            if difference not in running:
                running[difference] = {"words": difference, "first_day": first}
                rows.append(running[difference])
            running[difference]["last_day"] = last
    return rows


NETWORK_STAFF = roles.ESBN | roles.NIE


def site_form(form: type[forms.ChangeForm], request: Request, mprn: int, market: str = "", **options: Any) -> Any:
    """Return a form for a meter point, or raise 404 if the user may not see it or it is not in `market`."""
    if market and market_of(mprn) != market:
        raise Http404
    periods = visibility.periods(request.scope, mprn)
    request.served.rows(periods)
    return bound(form, request, periods=periods, **options)


@allow(roles.ESBN, market=ROI)
def non_participation(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.NonParticipationForm, request, mprn, ROI),
        title="Set or clear a non-participation code",
        intro="For a retrospective NTNP, choose 02 and enter the past date. Days issued since then are withdrawn.",
    )


@allow(roles.ESBN, market=ROI)
def eligibility(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.EligibilityForm, request, mprn, ROI),
        title="Record eligibility for a smart meter",
        intro="A site that is not eligible gets deemed export without waiting for one (WP0031 points 13 and 18).",
    )


@allow(NETWORK_STAFF)
def meter(request: Request, mprn: int) -> HttpResponse:
    form = site_form(forms.MeterForm, request, mprn)
    return change_page(request, form, title="Record a meter's installation, exchange or removal")


@allow(NETWORK_STAFF)
def energisation(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.EnergisationForm, request, mprn),
        title="Record a de-energisation or re-energisation",
        intro="To cancel a change that was recorded in error, record the opposite change on the same date.",
    )


@allow(roles.STAFF)
def supplier(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.SupplierForm, request, mprn),
        title="Record a change of supplier",
        intro="Enter the new supplier's first day. Any later change of supplier still applies.",
    )


@allow(roles.STAFF)
def cancel_supplier(request: Request, mprn: int) -> HttpResponse:
    form = site_form(forms.CancelSupplierForm, request, mprn)
    if not form.changes:
        messages.info(request, "This meter point has no change of supplier to cancel.")
        return redirect("register:meter-point", mprn)
    intro = "The previous supplier is registered again, as if the change had never been made."
    return change_page(request, form, title="Cancel a change of supplier", intro=intro)
