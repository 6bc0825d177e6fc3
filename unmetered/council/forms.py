"""A form for each step of a council's list."""

from decimal import Decimal
from typing import Any

from django import forms

from portal.intake import cells
from portal.market import clock
from portal.web.forms import CellField, DayField
from unmetered import item_types
from unmetered.council import choices, reading
from unmetered.forms import calendar_choices, choices_of
from unmetered.models import CouncilList


class UploadForm(forms.Form):
    mprn = CellField(cells.mprn, label="Technical MPRN", help_text="The list becomes this MPRN's whole inventory.")
    effective_from = DayField(label="From", initial=clock.today)
    file = forms.FileField(
        label="The council's list", help_text=f"CSV or xlsx, a row a lamp, up to {reading.MAX_BYTES >> 20} MB."
    )

    def clean_file(self) -> Any:
        if self.cleaned_data["file"].size > reading.MAX_BYTES:
            raise forms.ValidationError(f"The file is larger than the limit of {reading.MAX_BYTES >> 20} MB.")
        return self.cleaned_data["file"]


class ColumnsForm(forms.Form):
    def __init__(self, *args: Any, council_list: CouncilList, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        headings = {cells.folded(heading): heading for heading in council_list.headings}
        earlier = council_list.columns or choices.remembered(council_list, "columns")
        known = {role: headings[key] for role, name in earlier.items() if (key := cells.folded(name)) in headings}
        self.initial = reading.likely_columns(council_list.headings) | known
        for role, label in zip(reading.ROLES, ("Lamp type", "Wattage", "Switch regime"), strict=True):
            self.fields[role] = forms.ChoiceField(label=label, choices=choices_of((h, h) for h in headings.values()))

    def clean(self) -> None:
        if len(set(self.cleaned_data.values())) < len(self.cleaned_data):
            raise forms.ValidationError("Choose three different columns.")


class RegimesForm(forms.Form):
    def __init__(self, *args: Any, council_list: CouncilList, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.regimes = choices.regimes_of(council_list).most_common()
        suggested, options = choices.suggested_calendars(council_list), calendar_choices()
        for n, (regime, rows) in enumerate(self.regimes):
            label = f"Calendar for “{regime}” ({rows:,} row{'s' * (rows > 1)})"
            self.fields[f"regime-{n}"] = forms.ChoiceField(
                label=label, choices=options, initial=suggested.get(regime.casefold())
            )

    def chosen(self) -> dict[str, str]:
        return {regime.casefold(): self.cleaned_data[f"regime-{n}"] for n, (regime, _) in enumerate(self.regimes)}


class TypesForm(forms.Form):
    as_listed = forms.BooleanField(
        label="The list's wattages are circuit watts already",
        help_text="Tick this to bill a new type at its listed wattage wherever you give no billing watts.",
        required=False,
    )

    def __init__(self, *args: Any, council_list: CouncilList, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.lamps, self.known = choices.lamps_of(council_list), choices.known_types(council_list)
        codes = choices.suggested_codes(council_list, self.known)
        self.chosen: dict[str, list[str]] = {}
        for n, lamp in enumerate(self.lamps):
            of = f"of {lamp.name}, {lamp.watts} W"
            self.fields[f"code-{n}"] = CellField(
                item_types.read_code,
                initial=codes[lamp.key],
                widget=forms.TextInput({"aria-label": f"Type code {of}", "list": "type-codes", "size": 14}),
            )
            self.fields[f"watts-{n}"] = CellField(
                item_types.read_watts,
                required=False,
                initial=council_list.lamps.get(lamp.key, ["", ""])[1],
                widget=forms.TextInput({"aria-label": f"Billing watts {of}", "inputmode": "decimal", "size": 6}),
            )

    def lines(self) -> list[tuple[choices.Lamp, Any, Any, Any]]:
        """Each lamp with its two fields, and the existing type that its code names."""
        return [
            (lamp, code := self[f"code-{n}"], self[f"watts-{n}"], self.known.get(str(code.value()).strip().upper()))
            for n, lamp in enumerate(self.lamps)
        ]

    def clean(self) -> None:
        new: dict[str, tuple[Decimal, Decimal]] = {}
        for n, lamp in enumerate(self.lamps):
            if f"code-{n}" in self.errors or f"watts-{n}" in self.errors:
                continue
            code, watts = self.cleaned_data[f"code-{n}"], self.cleaned_data[f"watts-{n}"]
            if code in self.known:
                if watts not in (None, billed := self.known[code][1].billing_w):
                    self.add_error(f"watts-{n}", f"{code} is billed at {billed} W. Empty this, or give a new code.")
                self.chosen[lamp.key] = [code, ""]
                continue
            watts = lamp.watts if watts is None and self.cleaned_data["as_listed"] else watts
            if not watts:
                self.add_error(f"watts-{n}", "A new type needs its billing watts.")
            elif new.setdefault(code, (lamp.watts, watts)) != (lamp.watts, watts):
                self.add_error(f"code-{n}", "An earlier line gives this new code other watts.")
            self.chosen[lamp.key] = [code, str(watts)]


class DecisionsForm(forms.Form):
    def __init__(self, *args: Any, council_list: CouncilList, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.groups = choices.undecided(council_list)
        self.chosen: dict[str, list[str] | None] = {}
        types = {council_list.lamps[lamp.key][0]: (lamp.name, lamp.watts) for lamp in choices.lamps_of(council_list)}
        types |= {code: (name, w.installed_w) for code, (name, w) in choices.known_types(council_list).items()}
        options = {
            "type": choices_of((code, f"{code}: {name}, {watts} W") for code, (name, watts) in sorted(types.items())),
            "calendar": calendar_choices(),
        }
        for n, group in enumerate(self.groups):
            earlier = council_list.decisions.get(group.key, ["", ""])
            asked = (("type", "Bill them as", group.watts), ("calendar", "Put them on the calendar", group.regime))
            for (name, label, given), initial in zip(asked, earlier or ["", ""], strict=True):
                if not given:
                    self.fields[f"{name}-{n}"] = forms.ChoiceField(
                        label=label, choices=options[name], required=False, initial=initial
                    )
            self.fields[f"leave-{n}"] = forms.BooleanField(
                label="Or leave them out: they are not connected", required=False, initial=earlier is None
            )

    def _names(self, n: int) -> list[str]:
        return [name for name in (f"type-{n}", f"calendar-{n}", f"leave-{n}") if name in self.fields]

    def lines(self) -> list[tuple[choices.Group, list[Any]]]:
        return [(group, [self[name] for name in self._names(n)]) for n, group in enumerate(self.groups)]

    def clean(self) -> None:
        for n, group in enumerate(self.groups):
            *asked, leave = self._names(n)
            given = [self.cleaned_data.get(name) for name in asked]
            if self.cleaned_data[leave] and any(given):
                self.add_error(leave, "Either bill these rows or leave them out, but not both.")
            elif self.cleaned_data[leave]:
                self.chosen[group.key] = None
            elif all(given):
                self.chosen[group.key] = [self.cleaned_data.get(f"{name}-{n}", "") for name in ("type", "calendar")]
            else:
                self.add_error(asked[[bool(value) for value in given].index(False)], "Choose, or leave these rows out.")


class ApplyForm(forms.Form):
    fingerprint = forms.CharField(widget=forms.HiddenInput)
