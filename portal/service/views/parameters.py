"""The two lists of parameters, the page on which one is changed, and the pages of a drafted change."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.market import clock
from portal.market.quantities import read_typed
from portal.operations import approval_pages, parameter_changes, parameters
from portal.operations.models import ParameterChange, ParameterValue
from portal.operations.parameters import Parameter
from portal.web.columns import Col
from portal.web.forms import DayField, bound, form_page
from portal.web.links import address
from portal.web.list_filters import choice_filter
from portal.web.listing import Listing
from portal.web.tags import Badge, show


@dataclass
class Line:
    """One value that a parameter has, had or will have."""

    effective_from: date | None
    value: str
    state: Badge
    entry: ParameterValue | None

    @property
    def change(self) -> Any:
        """Return the approved change that set the value, if one did."""
        return getattr(self.entry, "change", None)


class Row(NamedTuple):
    parameter: Parameter[Any]
    process: str
    now: Line
    following: Line | None


PAYMENTS = "Payment parameters"
IN_FORCE, SCHEDULED = Badge("In force", "good"), Badge("Scheduled", "info")
_APPROVAL_COLUMNS = (
    Col("Approved by", lambda line: line.change and line.change.approval.approver),
    Col(
        "Reason",
        lambda line: line.change and line.change.reason,
        link=lambda line: line.change and address("operations:parameter-change", line.change.pk),
    ),
)


def _visible(scope: Scope) -> dict[str, Parameter[Any]]:
    return {name: one for name, one in parameters.PARAMETERS.items() if not one.market or one.market in scope.markets}


def with_unit(parameter: Parameter[Any], text: str) -> str:
    return f"{show(parameter.parse(text))}{'' if parameter.unit == '%' else ' '}{parameter.unit}".strip()


def _history(parameter: Parameter[Any], entries: list[ParameterValue]) -> list[Line]:
    """Return a parameter's values, from the latest down to the default."""
    lines, dates, today = [], set[date](), clock.today()
    for entry in [*sorted(entries, key=lambda entry: (entry.effective_from, entry.pk), reverse=True), None]:
        day = entry.effective_from if entry else date.min
        if day in dates:
            state = Badge("Replaced")
        elif day > today:
            state = SCHEDULED
        else:
            state = Badge("Ended") if any(later <= today for later in dates) else IN_FORCE
        dates.add(day)
        text = with_unit(parameter, entry.value if entry else parameter.default)
        lines.append(Line(day if entry else None, text, state, entry))
    return lines


def _editors(parameter: Parameter[Any]) -> str:
    return ", ".join(role.label for role in Role if role in parameter.editors)


@allow(roles.READERS)
def parameter_list(request: Request) -> HttpResponseBase:
    thresholds = [one for one in _visible(request.scope).values() if not one.effect]
    return _listing(request, "Parameters", thresholds).response(
        intro="Settings such as thresholds, waiting times and limits. Open a parameter to see or change its value. "
        "A change applies from the date that you choose, and does not need approval.",
        actions=[(PAYMENTS, reverse("operations:parameters-of-payment"))],
    )


@allow(roles.ROI_READERS)
def payment_parameter_list(request: Request) -> HttpResponseBase:
    return _listing(request, PAYMENTS, [one for one in _visible(request.scope).values() if one.effect]).response(
        "service/payment_parameters.html",
        intro="These settings, such as the regulator's factors, affect what customers are paid or billed. "
        "You see the effect of a change before it is made, and a second person must approve it.",
        waiting=parameter_changes.waiting(request.scope),
    )


def _listing(request: Request, title: str, listed: list[Parameter[Any]]) -> Listing:
    entries, rows = list(ParameterValue.objects.all()), []
    for parameter in listed:
        lines = _history(parameter, [entry for entry in entries if entry.name == parameter.name])
        following = next((line for line in reversed(lines) if line.state == SCHEDULED), None)
        process = parameter.name.partition(".")[0].capitalize().replace("Cssp", "Supply suspension")
        rows.append(Row(parameter, process, next(line for line in lines if line.state == IN_FORCE), following))
    rows.sort(key=lambda row: row.process)
    return Listing(
        request,
        title,
        rows,
        [
            Col("Parameter", "parameter.title", lambda row: reverse("operations:parameter", args=[row.parameter.name])),
            Col("Process", "process"),
            Col("Current value", "now.value"),
            Col("In force from", lambda row: row.now.effective_from or "The start"),
            Col(
                "Next change", lambda row: (line := row.following) and f"{line.value} from {show(line.effective_from)}"
            ),
            Col("Source of the default", "parameter.note"),
            Col("Who can change it", lambda row: _editors(row.parameter), on_page=False),
        ],
        empty="There are no parameters for your market.",
        filters={"process": choice_filter("Process", "process", dict.fromkeys(row.process for row in rows))},
    )


class ValueForm(forms.Form):
    value = forms.CharField(max_length=60)
    effective_from = DayField(
        label="In force from",
        initial=clock.today,
        help_text="The new value applies from this date until the next change. "
        "It replaces any value that starts on the same date.",
    )

    def __init__(self, *args: Any, parameter: Parameter[Any], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.parameter = parameter
        self.fields["value"].label = f"New value ({parameter.unit})" if parameter.unit else "New value"
        self.fields["value"].help_text = f"For example, {parameter.default}"
        if parameter.effect:
            self.fields["effective_from"].help_text = (
                "The new value applies from this date until the next change. To correct a past mistake, "
                "enter the first date that was wrong."
            )
            self.fields["reason"] = forms.CharField(
                max_length=1000,
                help_text="For example, the regulator's decision and its date.",
                widget=forms.Textarea(attrs={"rows": 2}),
            )

    def clean_value(self) -> str:
        try:
            return str(read_typed(self.parameter.parse, self.cleaned_data["value"]))
        except ValueError as wrong:
            raise forms.ValidationError(f"{wrong}.") from None


@allow(roles.READERS)
def parameter_page(request: Request, name: str) -> HttpResponseBase:
    if (parameter := _visible(request.scope).get(name)) is None:
        raise Http404

    def change(data: dict[str, Any]) -> HttpResponse:
        if parameter.effect:
            draft = parameter_changes.draft(
                parameter, data["value"], data["effective_from"], data["reason"], request.scope
            )
            return redirect("operations:parameter-change", draft.pk)
        parameter.set(data["value"], data["effective_from"], request.scope)
        messages.success(request, f"Saved. The new value is in force from {clock.spoken(data['effective_from'])}.")
        return redirect(request.path)

    entries = ParameterValue.objects.filter(name=name).select_related("change__approval")
    history = Listing(
        request,
        f"{parameter.title}: history",
        _history(parameter, list(entries)),
        [
            Col("From", lambda line: line.effective_from or "The start"),
            Col("Value", "value"),
            Col("State", "state"),
            Col("Set by", lambda line: line.entry.actor if line.entry else "Default value"),
            Col("Set at", lambda line: line.entry and line.entry.recorded_at),
            *(_APPROVAL_COLUMNS if parameter.effect else ()),
        ],
        empty="",
    )
    return history.download() or form_page(
        request,
        bound(ValueForm, request, parameter=parameter, initial=request.GET.dict()),
        change,
        "service/parameter.html",
        title=parameter.title,
        back=(PAYMENTS, reverse("operations:parameters-of-payment"))
        if parameter.effect
        else ("Parameters", reverse("operations:parameters")),
        waiting=parameter_changes.waiting(request.scope).filter(name=name),
        parameter=parameter,
        listing=history,
        editors=_editors(parameter),
        may_change=request.scope.role in parameter.editors,
    )


def _get_change(request: Request, change_id: int) -> ParameterChange:
    return get_object_or_404(ParameterChange.objects.visible_to(request.scope), pk=change_id)


def _change_to_decide(request: Request, change_id: int) -> ParameterChange:
    """Return a change to a parameter that the user's role may edit."""
    change = _get_change(request, change_id)
    if request.scope.role not in parameters.PARAMETERS[change.name].editors:
        raise PermissionDenied
    return change


def _summary(change: ParameterChange) -> dict[str, Any]:
    parameter = parameters.PARAMETERS[change.name]
    return {
        "old_value": with_unit(parameter, change.old_value),
        "new_value": with_unit(parameter, change.value),
        "has_end": change.last_day != clock.FOREVER,
    }


@allow(roles.ROI_READERS)
def change_page(request: Request, change_id: int) -> HttpResponse:
    change, scope = _get_change(request, change_id), request.scope
    changed = parameter_changes.changes_since(change) if change.is_draft else []
    actions = []
    if change.is_draft and scope.role in parameters.PARAMETERS[change.name].editors:
        if changed:
            typed = {"value": change.value, "effective_from": change.effective_from, "reason": change.reason}
            actions.append(("Draft it again", address("operations:parameter", change.name, **typed)))
        elif change.author != scope.actor:
            actions.append(("Approve", address("operations:approve-parameter-change", change.pk)))
        actions.append(("Discard", address("operations:discard-parameter-change", change.pk)))
    context = {
        "title": str(change),
        "back": (change.title, address("operations:parameter", change.name)),
        "draft": change,
        "changed": changed,
        "actions": actions,
    }
    return render(request, "service/parameter_change.html", context | _summary(change))


@allow(roles.ESBN | roles.MRSO)
def approve_change(request: Request, change_id: int) -> HttpResponse:
    change = _change_to_decide(request, change_id)

    def act() -> HttpResponse:
        parameter_changes.approve(change, request.scope)
        messages.success(request, f"Approved. The new value is in force from {clock.spoken(change.effective_from)}.")
        return redirect("operations:parameter", change.name)

    return approval_pages.approve_page(
        request,
        change,
        lambda: parameter_changes.changes_since(change),
        act,
        "service/approve_parameter_change.html",
        back=address("operations:parameter-change", change.pk),
        **_summary(change),
    )


@allow(roles.ESBN | roles.MRSO)
def discard_change(request: Request, change_id: int) -> HttpResponse:
    change = _change_to_decide(request, change_id)
    return approval_pages.discard_page(
        request,
        change,
        back=address("operations:parameter-change", change.pk),
        done=address("operations:parameter", change.name),
    )
