from typing import Any

from django import forms
from django.http import HttpResponse

from exports.models import Application
from exports.sites import applications
from exports.views.mec import application_listing
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.register import queries
from portal.register.forms import radios, reason_field
from portal.web import selection
from portal.web.listing import Col


class _DecisionForm(forms.Form):
    decision = radios("What to do", [("process", "Process them"), ("close", "Close them without processing")])
    note = reason_field("Why they are not being processed", help_text="Needed to close them.")

    def clean(self) -> None:
        if self.cleaned_data.get("decision") == "close" and self.cleaned_data.get("note", "") is None:
            self.add_error("note", "Say why they are being closed.")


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
        selection.selected(application_listing(request)).filter(state=Application.State.WAITING),
        [
            Col("Reference", "reference"),
            Col("MPRN", "mprn"),
            Col("Supplier", lambda row: row.now and row.now.supplier_id),
            Col("MEC now (kW)", lambda row: row.now and row.now.mec_kw, places=7),
            Col("New MEC (kW)", "mec_kw", places=7),
            Col("Phases", "phases", places=0),
        ],
        _DecisionForm,
        decide,
        enrich=_add_sites,
        list_name="exports:forms",
        title="Process or close forms",
        intro="Processing makes each MEC valid from today, and sends its 301. An MEC cannot be backdated.",
        submit="Record the decision",
        done="Forms decided",
    )
