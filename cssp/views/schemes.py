"""Pages on which MRSO opens, amends and ends schemes."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from cssp.models import Scheme
from cssp.suspensions import schemes
from cssp.views import forms
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.refusal import Refusal
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import Listing
from portal.web.tags import Badge


def _state(scheme: Scheme) -> Badge:
    if scheme.last_day < clock.today():
        return Badge("Ended")
    return Badge("Running", "good") if scheme.first_day <= clock.today() else Badge("Not started", "info")


@allow(roles.ROI_READERS, market=ROI)
def scheme_list(request: Request) -> HttpResponseBase:
    is_mrso = request.scope.role in roles.MRSO

    def action(heading: str, name: str, label: Any) -> Col:
        return Col(heading, label, lambda scheme: reverse(name, args=[scheme.pk]), on_page=is_mrso, in_download=False)

    return Listing(
        request,
        "Suspension schemes",
        Scheme.objects.visible_to(request.scope).order_by("-first_day"),
        [
            Col("First day", "first_day"),
            Col("Last day", "last_day"),
            Col("State", _state),
            Col("DUoS groups", lambda scheme: ", ".join(scheme.duos_groups)),
            Col("Direction", "direction"),
            action("Terms", "cssp:amend-scheme", lambda scheme: "Amend"),
            action("End", "cssp:end-scheme", lambda scheme: "End early" if scheme.last_day > clock.today() else ""),
        ],
        empty="There are no schemes. MRSO opens a scheme when CRU directs it to.",
        search=["direction"],
    ).response(
        intro="Suppliers can submit suspension files, and charges are waived, only while a scheme is running. "
        "A site must join each scheme separately.",
        actions=[("Open a scheme", reverse("cssp:open-scheme"))],
    )


def _done(request: Request, scheme: Scheme) -> HttpResponse:
    messages.success(request, f"The scheme runs from {scheme}, for {', '.join(scheme.duos_groups)}.")
    return redirect("cssp:schemes")


@allow(roles.MRSO, market=ROI)
def open_scheme(request: Request) -> HttpResponse:
    last = schemes.nearest(clock.today())
    return form_page(
        request,
        bound(forms.SchemeForm, request, initial={"duos_groups": ", ".join(last.duos_groups) if last else ""}),
        lambda data: _done(request, schemes.open_scheme(**data, actor=request.scope.actor)),
        title="Open a suspension scheme",
        submit="Open the scheme",
        cancel=reverse("cssp:schemes"),
    )


@allow(roles.MRSO, market=ROI)
def amend_scheme(request: Request, scheme_id: int) -> HttpResponse:
    scheme = get_object_or_404(Scheme.objects.visible_to(request.scope), pk=scheme_id)
    initial = {"first_day": scheme.first_day, "last_day": scheme.last_day, "duos_groups": ", ".join(scheme.duos_groups)}
    return form_page(
        request,
        bound(forms.SchemeForm, request, initial=initial),
        lambda data: _done(request, schemes.amend(scheme.pk, **data, actor=request.scope.actor)),
        title=f"Amend the scheme of {scheme}",
        intro="Sites that have already joined stay in the scheme, even if you remove their DUoS group.",
        submit="Amend the scheme",
        cancel=reverse("cssp:schemes"),
    )


@allow(roles.MRSO, market=ROI)
def end_scheme(request: Request, scheme_id: int) -> HttpResponse:
    scheme = get_object_or_404(Scheme.objects.visible_to(request.scope), pk=scheme_id)

    def end(data: dict[str, Any]) -> HttpResponse:
        if data["last_day"] >= scheme.last_day:
            raise Refusal(f"Enter a date before {clock.spoken(scheme.last_day)}, which is the scheme's last day now.")
        terms = {"first_day": scheme.first_day, "duos_groups": scheme.duos_groups, **data}
        return _done(request, schemes.amend(scheme.pk, **terms, actor=request.scope.actor))

    return form_page(
        request,
        bound(forms.EndSchemeForm, request, initial={"last_day": clock.today()}),
        end,
        title=f"End the scheme of {scheme} early",
        intro="After the new last day, no charges are waived and EUFs are no longer reset to zero each night. "
        "The portal does not notify suppliers, so tell them yourself.",
        submit="End the scheme",
        danger=True,
        cancel=reverse("cssp:schemes"),
    )
