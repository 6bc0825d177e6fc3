from datetime import datetime
from typing import Any

from django import forms

from cssp.credits import tax_details
from cssp.models import NqhRead
from cssp.reads import read_files
from cssp.reads.new_reads import SubmittedRead
from cssp.rules.reads import ALL_DAY, DAY_SLOT, NIGHT_SLOT
from cssp.views import audience
from portal.access.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.web.forms import CellField, DayField, explain_if_empty

_FILE_ERRORS = {"required": "Choose a file first.", "empty": "The file is empty."}
_DIRECTION = "The reference of CRU's decision or letter. It is recorded in the audit trail."


class ForSupplierForm(forms.Form):
    """A form that asks for a supplier ID, unless the user has only one."""

    supplier: Any = forms.ModelChoiceField(None, label="Supplier ID", empty_label="Choose one")

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["supplier"]
        field.queryset = suppliers = audience.suppliers(scope)
        explain_if_empty(field, "Load a suppliers file first.")
        if len(suppliers) == 1:
            field.initial, field.disabled, field.widget = suppliers[0].pk, True, forms.HiddenInput()


class WorkbookForm(forms.Form):
    file = forms.FileField(
        label="Encrypted workbook", widget=forms.FileInput(attrs={"accept": ".xlsx"}), error_messages=_FILE_ERRORS
    )


class EmailedForm(WorkbookForm, ForSupplierForm):
    received = forms.TimeField(
        label="Time at which the email arrived today",
        help_text="In Irish time. The 12:00 deadline applies to this time, so you can process the file later.",
        widget=forms.TimeInput(attrs={"type": "time"}),
    )

    def clean_received(self) -> datetime:
        return datetime.combine(clock.today(), self.cleaned_data["received"], clock.IRELAND)


class ContactsForm(forms.Form):
    first_name = CellField(cells.text(100), label="First contact's name")
    first_email = forms.EmailField(label="First contact's email", max_length=254)
    second_name = CellField(cells.text(100), label="Second contact's name")
    second_email = forms.EmailField(label="Second contact's email", max_length=254)
    team_mailbox = forms.EmailField(
        label="Team mailbox (optional)",
        required=False,
        max_length=254,
        help_text="The address that you will send from, if you email a file to MRSO.",
    )


def _duos_groups(text: str) -> list[str]:
    groups = list(dict.fromkeys(cells.duos_group(word) for word in text.replace(",", " ").split()))
    if not groups:
        raise ValueError("Enter at least one DUoS group")
    return groups


class SchemeForm(forms.Form):
    first_day = DayField()
    last_day = DayField(help_text="Files are accepted until 12:00 on this day, and charges are waived for all of it.")
    duos_groups = CellField(
        _duos_groups, label="DUoS groups", max_length=200, help_text="For example, DG5, DG5B, DG6, DG6B"
    )
    direction = CellField(cells.text(200), label="CRU's direction", help_text=_DIRECTION)


class EndSchemeForm(forms.Form):
    last_day = DayField(label="New last day")
    direction = CellField(cells.text(200), label="CRU's direction", help_text=_DIRECTION)


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=1000, widget=forms.Textarea(attrs={"rows": 3}))


class ReadDecisionForm(ReasonForm):
    decision = forms.ChoiceField(choices=NqhRead.Decision, widget=forms.HiddenInput)
    """The decision that the page offered, which may no longer be possible when the form is posted."""


class TaxDetailsForm(forms.Form):
    name = CellField(tax_details.legal_name, label="Legal name")
    address = CellField(tax_details.address, widget=forms.Textarea(attrs={"rows": 4}))
    vat_number = CellField(
        tax_details.vat_number, label="VAT number", max_length=30, help_text="Include the country code."
    )


class DifferencesForm(forms.Form):
    reason = forms.CharField(
        label="Reason for accepting the differences", max_length=1000, widget=forms.Textarea(attrs={"rows": 3})
    )
    shown = forms.CharField(widget=forms.HiddenInput)

    def clean_shown(self) -> str:
        return "\n".join(self.cleaned_data["shown"].splitlines())


class CaseForm(forms.Form):
    action = forms.ChoiceField(
        label="What to do",
        choices=[("cease", "Cease the suspension from today"), ("leave", "Leave the site as it is")],
        widget=forms.RadioSelect,
    )
    answer = forms.CharField(
        max_length=1000,
        widget=forms.Textarea(attrs={"rows": 3}),
        help_text="If a supplier reported the site, it will see this answer.",
    )


class CustomerReadForm(ForSupplierForm):
    mprn = CellField(cells.mprn, label="MPRN")
    read_date = DayField(initial=clock.today)
    all_day = CellField(read_files.meter_reading, label="24-hour reading (kWh)", required=False)
    day = CellField(
        read_files.meter_reading,
        label="Day reading (kWh)",
        required=False,
        help_text="For a day and night meter, enter the day and night readings instead of a 24-hour reading.",
    )
    night = CellField(read_files.meter_reading, label="Night reading (kWh)", required=False)

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if not self.errors:
            readings = {ALL_DAY: data["all_day"], DAY_SLOT: data["day"], NIGHT_SLOT: data["night"]}
            data["reads"] = [
                SubmittedRead(data["mprn"], data["read_date"], timeslot, reading)
                for timeslot, reading in readings.items()
                if reading is not None
            ]
            if not data["reads"]:
                raise forms.ValidationError("Enter at least one reading.")
        return data


class ReadFileForm(ForSupplierForm):
    file = forms.FileField(
        label="File of reads",
        help_text="A CSV or xlsx file with the columns MPRN, Read Date and Reading. "
        "For day and night meters, add a Timeslot column with 00D or 00N.",
        error_messages=_FILE_ERRORS,
    )

    def offer_to_confirm(self) -> None:
        """Add the box that confirms a file. It is offered only once the file's doubts have been shown."""
        self.fields["confirm"] = forms.BooleanField(
            label="I have checked the points above, and the file is correct", required=False
        )


class IssuePasswordForm(forms.Form):
    current = forms.IntegerField(required=False, widget=forms.HiddenInput)
    """The ID of the password that was in use when the page was opened."""
