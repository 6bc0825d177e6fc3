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


class ApprovalForm(forms.Form):
    early = forms.BooleanField(label="I mean to approve it before it is due")


class NominationForm(forms.Form):
    supplier_unit = CellField(reference, label="Supplier unit", help_text="As registered with SEMO, such as SU_400123.")
    first_day = DayField(label="From", required=False, help_text="Leave it empty if this is your first unit.")
    understood = forms.BooleanField(label="All of our microgeneration export is to be settled to this unit")


class UnitForm(forms.Form):
    supplier_unit = CellField(reference, label="Supplier unit", help_text="As registered with SEMO, such as SU_400123.")
    first_day = DayField(label="From", required=False, help_text="Leave it empty for a unit that holds from the start.")
    last_day = DayField(
        label="To", required=False, help_text="The last date on which it is this supplier's. Empty if it has no end."
    )
    export = forms.BooleanField(label="Nominated for export, from that first date", required=False)
    reference = CellField(
        reference,
        label="Export Arrangement Reference",
        required=False,
        help_text="For a nominated unit. If it is empty, the supplier keeps the one that it has.",
    )


class SettledDatesForm(forms.Form):
    settled = forms.BooleanField(label="I mean to change dates that are approved, from their next run", required=False)


class UnitChangeForm(SettledDatesForm, UnitForm):
    pass


class ConfirmationForm(forms.Form):
    supplier_unit = forms.CharField(widget=forms.HiddenInput)
    reference = CellField(
        reference, label="Export Arrangement Reference", help_text="It names this supplier's export in every 598."
    )


class DeclineForm(forms.Form):
    reason = CellField(cells.text(300), label="Reason", help_text="The supplier sees this, and can nominate again.")
