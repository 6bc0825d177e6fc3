"""A form for each step of a council's list."""

import hashlib
from decimal import Decimal
from typing import Any

from django import forms
from django.core.paginator import Paginator

from portal.intake import cells
from portal.market import clock
from portal.market.wording import counted
from portal.refusal import Refusal
from portal.web.forms import CellField, DayField
from unmetered.council import choices, files, heuristics, history, marks
from unmetered.forms import calendar_choices, choices_of
from unmetered.inventories import item_types
from unmetered.models import CouncilList

LAMPS_A_PAGE = 400
"""Each pair of type and wattage has two fields, and a form holds 1,000."""


class UploadForm(forms.Form):
    mprn = CellField(
        cells.mprn,
        label="Technical MPRN",
        help_text="The list replaces this MPRN's whole inventory. For several MPRNs, enter their Grouped MPRN.",
    )
    effective_from = DayField(label="Effective from", initial=clock.today)
    file = forms.FileField(
        label="The council's list", help_text=f"A CSV or xlsx file of up to {files.MAX_BYTES >> 20} MB."
    )

    def clean_file(self) -> Any:
        if self.cleaned_data["file"].size > files.MAX_BYTES:
            raise forms.ValidationError(f"The file is larger than the limit of {files.MAX_BYTES >> 20} MB.")
        return self.cleaned_data["file"]


_HINTS = {
    "wattage": "Values such as 70, 2x36 or 70W SON. You must choose a wattage column, a lamp type column, or both.",
    "type": "A description, a type code or a charge code.",
    "regime": "If you choose None, every row uses the same calendar.",
    "count": "If you choose None, each row counts as one lamp.",
    "id": "Used to find assets that are listed twice.",
    "mprn": "Needed only if the list covers several Technical MPRNs.",
}


class ColumnsForm(forms.Form):
    def __init__(self, *args: Any, council_list: CouncilList, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.council_list = council_list
        columns, self.options, self.missing_headings = history.layout(council_list)
        if council_list.columns:
            columns, self.options, self.missing_headings = council_list.columns, choices.options_of(council_list), {}
        elif self.missing_headings or not columns:
            likely = heuristics.likely_columns([h for h in council_list.headings if h not in columns.values()])
            columns = likely | columns
        self.initial = dict(columns)
        headings = [("", "None"), *((heading, heading) for heading in council_list.headings)]
        for role, label in files.LABELS.items():
            self.fields[role] = forms.ChoiceField(label=label, choices=headings, required=False, help_text=_HINTS[role])
        self.fields["exclude"] = forms.CharField(
            label="Leave out rows where",
            help_text="Put each rule on its own line, such as Status=Removed. The next step may suggest more.",
            initial="\n".join("=".join(rule) for rule in self.options.exclude),
            widget=forms.Textarea({"rows": 2}),
            required=False,
        )

    def clean_exclude(self) -> list[list[str]]:
        lines = filter(str.strip, self.cleaned_data["exclude"].splitlines())
        try:
            return [files.exclusion(self.council_list, line) for line in lines]
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message) from None

    def clean(self) -> None:
        self.columns = {role: self.cleaned_data[role] for role in files.LABELS if self.cleaned_data.get(role)}
        self.options.exclude = self.cleaned_data.get("exclude", [])
        if len(set(self.columns.values())) < len(self.columns):
            raise forms.ValidationError(
                "You have chosen the same column twice. Choose a different column for each field."
            )
        if not {"wattage", "type"} & self.columns.keys():
            raise forms.ValidationError("Choose a wattage column, a lamp type column, or both.")


class QuestionsForm(forms.Form):
    """The questions about rows that could silently make a bill wrong. No answer is suggested."""

    def __init__(self, *args: Any, council_list: CouncilList, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.columns, self.options = dict(council_list.columns), choices.options_of(council_list)
        self.survey, self.still_open = choices.survey_of(council_list), choices.questions(council_list)
        if counts := self.survey.counts:
            answers = [
                (heading, f"The number in the column “{heading}” ({lamps:,} lamps in total)")
                for heading, lamps in counts
            ]
            label = "How many lamps does each row stand for?"
            self._ask("count", label, [*answers, ("=1", "One")], "" if self.still_open.counts else "=1")
        for n, mark in enumerate(self.survey.marks):
            leave_out = (
                "Leave out these rows"
                if mark[:2] in marks.WHOLE_ROW_RULES
                else "Leave out these rows, and similar rows in later lists"
            )
            answers = [("exclude", leave_out), ("keep", "Bill these rows")]
            self._ask(f"mark-{n}", str(marks.Mark(*mark)), answers, "" if mark in self.still_open.marks else "keep")
        if repeats := self.survey.repeats:
            examples = list((self.still_open.repeats or repeats).items())[:10]
            self._ask(
                "repeats",
                f"{len(repeats):,} asset ID{'s are' if len(repeats) > 1 else ' is'} in more than one row",
                [(choices.FIRST, "Count only the first row of each"), (choices.ALL, "Count every row")],
                "" if self.still_open.repeats else self.options.repeats,
                "; ".join(f"{asset}: rows {', '.join(map(str, rows[:5]))}" for asset, rows in examples),
            )
        if self.survey.doubts:
            self.fields["confirmed"] = forms.MultipleChoiceField(
                label="Tick each statement to confirm that it is correct. If any is wrong, upload a corrected list",
                choices=[(doubt, doubt) for doubt in self.survey.doubts],
                initial=self.options.confirmed,
                widget=forms.CheckboxSelectMultiple,
            )

    def clean_confirmed(self) -> list[str]:
        if set(self.survey.doubts) - set(self.cleaned_data["confirmed"]):
            raise forms.ValidationError("Tick every box, or upload a corrected list.")
        return self.survey.doubts

    def newly_confirmed(self) -> list[str]:
        """Return the marks and doubts that this form's answers confirm for the first time, as sentences."""
        kept = (mark for n, mark in enumerate(self.survey.marks) if self.cleaned_data[f"mark-{n}"] == "keep")
        return [f"{marks.Mark(*mark)}" for mark in kept if mark in self.still_open.marks] + self.still_open.doubts

    def _ask(self, name: str, label: str, answers: list[tuple[str, str]], initial: str, hint: str = "") -> None:
        self.fields[name] = forms.ChoiceField(
            label=label, choices=answers, initial=initial, help_text=hint, widget=forms.RadioSelect
        )

    def chosen(self) -> tuple[dict[str, str], choices.Options]:
        answers, options = self.cleaned_data, self.options
        if answers.get("count") == "=1":
            options.one_each = [heading for heading, _ in self.survey.counts]
        elif "count" in answers:
            self.columns["count"] = answers["count"]
        for n, mark in enumerate(self.survey.marks):
            options.keep = [rule for rule in options.keep if not choices.is_among(mark, [rule])]
            (options.exclude if answers[f"mark-{n}"] == "exclude" else options.keep).append(mark[:2])
        options.confirmed = self.survey.doubts
        if "repeats" in answers:
            options.repeats, options.repeated_ids = answers["repeats"], list(self.survey.repeats)
        return self.columns, options


class RegimesForm(forms.Form):
    def __init__(self, *args: Any, council_list: CouncilList, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.regimes = choices.regimes_of(council_list).most_common()
        suggested, options = choices.suggested_calendars(council_list), calendar_choices()
        for n, (regime, lamps) in enumerate(self.regimes):
            which = regime if regime == choices.EVERY_ROW else f"“{regime}”"
            label = f"Calendar for {which} ({counted(lamps, 'lamp')})"
            self.fields[f"regime-{n}"] = forms.ChoiceField(
                label=label, choices=options, initial=suggested.get(regime.casefold())
            )

    def chosen(self) -> dict[str, str]:
        return {regime.casefold(): self.cleaned_data[f"regime-{n}"] for n, (regime, _) in enumerate(self.regimes)}


class TypesForm(forms.Form):
    as_listed = forms.BooleanField(
        label="The listed wattages already include the control gear",
        help_text="If you tick this, a new item type with no billing watts below is billed at its listed wattage.",
        required=False,
    )

    def __init__(self, *args: Any, council_list: CouncilList, page: str | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.settled, self.known = council_list.lamps, choices.known_types(council_list)
        self.all_lamps, self.check = choices.lamps_of(council_list), item_types.WattsCheck()
        first_open = next((n for n, lamp in enumerate(self.all_lamps) if lamp.key not in self.settled), 0)
        self.page = Paginator(self.all_lamps, LAMPS_A_PAGE).get_page(page or first_open // LAMPS_A_PAGE + 1)
        self.lamps = list(self.page)
        codes = choices.suggested_codes(council_list, self.known)
        self.doubts: dict[int, str] = {}
        self.chosen: dict[str, list[str]] = {}
        for n, lamp in enumerate(self.lamps):
            suffix = f"of {lamp.name}, {lamp.watts} W"
            self.fields[f"code-{n}"] = CellField(
                item_types.read_code,
                initial=codes[lamp.key],
                widget=forms.TextInput({"aria-label": f"Type code {suffix}", "list": "type-codes", "size": 14}),
            )
            self.fields[f"watts-{n}"] = CellField(
                item_types.read_watts,
                required=False,
                initial=council_list.lamps.get(
                    lamp.key, ["", None if codes[lamp.key] in self.known else lamp.coded_watts]
                )[1],
                widget=forms.TextInput({"aria-label": f"Billing watts {suffix}", "inputmode": "decimal", "size": 6}),
            )

    def lines(self) -> list[tuple[choices.Lamp, Any, Any, Any]]:
        """Return each lamp with its two fields, and the existing type that its code names."""
        return [
            (lamp, code := self[f"code-{n}"], self[f"watts-{n}"], self.known.get(str(code.value()).strip().upper()))
            for n, lamp in enumerate(self.lamps)
        ]

    def clean(self) -> None:
        here = {lamp.key for lamp in self.lamps}
        elsewhere = (lamp for lamp in self.all_lamps if lamp.key in self.settled and lamp.key not in here)
        settled = ((lamp.watts, *self.settled[lamp.key]) for lamp in elsewhere)
        new = {code: (listed_w, Decimal(billing_w)) for listed_w, code, billing_w in settled if billing_w}
        for n, lamp in enumerate(self.lamps):
            if f"code-{n}" in self.errors or f"watts-{n}" in self.errors:
                continue
            code, watts = self.cleaned_data[f"code-{n}"], self.cleaned_data[f"watts-{n}"]
            if code in self.known:
                if watts not in (None, billed := self.known[code][1].billing_w):
                    self.add_error(
                        f"watts-{n}", f"{code} is billed at {billed} W. Clear this field, or enter a new type code."
                    )
                self._choose(n, lamp, [code, ""], billed)
                continue
            if watts is None:
                watts = lamp.coded_watts or (lamp.watts if self.cleaned_data["as_listed"] else None)
            if not watts:
                self.add_error(f"watts-{n}", "Enter the billing watts for this new type.")
                continue
            if lamp.coded_watts not in (None, watts):
                self.add_error(f"watts-{n}", f"This lamp's charge code means {lamp.coded_watts} W.")
            elif new.setdefault(code, (lamp.watts, watts)) != (lamp.watts, watts):
                self.add_error(f"code-{n}", "Another row uses this new code with different watts.")
            self._choose(n, lamp, [code, str(watts)], watts)
        if self.data.get("confirmed") != self.doubts_hash:
            for n, doubt in self.doubts.items():
                self.add_error(f"watts-{n}", f"{doubt}. Correct the watts, or tick the box above to confirm them.")

    def _choose(self, n: int, lamp: choices.Lamp, choice: list[str], billing_w: Decimal) -> None:
        self.chosen[lamp.key] = choice
        if self.settled.get(lamp.key) != choice and (doubt := self.check.doubt(choice[0], lamp.watts, billing_w)):
            self.doubts[n] = doubt

    @property
    def doubts_hash(self) -> str:
        """Return the value of the box to tick, so that a tick does not cover watts that were typed afterwards."""
        return hashlib.sha256(repr(self.doubts).encode()).hexdigest()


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
        by_name = choices.types_by_name()
        for n, group in enumerate(self.groups):
            earlier = council_list.decisions.get(group.key, [by_name.get(group.lamp.casefold(), ""), ""])
            questions = (
                ("type", "Bill these rows as item type", group.watts),
                ("calendar", "Use the calendar", group.regime),
            )
            for (name, label, listed_value), initial in zip(questions, earlier or ["", ""], strict=True):
                if not listed_value:
                    self.fields[f"{name}-{n}"] = forms.ChoiceField(
                        label=label, choices=options[name], required=False, initial=initial
                    )
            if group.unusable_count:
                self.fields[f"one-{n}"] = forms.BooleanField(
                    label="Count each row as one lamp",
                    required=False,
                    initial=bool(council_list.decisions.get(group.key)),
                )
            self.fields[f"leave-{n}"] = forms.BooleanField(
                label="Or leave these rows out, because they are not connected", required=False, initial=earlier is None
            )

    def _names(self, n: int) -> list[str]:
        return [name for name in (f"type-{n}", f"calendar-{n}", f"one-{n}", f"leave-{n}") if name in self.fields]

    def lines(self) -> list[tuple[choices.Group, list[Any]]]:
        return [(group, [self[name] for name in self._names(n)]) for n, group in enumerate(self.groups)]

    def clean(self) -> None:
        for n, group in enumerate(self.groups):
            *names, leave = self._names(n)
            answers = [self.cleaned_data.get(name) for name in names]
            if self.cleaned_data[leave] and any(answers):
                self.add_error(leave, "Either bill these rows or leave them out, but not both.")
            elif self.cleaned_data[leave]:
                self.chosen[group.key] = None
            elif all(answers):
                self.chosen[group.key] = [self.cleaned_data.get(f"{name}-{n}", "") for name in ("type", "calendar")]
            else:
                self.add_error(
                    names[[bool(value) for value in answers].index(False)], "Choose an option, or leave these rows out."
                )


class ApplyForm(forms.Form):
    fingerprint = forms.CharField(widget=forms.HiddenInput)


class WithdrawForm(forms.Form):
    reason = CellField(cells.text(500), label="Reason", help_text="Recorded in the audit trail.")
