"""The pages for NC6 and NC7 forms, and for other changes to an MEC."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from exports.models import Application
from exports.sites import applications
from exports.views import forms
from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI
from portal.register import facts, queries, visibility
from portal.register.models import FactPeriod, in_force
from portal.register.views.meter_points import MPRN
from portal.register.views.site_changes import change_page, site_form
from portal.web import selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge, can_open

State = Application.State
TONES: dict[str, str] = {State.WAITING: "warn", State.PROCESSED: "good", State.CLOSED: "plain"}


def _state(application: Application) -> Badge:
    return Badge(application.get_state_display(), TONES[application.state])


def _class(application: Application) -> str:
    by_nc6 = application.form == Application.Form.NC6
    return (facts.generation_class(application.mec_kw, application.phases, by_nc6) or "").capitalize()


def _application(request: Request, application_id: int) -> Application:
    return request.served.row(get_object_or_404(Application.objects.visible_to(request.scope), pk=application_id))


def application_listing(request: Request) -> Listing:
    return Listing(
        request,
        "NC6 and NC7 forms",
        Application.objects.visible_to(request.scope).order_by("-id"),
        [
            Col("Reference", "reference", link=lambda row: reverse("exports:form", args=[row.pk])),
            Col("Form", "form"),
            MPRN,
            Col("MEC (kW)", "mec_kw", places=7),
            Col("Class", _class),
            Col("Received", "received_on"),
            Col("State", _state),
            Col("Decided", "decided_on"),
        ],
        empty="No form has been recorded yet. ESBN staff record one when a customer's NC6 or NC7 arrives.",
        search=["reference", "mprn"],
        search_label="Reference or MPRN",
        filters={
            "state": choice_filter("State", "state", State.choices),
            "form": choice_filter("Form", "form", Application.Form.values),
            **day_filters("received_on", "Received"),
        },
        selectable=request.scope.role in roles.ESBN,
        can_tick=lambda row: row.state == State.WAITING,
    )


@allow(roles.ROI_READERS, market=ROI)
def application_list(request: Request) -> HttpResponseBase:
    return application_listing(request).response(
        intro="An MEC is valid only from the day that its form is processed, so process each form promptly.",
        actions=[
            ("Record a form", reverse("exports:record-form")),
            ("Process a file of forms", reverse("intake:upload", args=["mec-forms"])),
        ],
        verb="Process or close",
        action=reverse("exports:decide-forms"),
    )


def _linked_site(request: Request) -> dict[str, Any]:
    """Return a new form's first values: the MPRN that the link names, and that site's phases."""
    try:
        mprn = cells.mprn(request.GET.get("mprn", ""))
    except ValueError:
        return {}
    site = FactPeriod.objects.visible_to(request.scope).filter(in_force(clock.today()), mprn=mprn).first()
    return {"mprn": mprn, "phases": request.served.row(site).phases if site else None}


@allow(roles.ESBN, market=ROI)
def record_application(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        application = applications.record(request.scope, **data)
        messages.success(request, f"{application} is recorded. The MEC changes only when you process it.")
        return redirect("exports:form", application.pk)

    return form_page(
        request,
        bound(forms.ApplicationForm, request, initial=_linked_site(request)),
        act,
        title="Record an NC6 or NC7 form",
        submit="Record the form",
        cancel=reverse("exports:forms"),
    )


@allow(roles.ROI_READERS, market=ROI)
def application_page(request: Request, application_id: int) -> HttpResponse:
    application = _application(request, application_id)
    process, close = (reverse(f"exports:{verb}-form", args=[application.pk]) for verb in ("process", "close"))
    context = {
        "title": str(application),
        "back": ("NC6 and NC7 forms", reverse("exports:forms")),
        "application": application,
        "state": _state(application),
        "generation_class": _class(application),
    }
    if application.state == State.WAITING and can_open(request.scope, process):
        context |= {"process": process, "close": close}
    return render(request, "exports/application.html", context)


@allow(roles.ESBN, market=ROI)
def process_application(request: Request, application_id: int) -> HttpResponse:
    application = _application(request, application_id)
    if application.state != State.WAITING:
        messages.info(request, f"{application} was already {application.state} by {application.decided_by}.")
        return redirect("exports:form", application.pk)
    periods = visibility.periods(request.scope, application.mprn)
    return change_page(
        request,
        forms.ProcessForm(request.POST, periods=periods, application=application),
        lambda update: applications.process(application.pk, request.scope),
        title=f"Process {application}",
        intro=f"This form is for {_class(application).lower()}. "
        "The MEC is valid from today, and cannot be backdated (WP0031 points 3 and 6).",
        cancel=reverse("exports:form", args=[application.pk]),
    )


@allow(roles.ESBN, market=ROI)
def close_application(request: Request, application_id: int) -> HttpResponse:
    application = _application(request, application_id)

    def act(data: dict[str, Any]) -> HttpResponse:
        applications.close(application.pk, data["note"], request.scope)
        messages.success(request, f"{application} is closed. The MEC did not change.")
        return redirect("exports:form", application.pk)

    return form_page(
        request,
        bound(forms.CloseForm, request),
        act,
        title=f"Close {application}",
        intro="Close a form that was withdrawn, mistyped or is not needed. You can then use its reference again.",
        submit="Close without processing",
        cancel=reverse("exports:form", args=[application.pk]),
    )


@allow(roles.ESBN, market=ROI)
def change_mec(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.MecForm, request, mprn, ROI),
        title="Change the MEC",
        intro="The new MEC is valid from today. It cannot be backdated (WP0031 points 6 and 7).",
    )


@allow(roles.ESBN, market=ROI)
def generator_gone(request: Request, mprn: int) -> HttpResponse:
    return change_page(
        request,
        site_form(forms.GeneratorGoneForm, request, mprn, ROI),
        title="Record that the generator is gone",
        intro="Use this if the generator was removed, was never connected or has stopped permanently. Export stops "
        "from today, and the MEC becomes 0.0000001 kW, the market's value for no generator (WP0031 point 29).",
    )


def _add_sites(rows: list[Any]) -> None:
    now = queries.facts_on([row.mprn for row in rows], clock.today())
    for row in rows:
        row.now = now.get(row.mprn)


@allow(roles.ESBN, market=ROI)
def decide_forms(request: Request) -> HttpResponse:
    def decide(application: Application, data: dict[str, Any]) -> None:
        if data["decision"] == "process":
            applications.process(application.pk, request.scope)
        else:
            applications.close(application.pk, data["note"], request.scope)

    return selection.act_on_each(
        request,
        selection.selected(application_listing(request)).filter(state=State.WAITING),
        [
            Col("Reference", "reference"),
            Col("MPRN", "mprn"),
            Col("Supplier", lambda row: row.now and row.now.supplier_id),
            Col("MEC now (kW)", lambda row: row.now and row.now.mec_kw, places=7),
            Col("New MEC (kW)", "mec_kw", places=7),
            Col("Phases", "phases", places=0),
        ],
        forms.DecideApplicationsForm,
        decide,
        enrich=_add_sites,
        list_name="exports:forms",
        title="Process or close forms",
        intro="Processing makes each MEC valid from today, and sends a 301 to the site's supplier. "
        "An MEC cannot be backdated.",
        submit="Record the decision",
        done="Forms decided",
    )
