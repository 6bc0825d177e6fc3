from typing import Any

from django import forms

from portal.intake import cells
from portal.market.clock import DateRange
from portal.register.loaders import reference
from portal.web.forms import CellField, DayField
from settlement import dates
from settlement.models import Kind


class RunForm(forms.Form):
    kind = forms.ChoiceField(
        label="Kind of run",
        choices=Kind.choices,
        help_text="Each date is settled once at M+4 and once at M+13. Use an ad hoc run for any other correction.",
    )
    first_day = DayField(label="First date")
    last_day = DayField(label="Last date")


class AdHocRunsForm(forms.Form):
    def __init__(self, *args: Any, spans: list[DateRange], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._spans = {f"{first}/{last}": (first, last) for first, last in spans}
        self.fields["spans"] = forms.MultipleChoiceField(
            label="Dates to settle again",
            choices=[(key, dates.spoken(*span)) for key, span in self._spans.items()],
            initial=list(self._spans),
            widget=forms.CheckboxSelectMultiple,
            help_text="Each range of dates gets its own draft, so that unchanged dates are not sent again.",
            error_messages={
                "required": "Choose at least one range of dates.",
                "invalid_choice": "The changed dates are different since you opened this page. Choose them again.",
            },
        )

    def clean_spans(self) -> list[DateRange]:
        return [span for key, span in self._spans.items() if key in self.cleaned_data["spans"]]


class ApprovalForm(forms.Form):
    early = forms.BooleanField(label="I want to approve this run before it is due")


class NominationForm(forms.Form):
    supplier_unit = CellField(reference, label="Supplier unit", help_text="As registered with SEMO, such as SU_400123.")
    first_day = DayField(
        label="From",
        required=False,
        help_text="The first date on which your export goes to this unit. Leave it empty if this is your first unit.",
    )
    understood = forms.BooleanField(label="Settle all of our microgeneration export to this unit")


class UnitForm(forms.Form):
    supplier_unit = CellField(reference, label="Supplier unit", help_text="As registered with SEMO, such as SU_400123.")
    first_day = DayField(
        label="From",
        required=False,
        help_text="The first date on which the unit belongs to this supplier. Leave it empty if it always has.",
    )
    last_day = DayField(
        label="To",
        required=False,
        help_text="The last date on which the unit belongs to this supplier. Leave it empty if there is no end date.",
    )
    export = forms.BooleanField(
        label="Settle the supplier's export to this unit, starting on the From date", required=False
    )
    reference = CellField(
        reference,
        label="Export Arrangement Reference",
        required=False,
        help_text="Used only if export is settled to this unit. Leave it empty to keep the current reference.",
    )


class SettledDatesForm(forms.Form):
    settled = forms.BooleanField(label="Apply this to approved dates too, from their next run", required=False)


class UnitChangeForm(SettledDatesForm, UnitForm):
    pass


class ConfirmationForm(forms.Form):
    supplier_unit = forms.CharField(widget=forms.HiddenInput)
    reference = CellField(
        reference,
        label="Export Arrangement Reference",
        help_text="This reference identifies the supplier's export in every 598 message.",
    )


class DeclineForm(forms.Form):
    reason = CellField(
        cells.text(300),
        label="Reason",
        help_text="The supplier will see this reason, and can then nominate a unit again.",
    )
