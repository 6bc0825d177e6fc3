"""Form fields, and the standard page that shows and handles a form."""

from collections.abc import Callable
from datetime import date
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.forms.renderers import TemplatesSetting
from django.http import HttpResponse
from django.shortcuts import render

from portal.access.routes import Request
from portal.market import clock
from portal.market.quantities import read_typed
from portal.refusal import Refusal
from portal.web import unsent_text
from portal.web.saved_filters import with_saved_filters


class Renderer(TemplatesSetting):
    form_template_name = "web/form_fields.html"
    field_template_name = "web/form_field.html"


class DayField(forms.DateField):
    widget = forms.DateInput(format="%Y-%m-%d", attrs={"type": "date"})
    input_formats = ["%Y-%m-%d", "%d/%m/%Y", "%d.%m.%Y"]
    default_validators = [
        MinValueValidator(date(clock.YEARS[0], 1, 1)),
        MaxValueValidator(date(clock.YEARS[-1], 12, 31)),
    ]


class CellField(forms.CharField):
    """A field that parses its text like a file's cell: `CellField(cells.mprn, label="MPRN")`."""

    def __init__(self, read: Callable[[str], Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.read = read

    def clean(self, value: Any) -> Any:
        text = super().clean(value)
        try:
            return read_typed(self.read, text) if text else None
        except ValueError as wrong:
            raise forms.ValidationError(f"{wrong}.") from None


def explain_if_empty(field: Any, remedy: str) -> None:
    """Put `remedy` in a choice field's help text if the store has no choices for it yet."""
    if not any(value for value, _ in field.choices):
        field.help_text = f"There is none yet. {remedy}"


def bound(form: type[forms.BaseForm], request: Request, **kwargs: Any) -> Any:
    """Return a form bound to the posted data, or an unbound form if the request is not a POST."""
    return form(request.POST, request.FILES, **kwargs) if request.method == "POST" else form(**kwargs)


def form_page(
    request: Request,
    form: forms.BaseForm,
    act: Callable[[dict[str, Any]], HttpResponse],
    template: str = "web/form_page.html",
    **context: Any,
) -> HttpResponse:
    """Show a form, or call `act` with its data if it is valid. A `Refusal` is shown as the form's errors.

    The standard template takes `title`, `submit`, and optionally `intro`, `cancel` (a URL) and `danger`. Saving or
    cancelling goes back to a list with the filters that it had. `unsent_text` keeps long text if a session ends.
    """
    unsent_text.prepare(request, form)
    if form.is_valid():
        try:
            response = act(form.cleaned_data)
        except Refusal as refusal:
            for line in [refusal.message, *refusal.causes[:50]]:
                form.add_error(None, line)
        else:
            if "Location" in response:
                response["Location"] = with_saved_filters(response["Location"], request)
            return response
    if context.get("cancel"):
        context["cancel"] = with_saved_filters(context["cancel"], request)
    return render(request, template, {"form": form, **context})
