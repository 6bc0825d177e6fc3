"""The pages on which staff change a meter point."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI, market_of
from portal.register import forms, visible
from portal.register.views.confirming import change_page
from portal.web.forms import bound

NETWORK_STAFF = roles.ESBN | roles.NIE


def site_form(form: type[forms.ChangeForm], request: Request, mprn: int, market: str = "", **options: Any) -> Any:
    """A form for a meter point that the user may see, and that is in `market` if one is named."""
    if market and market_of(mprn) != market:
        raise Http404
    return bound(form, request, periods=visible.periods(request.scope, mprn), **options)


@allow(roles.ESBN, market=ROI)
def non_participation(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.NonParticipationForm, request, mprn, ROI),
        title="Set or clear a non-participation code",
        intro="For a retrospective NTNP, choose 02 and give the past date. Days already issued are then withdrawn.",
    )


@allow(roles.ESBN, market=ROI)
def eligibility(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.EligibilityForm, request, mprn, ROI),
        title="Record eligibility for a smart meter",
        intro="A site that is not eligible gets deemed export at once (WP0031 points 13 and 18).",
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
        title="Record a de- or re-energisation",
        intro="To take back one that was recorded in error, record the opposite on the same date.",
    )


@allow(roles.STAFF)
def supplier(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.SupplierForm, request, mprn),
        title="Record a change of supplier",
        intro="Give the new supplier's first day. It holds until the next change of supplier, if one is recorded.",
    )


@allow(roles.STAFF)
def cancel_supplier(request: Request, mprn: int) -> HttpResponse:
    form = site_form(forms.CancelSupplierForm, request, mprn)
    if not form.changes:
        messages.info(request, "This meter point has no change of supplier to cancel.")
        return redirect("register:meter-point", mprn)
    intro = "The earlier supplier is registered again, as if the change had never been made."
    return change_page(request, form, title="Cancel a change of supplier", intro=intro)
