"""The page that leads staff through the steps of a cut-over."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.db.models import Count, Max
from django.http import HttpResponse
from django.shortcuts import redirect

from portal.access import roles
from portal.access.routes import Request, allow
from portal.cutover import steps, tasks
from portal.cutover.comparison import results
from portal.cutover.processes import History
from portal.intake import kinds
from portal.intake.models import Load
from portal.market import clock
from portal.operations import cutover
from portal.web.forms import DayField, form_page

MOST_RANGES = 8


class DateForm(forms.Form):
    first_day = DayField(label="Cut-over date", help_text="The first date that the portal issues and bills.")


class GoLiveForm(forms.Form):
    reason = forms.CharField(
        label="Reason for accepting differences",
        required=False,
        max_length=500,
        help_text="Required if the comparison finds differences. It is recorded in the audit trail.",
    )
    is_stopped = forms.BooleanField(label="The earlier system has stopped sending, and its last files are loaded here")


class KindRow(NamedTuple):
    """A kind of file, and how much of it has been loaded."""

    kind: kinds.Kind
    may_load: bool
    files: int
    latest: datetime | None
    loaded: list[str]
    missing: list[str]
    detail: str


@allow(roles.READERS, write=roles.ADMINS)
def steps_page(request: Request) -> HttpResponse:
    state, step = cutover.current(), request.POST.get("step")
    date_form = DateForm(request.POST if step == "date" else None, initial={"first_day": state and state.first_day})
    live_form = GoLiveForm(request.POST if step == "live" else None)

    def carry_out(data: dict[str, Any]) -> HttpResponse:
        if step == "live":
            return redirect("operations:job", tasks.go_live.start(request.scope, reason=data["reason"]).pk)
        messages.success(request, steps.start(data["first_day"], request.scope.actor))
        return redirect("cutover:steps")

    inputs, issued = _rows(request, state.first_day) if state else ([], [])
    return form_page(
        request,
        live_form if step == "live" else date_form,
        carry_out,
        "cutover/steps.html",
        title="Take over from an earlier system",
        state=state,
        has_issued=not state and steps.first_file() is not None,
        is_date_reached=state and state.first_day <= clock.today(),
        is_admin=request.scope.role in roles.ADMINS,
        date_form=date_form,
        live_form=live_form,
        inputs=inputs,
        issued=issued,
        has_history=any(row.loaded for row in issued),
        is_stale=bool(results.stale_periods(request.scope.markets)),
        differences=results.difference_count(request.scope),
    )


def _rows(request: Request, first_day: date) -> tuple[list[KindRow], list[KindRow]]:
    """Return a row for each kind of input, and one for each kind that holds what the earlier system issued."""
    scope, histories = request.scope, {history.kind: history for history in steps.histories(first_day)}
    loads = Load.objects.visible_to(scope).filter(state=Load.State.LOADED).order_by().values_list("kind")
    totals = {name: (files, latest) for name, files, latest in loads.annotate(Count("id"), Max("received_at"))}
    inputs: list[KindRow] = []
    issued: list[KindRow] = []
    for name, kind in kinds.kinds_in_order().items():
        if kind.market in ("", *scope.markets):
            history = histories.get(name) or History(name, [], [], was_issued=False)
            files, latest = totals.get(name, (0, None))
            dates = _spoken(history.loaded), _spoken(history.missing)
            row = KindRow(kind, scope.role in kind.loaders, files, latest, *dates, history.detail)
            (issued if history.was_issued else inputs).append(row)
    return inputs, issued


def _spoken(spans: Sequence[clock.DateRange]) -> list[str]:
    lines = [clock.spoken_spans([span]) for span in spans[-MOST_RANGES:]]
    return [f"Older date ranges not shown: {len(spans) - MOST_RANGES:,}", *lines] if len(spans) > MOST_RANGES else lines
