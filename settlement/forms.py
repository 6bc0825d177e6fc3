from django import forms

from portal.intake import cells
from portal.register.loaders import reference
from portal.web.forms import CellField, DayField
from settlement.models import Kind


class RunForm(forms.Form):
    kind = forms.ChoiceField(
        label="Kind of run",
        choices=Kind.choices,
        help_text="A date has one M+4 and one M+13. An ad hoc run can follow either, as often as it is needed.",
    )
    first_day = DayField(label="First date")
    last_day = DayField(label="Last date")


class NominationForm(forms.Form):
    supplier_unit = CellField(reference, label="Supplier unit", help_text="As registered with SEMO, such as SU_400001.")
    understood = forms.BooleanField(label="All of our microgeneration export is to be settled to this unit, for good")


class ConfirmationForm(forms.Form):
    supplier_unit = forms.CharField(widget=forms.HiddenInput)
    reference = CellField(
        reference, label="Export Arrangement Reference", help_text="It names this supplier's export in every 598."
    )


class DeclineForm(forms.Form):
    reason = CellField(cells.text(300), label="Reason", help_text="The supplier sees this, and can nominate again.")
