"""The forms of the export pages, and their default dates."""

from datetime import date
from typing import Any

from django import forms

from exports.models import Application, MeterDelay
from exports.sites import applications
from portal.intake import cells
from portal.market import clock
from portal.register import facts, loaders
from portal.register.changes import FactUpdate
from portal.register.forms import ChangeForm, radios, reason_field
from portal.web.forms import CellField, DayField

MOST_SAMPLED = 5000


def yesterday() -> date:
    return clock.today() - clock.DAY


def last_month() -> clock.DateRange:
    return clock.month_bounds(clock.today().replace(day=1) - clock.DAY)


def last_year() -> clock.DateRange:
    """Return the twelve months of which the last ends yesterday."""
    last = yesterday()
    return clock.month_bounds(last.replace(year=last.year - 1, day=1))[1] + clock.DAY, last


def _mprn() -> forms.Field:
    return CellField(cells.mprn, label="MPRN", widget=forms.TextInput(attrs={"inputmode": "numeric", "maxlength": 40}))


def _mec() -> forms.Field:
    return CellField(
        loaders.mec,
        label="MEC (kW)",
        help_text="Up to seven decimals. At most 17 kW on one phase, or 50 kW on three.",
        widget=forms.TextInput(attrs={"inputmode": "decimal"}),
    )


def _phases() -> forms.Field:
    choices = [(count, words.capitalize()) for count, words in applications.PHASES.items()]
    return forms.TypedChoiceField(label="Connection", choices=choices, coerce=int, widget=forms.RadioSelect)


class LookUpForm(forms.Form):
    mprn = _mprn()
    date = DayField(label="Date", initial=yesterday)


class ApplicationForm(forms.Form):
    mprn = _mprn()
    form = radios("Form", Application.Form.choices, initial=Application.Form.NC6)
    reference = CellField(applications.read_reference, label="The form's reference")
    received_on = DayField(label="Received on", initial=clock.today)
    mec_kw = _mec()
    phases = _phases()


class ProcessForm(ChangeForm):
    """The confirmation of an NC6 or NC7. It has no fields: the figures are the form's, and the date is today's."""

    def __init__(self, *args: Any, application: Application, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.application = application

    def fact_update(self) -> FactUpdate:
        return applications.mec_change(self.mprn, self.application.mec_kw, self.application.phases)


class CloseForm(forms.Form):
    note = reason_field("Reason for closing", required=True)


class DecideApplicationsForm(forms.Form):
    decision = radios("Decision", [("process", "Process them"), ("close", "Close them without processing")])
    note = reason_field("Reason for closing", help_text="Required only if you close the forms.")

    def clean(self) -> None:
        if self.cleaned_data.get("decision") == "close" and self.cleaned_data.get("note", "") is None:
            self.add_error("note", "Enter the reason for closing these forms.")


class OfGeneratorForm(ChangeForm):
    def clean(self) -> None:
        now = self.facts_on(clock.today())
        if not (now and now.has_generator):
            raise forms.ValidationError("This site has no generator on record. Record its NC6 or NC7 form instead.")


class MecForm(OfGeneratorForm):
    mec_kw = _mec()
    phases = _phases()
    reason = reason_field("Reason or reference", required=True)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if (now := self.facts_on(clock.today())) and now.has_generator:
            self.initial = {"mec_kw": facts.as_text(now.mec_kw), "phases": now.phases}

    def fact_update(self) -> FactUpdate:
        return applications.mec_change(self.mprn, self.cleaned_data["mec_kw"], self.cleaned_data["phases"])


class GeneratorGoneForm(OfGeneratorForm):
    reason = reason_field("What the customer reported", required=True)

    def fact_update(self) -> FactUpdate:
        return applications.removal_change(self.mprn)


class DelayForm(forms.Form):
    cause = radios("Reason for the delay", MeterDelay.Cause.choices)
    note = reason_field("Details", help_text="Required if you choose “Other”.")

    def clean(self) -> None:
        if self.cleaned_data.get("cause") == MeterDelay.Cause.OTHER and self.cleaned_data.get("note", "") is None:
            self.add_error("note", "Describe the reason for the delay.")


class DatesForm(forms.Form):
    def clean(self) -> None:
        if self.cleaned_data.get("first_day", date.min) > self.cleaned_data.get("last_day", date.max):
            self.add_error("last_day", "The last date must not be before the first date.")


class SampleForm(DatesForm):
    first_day = DayField(label="MEC began on or after", initial=lambda: clock.today() - 365 * clock.DAY)
    last_day = DayField(label="MEC began on or before", initial=clock.today)
    size = CellField(cells.whole(1, MOST_SAMPLED), label="Number of sites", initial=25)


class BackfillForm(DatesForm):
    first_day = DayField(label="First read date")
    last_day = DayField(label="Last read date")
    deem_missing = forms.BooleanField(
        label="Deem metered days that have no data",
        required=False,
        help_text="Deemed values are final. Tick this only when all the meter reads for these dates are loaded.",
    )


class AcceptReadForm(forms.Form):
    wh = forms.IntegerField(widget=forms.HiddenInput)
    """The reading that the page showed."""
    reason = reason_field("How you checked the reading (optional)")


class DecideDaysForm(forms.Form):
    AS_READ, DEEM = "as-read", "deem"

    seal = forms.CharField(widget=forms.HiddenInput)
    """A checksum of the days that the page showed, to detect that they have changed."""
    decision = radios(
        "Decision",
        [
            (AS_READ, "Issue as read: send the meter's values as actual"),
            (DEEM, "Deem: send values calculated from the MEC"),
        ],
    )
    reason = reason_field("Reason", required=True)
    run_now = forms.BooleanField(label="Start a run now to issue these days", required=False, initial=True)

    def __init__(self, *args: Any, may_go_as_read: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not may_go_as_read:
            self.fields["decision"] = radios("Decision", [(self.DEEM, "Deem: send values calculated from the MEC")])


class DecideReadsForm(forms.Form):
    ACCEPT = "accept"

    seal = forms.CharField(widget=forms.HiddenInput)
    """A checksum of the readings that the page showed, to detect that they have changed."""
    decision = radios(
        "Decision",
        [
            (ACCEPT, "Accept: the reading is correct, so send its 345"),
            ("reject", "Reject: the reading is wrong, so do not send a 345"),
        ],
    )
    reason = reason_field("Reason", required=True)


class PeriodForm(forms.Form):
    """The first and last date of a statement, a copy or the regulator's figures."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        first, last = last_month()
        self.fields |= {"from": DayField(label="From", initial=first), "to": DayField(label="To", initial=last)}

    def clean(self) -> None:
        first, last = self.cleaned_data.get("from"), self.cleaned_data.get("to")
        if first and first > yesterday():
            self.add_error("from", "Choose a date before today.")
        elif first and last and first > last:
            self.add_error("to", "The last date must not be before the first date.")

    @property
    def span(self) -> clock.DateRange:
        """Return the chosen dates, up to yesterday at the latest."""
        return self.cleaned_data["from"], min(self.cleaned_data["to"], yesterday())

    @property
    def query(self) -> dict[str, Any]:
        return dict(zip(("from", "to"), self.span, strict=True))


def period_form(query: Any, usual: clock.DateRange) -> PeriodForm:
    """Return a `PeriodForm` bound to a query string, with the usual dates for any that it leaves out."""
    return PeriodForm({name: query.get(name) or day for name, day in zip(("from", "to"), usual, strict=True)})


class StatementForm(PeriodForm):
    mprn = _mprn()
