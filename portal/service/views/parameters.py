from datetime import date
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.market import clock
from portal.operations import parameters
from portal.operations.models import ParameterValue
from portal.operations.parameters import Parameter
from portal.web.forms import DayField, bound, form_page
from portal.web.listing import Col, Listing, choice_filter
from portal.web.tags import Badge, show


class Line(NamedTuple):
    """One value that a parameter has, had or will have."""

    effective_from: date | None
    value: str
    state: Badge
    entry: ParameterValue | None


class Row(NamedTuple):
    parameter: Parameter[Any]
    process: str
    now: Line
    following: Line | None


IN_FORCE, TO_COME = Badge("In force", "good"), Badge("To come", "info")


def _visible(scope: Scope) -> dict[str, Parameter[Any]]:
    return {name: one for name, one in parameters.PARAMETERS.items() if not one.market or one.market in scope.markets}


def _history(parameter: Parameter[Any], entries: list[ParameterValue]) -> list[Line]:
    """Return a parameter's values, from the latest down to the default."""
    lines, dates, today = [], set[date](), clock.today()
    for entry in [*sorted(entries, key=lambda entry: (entry.effective_from, entry.pk), reverse=True), None]:
        day = entry.effective_from if entry else date.min
        if day in dates:
            state = Badge("Replaced")
        elif day > today:
            state = TO_COME
        else:
            state = Badge("Earlier") if any(later <= today for later in dates) else IN_FORCE
        dates.add(day)
        value = parameter.parse(entry.value if entry else parameter.default)
        text = f"{show(value)}{'' if parameter.unit == '%' else ' '}{parameter.unit}".strip()
        lines.append(Line(day if entry else None, text, state, entry))
    return lines


def _editors(parameter: Parameter[Any]) -> str:
    return ", ".join(role.label for role in Role if role in parameter.editors)


@allow(roles.READERS)
def parameter_list(request: Request) -> HttpResponseBase:
    entries, rows = list(ParameterValue.objects.all()), []
    for name, parameter in _visible(request.scope).items():
        lines = _history(parameter, [entry for entry in entries if entry.name == name])
        following = next((line for line in reversed(lines) if line.state == TO_COME), None)
        process = name.partition(".")[0].capitalize().replace("Cssp", "Supply suspension")
        rows.append(Row(parameter, process, next(line for line in lines if line.state == IN_FORCE), following))
    rows.sort(key=lambda row: row.process)
    return Listing(
        request,
        "Parameters",
        rows,
        [
            Col("Parameter", "parameter.title", lambda row: reverse("operations:parameter", args=[row.parameter.name])),
            Col("Process", "process"),
            Col("Today", "now.value"),
            Col("Since", lambda row: row.now.effective_from or "The start"),
            Col("Next", lambda row: (line := row.following) and f"{line.value} from {show(line.effective_from)}"),
            Col("Source of the default", "parameter.note"),
            Col("Changed by", lambda row: _editors(row.parameter), on_page=False),
        ],
        empty="Your market's processes have no parameters.",
        filters={"process": choice_filter("Process", "process", dict.fromkeys(row.process for row in rows))},
    ).response(intro="The figures that the rules use. Each has a value from a date. Choose one to see its history.")


class ValueForm(forms.Form):
    value = forms.CharField(max_length=60)
    effective_from = DayField(
        label="In force from",
        initial=clock.today,
        help_text="Until its next change. A value for a date that has one replaces it.",
    )

    def __init__(self, *args: Any, parameter: Parameter[Any], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.parameter = parameter
        self.fields["value"].label = f"New value ({parameter.unit})" if parameter.unit else "New value"
        self.fields["value"].help_text = f"For example, {parameter.default}"

    def clean_value(self) -> str:
        try:
            self.parameter.parse(self.cleaned_data["value"])
        except ValueError as wrong:
            raise forms.ValidationError(f"{wrong}.") from None
        return self.cleaned_data["value"]


@allow(roles.READERS)
def parameter_page(request: Request, name: str) -> HttpResponseBase:
    if (parameter := _visible(request.scope).get(name)) is None:
        raise Http404

    def change(data: dict[str, Any]) -> HttpResponse:
        parameter.set(data["value"], data["effective_from"], request.scope)
        messages.success(request, f"Saved. The new value is in force from {clock.spoken(data['effective_from'])}.")
        return redirect(request.path)

    history = Listing(
        request,
        f"{parameter.title}: history",
        _history(parameter, list(ParameterValue.objects.filter(name=name))),
        [
            Col("From", lambda line: line.effective_from or "The start"),
            Col("Value", "value"),
            Col("State", "state"),
            Col("Set by", lambda line: line.entry.actor if line.entry else "The default"),
            Col("Set at", lambda line: line.entry and line.entry.recorded_at),
        ],
        empty="",
    )
    return history.download() or form_page(
        request,
        bound(ValueForm, request, parameter=parameter),
        change,
        "service/parameter.html",
        title=parameter.title,
        back=("Parameters", reverse("operations:parameters")),
        parameter=parameter,
        listing=history,
        editors=_editors(parameter),
        may_change=request.scope.role in parameter.editors,
    )
