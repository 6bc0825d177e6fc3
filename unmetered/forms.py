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
    reason = CellField(cells.text(LONGEST_REASON), label="Reason", help_text="The supplier gets this in the 701W.")


class RebillForm(ReasonForm):
    up_to = forms.IntegerField(widget=forms.HiddenInput, min_value=0, max_value=2**62)


class TechnicalMprnForm(forms.Form):
    mprn = CellField(cells.mprn, label="Technical MPRN", help_text="11 digits, starting with 81.")
    grouped_mprn = CellField(cells.mprn, label="Grouped MPRN", help_text="The customer's MPRN, which it comes under.")
    supplier_id = forms.ChoiceField(label="Supplier")
    duos_group = CellField(cells.duos_group, label="DUoS group", help_text="T710 is 24-hour, and T711 dusk to dawn.")
    effective_from = DayField(label="Connected from", initial=clock.today)

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        suppliers = Supplier.objects.visible_to(scope).filter(market=NI)
        self.fields["supplier_id"].choices = choices_of((s.id, str(s)) for s in suppliers)  # type: ignore[attr-defined]
        explain_if_empty(self.fields["supplier_id"], "Load a suppliers file with an NI supplier first.")


class CustomerForm(forms.Form):
    name = CellField(cells.text(100), label="Name", help_text="As its statements and its suppliers show it.")


class ItemForm(forms.Form):
    type_code = forms.ChoiceField(label="Item type")
    calendar = forms.ChoiceField(label="Calendar", choices=calendar_choices)
    count = CellField(inventory.read_count, label="Count", help_text="How many there are in all. 0 ends the item.")
    energised = forms.BooleanField(label="Energised", required=False, initial=True)
    effective_from = DayField(
        label="From", initial=clock.today, help_text="A date in a billed month marks its bills for correction."
    )
    effective_to = DayField(label="Last day", required=False, help_text="For festive lights. Empty means no end.")

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        types = ItemType.objects.visible_to(scope).order_by("code")
        self.fields["type_code"].choices = choices_of((t.code, f"{t.code}: {t.description}") for t in types)  # type: ignore[attr-defined]
        explain_if_empty(self.fields["type_code"], "Add an item type first.")


class ConfirmingForm(forms.Form):
    """A form whose box to tick appears once a value needs confirming, as it would in a file."""

    confirmed = forms.CharField(label="I have checked this, and it is right", required=False, widget=forms.HiddenInput)
    """The doubt that was shown, so that a tick does not cover a value that was typed afterwards."""

    def require_confirmation(self, field: str, doubt: str) -> None:
        self.order_fields([name for name in self.fields if name != "confirmed"])
        if not doubt:
            self.cleaned_data["confirmed"] = ""
            return
        self.fields["confirmed"].widget = forms.CheckboxInput({"value": doubt}, check_test=lambda _: False)
        if self.cleaned_data["confirmed"] != doubt:
            self.add_error(field, f"{doubt[0].upper()}{doubt[1:]}. If it is right as it is, tick the box below.")


class ItemTypeForm(ConfirmingForm):
    code = CellField(item_types.read_code, label="Type code")
    description = CellField(cells.text(200), label="Description")
    charge_code = CellField(
        item_types.read_charge_code,
        label="Charge code",
        required=False,
        help_text="The industry's 13 digits. A generic LED's gives its own watts, so those can be left empty.",
    )
    installed_w = CellField(
        item_types.read_watts, label="Installed watts", required=False, help_text="The nominal rating."
    )
    billing_w = CellField(
        item_types.read_watts,
        label="Billing watts",
        required=False,
        help_text="Circuit watts: the lamp with its control gear.",
    )
    effective_from = DayField(
        label="From",
        required=False,
        help_text="Empty means from the start. A date in or before a billed month marks its bills for correction.",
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
    reason = CellField(cells.text(LONGEST_REASON), label="Reason", help_text="For the audit trail.")


class DimmingForm(forms.Form):
    name = CellField(
        calendars.read_name, label="Regime", help_text="A name, which inventories then use as a calendar's."
    )
    calendar = forms.ChoiceField(label="Calendar whose hours it dims", choices=calendar_choices)
    steps = forms.CharField(
        label="Shares of billing watts",
        help_text="A line for each stretch of the clock, such as 00:00-06:00 50%. Other hours are at full power.",
        widget=forms.Textarea({"rows": 3}),
        max_length=2000,
    )
    effective_from = DayField(
        label="From",
        required=False,
        help_text="Empty means from the start. A date in or before a billed month marks its bills for correction.",
    )

    def clean_steps(self) -> tuple[Step, ...]:
        try:
            return tuple(sorted(map(regimes.read_step, filter(str.strip, self.cleaned_data["steps"].splitlines()))))
        except ValueError as error:
            raise forms.ValidationError(f"{error}.") from None


class HoursForm(ConfirmingForm):
    calendar = CellField(calendars.read_name, label="Calendar", help_text="A new name makes a new calendar.")
    first_day = DayField(label="From")
    last_day = DayField(label="To")
    total = CellField(
        calendars.read_hours,
        label="Hours",
        help_text="The range's total, spread evenly over its days. Keep to a month or less, to follow the seasons.",
    )

    def clean(self) -> None:
        if not self.errors:
            self.hours = calendars.Hours(*(self.cleaned_data[name] for name in calendars.Hours._fields[:4]))
            self.require_confirmation("total", calendars.doubt(self.hours))


class GenerateForm(forms.Form):
    calendar = CellField(calendars.read_name, label="Calendar", help_text="A new name, or a calendar to add a year to.")
    year = forms.IntegerField(label="Year", min_value=1990, max_value=2100, initial=lambda: clock.today().year)
    latitude = _degrees("Latitude", 51, 56, belfast=54.6)
    longitude = _degrees("Longitude", -11, -5, belfast=-5.93)
    minutes_after_sunset = forms.IntegerField(
        label="On: minutes after sunset", min_value=-120, max_value=120, initial=30
    )
    minutes_before_sunrise = forms.IntegerField(
        label="Off: minutes before sunrise", min_value=-120, max_value=120, initial=30
    )
    off_at = _clock_time("Part-night: off at", "By the clock. Leave it empty for lamps that burn all night.")
    on_again_at = _clock_time("Part-night: on again at", "Leave it empty for lamps that stay off until the next dusk.")
    yearly_total = CellField(
        cells.Number(places=3, most=8784),
        label="Yearly total, in hours",
        required=False,
        help_text="The days are scaled to add up to it. NI dusk to dawn is 3,906 at 70/35 lux, and 3,859 at 35/18.",
    )
    replace = forms.BooleanField(label="Replace any hours that this calendar has for that year", required=False)
