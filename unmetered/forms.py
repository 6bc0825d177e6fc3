"""The forms for inventories, item types, calendars, bills and customers."""

from collections.abc import Iterable
from typing import Any

from django import forms

from portal.access.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.market.parties import NI
from portal.register.models import Supplier
from portal.web.forms import CellField, DayField, explain_if_empty
from unmetered.bills import months
from unmetered.bills.reversals import LONGEST_REASON
from unmetered.dimming import regimes
from unmetered.dimming.rules import Step
from unmetered.inventories import calendars, inventory, item_types
from unmetered.models import ItemType

_IF_BILLED = "If this makes a bill wrong, the bill will be listed under Corrections."


def choices_of(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    return [("", "Choose…"), *pairs]


def calendar_choices() -> list[tuple[str, str]]:
    return choices_of((name, name) for name in calendars.names().values())


def _clock_time(label: str, help_text: str) -> forms.TimeField:
    widget = forms.TimeInput(format="%H:%M", attrs={"type": "time"})
    return forms.TimeField(label=label, help_text=help_text, required=False, widget=widget)


def _degrees(label: str, least: int, most: int, belfast: float) -> CellField:
    read = cells.Number(15, least, most)
    return CellField(lambda text: float(read(text)), label=label, initial=belfast, help_text=f"Belfast is {belfast}.")


class MonthForm(forms.Form):
    month = CellField(
        months.parse, label="Month", widget=forms.TextInput(attrs={"type": "month", "placeholder": "YYYY-MM"})
    )


class ReasonForm(forms.Form):
    reason = CellField(
        cells.text(LONGEST_REASON),
        label="Reason",
        help_text="The supplier sees this in the 701W, and the customer on its statement.",
    )


class RebillForm(ReasonForm):
    up_to = forms.IntegerField(widget=forms.HiddenInput, min_value=0, max_value=2**62)


class NotBilledForm(forms.Form):
    before_cutover = forms.BooleanField(label="I have checked that the earlier system did not bill these days")


class TechnicalMprnForm(forms.Form):
    mprn = CellField(cells.mprn, label="Technical MPRN", help_text="11 digits, starting with 81.")
    grouped_mprn = CellField(cells.mprn, label="Grouped MPRN", help_text="The MPRN that identifies the customer.")
    supplier_id = forms.ChoiceField(label="Supplier")
    duos_group = CellField(
        cells.duos_group, label="DUoS group", help_text="T710 for 24-hour supplies, or T711 for dusk to dawn."
    )
    effective_from = DayField(label="Connected from", initial=clock.today)

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        suppliers = Supplier.objects.visible_to(scope).filter(market=NI)
        self.fields["supplier_id"].choices = choices_of((s.id, str(s)) for s in suppliers)  # type: ignore[attr-defined]
        explain_if_empty(self.fields["supplier_id"], "Add an NI supplier first.")


class CustomerForm(forms.Form):
    name = CellField(
        cells.text(100), label="Name", help_text="Shown on the customer's statements, and to its suppliers."
    )


class ItemForm(forms.Form):
    type_code = forms.ChoiceField(label="Item type")
    calendar = forms.ChoiceField(label="Calendar", choices=calendar_choices)
    count = CellField(
        inventory.read_count, label="Count", help_text="The total number connected. Enter 0 to remove the item."
    )
    energised = forms.BooleanField(label="Energised", required=False, initial=True)
    effective_from = DayField(label="Effective from", initial=clock.today, help_text=_IF_BILLED)
    effective_to = DayField(
        label="Last day",
        required=False,
        help_text="For temporary items, such as festive lights. Leave blank if there is no end date.",
    )

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        types = ItemType.objects.visible_to(scope).order_by("code")
        self.fields["type_code"].choices = choices_of((t.code, f"{t.code}: {t.description}") for t in types)  # type: ignore[attr-defined]
        explain_if_empty(self.fields["type_code"], "Add an item type first.")


class ConfirmingForm(forms.Form):
    """A form whose box to tick appears once a value needs confirming, as it would in a file."""

    confirmed = forms.CharField(
        label="I have checked this value, and it is correct", required=False, widget=forms.HiddenInput
    )
    """The doubt that was shown, so that a tick does not cover a value that was typed afterwards."""

    def require_confirmation(self, field: str, doubt: str) -> None:
        self.order_fields([name for name in self.fields if name != "confirmed"])
        if not doubt:
            self.cleaned_data["confirmed"] = ""
            return
        self.fields["confirmed"].widget = forms.CheckboxInput({"value": doubt}, check_test=lambda _: False)
        if self.cleaned_data["confirmed"] != doubt:
            self.add_error(field, f"{doubt[0].upper()}{doubt[1:]}. If the value is correct, tick the box below.")


class ItemTypeForm(ConfirmingForm):
    code = CellField(
        item_types.read_code, label="Type code", help_text="A short code for inventories and 701s, such as SOX55."
    )
    description = CellField(cells.text(200), label="Description", help_text="Shown on customers' statements.")
    charge_code = CellField(
        item_types.read_charge_code,
        label="Charge code",
        required=False,
        help_text="The 13-digit industry code, if any. With a generic LED code, you can leave the watts blank.",
    )
    installed_w = CellField(
        item_types.read_watts, label="Installed watts", required=False, help_text="The lamp's nominal rating."
    )
    billing_w = CellField(
        item_types.read_watts,
        label="Billing watts",
        required=False,
        help_text="The power of the lamp plus its control gear (circuit watts). Bills use this figure.",
    )
    effective_from = DayField(
        label="Effective from",
        required=False,
        help_text=f"Leave blank to apply from the start. {_IF_BILLED}",
    )

    def clean(self) -> None:
        data = self.cleaned_data
        if self.errors:
            return
        try:
            watts = item_types.watts_of(data["installed_w"], data["billing_w"], data["charge_code"])
        except ValueError as error:
            raise forms.ValidationError(f"{str(error)[0].upper()}{str(error)[1:]}.") from None
        data["installed_w"], data["billing_w"] = watts
        self.require_confirmation("billing_w", item_types.WattsCheck().doubt(data["code"], *watts))


class LeaveForm(RebillForm):
    reason = CellField(cells.text(LONGEST_REASON), label="Reason", help_text="Recorded in the audit trail.")


class DimmingForm(forms.Form):
    name = CellField(
        calendars.read_name, label="Name of the regime", help_text="This name will appear in the list of calendars."
    )
    calendar = forms.ChoiceField(label="Calendar to dim", choices=calendar_choices)
    steps = forms.CharField(
        label="Dimming times and power",
        help_text="Put each period on its own line, such as 00:00-06:00 50%. All other times are at full power.",
        widget=forms.Textarea({"rows": 3}),
        max_length=2000,
    )
    effective_from = DayField(
        label="Effective from",
        required=False,
        help_text=f"Leave blank to apply from the start. {_IF_BILLED}",
    )

    def clean_steps(self) -> tuple[Step, ...]:
        try:
            return tuple(sorted(map(regimes.read_step, filter(str.strip, self.cleaned_data["steps"].splitlines()))))
        except ValueError as error:
            raise forms.ValidationError(f"{error}.") from None


class HoursForm(ConfirmingForm):
    calendar = CellField(
        calendars.read_name,
        label="Calendar",
        help_text="Enter an existing calendar's name, or a new name to create a calendar.",
    )
    first_day = DayField(label="From")
    last_day = DayField(label="To")
    total = CellField(
        calendars.read_hours,
        label="Hours",
        help_text="The total for all these days, which is spread evenly across them. Enter a month or less at a time.",
    )

    def clean(self) -> None:
        if not self.errors:
            self.hours = calendars.Hours(*(self.cleaned_data[name] for name in calendars.Hours._fields[:4]))
            self.require_confirmation("total", calendars.doubt(self.hours))


class GenerateForm(forms.Form):
    calendar = CellField(
        calendars.read_name,
        label="Calendar",
        help_text="Enter a new name, or an existing calendar's name to add a year to it.",
    )
    year = forms.IntegerField(label="Year", min_value=1990, max_value=2100, initial=lambda: clock.today().year)
    latitude = _degrees("Latitude", 51, 56, belfast=54.6)
    longitude = _degrees("Longitude", -11, -5, belfast=-5.93)
    minutes_after_sunset = forms.IntegerField(
        label="Switch on (minutes after sunset)", min_value=-120, max_value=120, initial=30
    )
    minutes_before_sunrise = forms.IntegerField(
        label="Switch off (minutes before sunrise)", min_value=-120, max_value=120, initial=30
    )
    off_at = _clock_time("Part-night lamps: switch off at", "Local time. Leave blank if the lamps stay on all night.")
    on_again_at = _clock_time(
        "Part-night lamps: switch on again at", "Leave blank if the lamps stay off until the next dusk."
    )
    yearly_total = CellField(
        cells.Number(places=3, most=8784),
        label="Total hours for the year",
        required=False,
        help_text="If you give a total, the daily hours are scaled to add up to it. "
        "Dusk to dawn in NI is 3,906 hours at 70/35 lux, or 3,859 at 35/18 lux.",
    )
    replace = forms.BooleanField(label="Replace any hours that this calendar has for that year", required=False)
