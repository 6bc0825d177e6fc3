"""The forms that change a meter point. Each turns what was typed into one `FactUpdate`."""

from datetime import date
from itertools import pairwise
from typing import Any

from django import forms

from portal.intake import cells, parameters
from portal.market import clock
from portal.market.parties import market_of
from portal.market.wording import counted
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import facts
from portal.register.changes import FactUpdate
from portal.register.facts import Facts
from portal.register.models import FactPeriod, Supplier
from portal.web.forms import CellField, DayField

NONE = "no supplier"


def reason_field(label: str = "Reason (optional)", *, required: bool = False, help_text: str = "") -> forms.Field:
    return CellField(cells.text(500), label=label, required=required, help_text=help_text)


def radios(label: str, choices: Any, **options: Any) -> forms.Field:
    return forms.ChoiceField(label=label, choices=choices, widget=forms.RadioSelect, **options)


class ChangeForm(forms.Form):
    def __init__(self, *args: Any, periods: list[FactPeriod], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.periods, self.mprn = periods, periods[0].mprn

    def facts_on(self, day: date) -> Facts | None:
        return next((period.facts for period in self.periods if period.first_day <= day <= period.last_day), None)

    def fact_update(self) -> FactUpdate:
        raise NotImplementedError

    def reason_given(self) -> str:
        return self.cleaned_data.get("reason") or ""


class EffectiveDateForm(forms.Form):
    """A form whose date is checked for a mistyped year or month. `register/confirm_date.html` shows its box to tick."""

    effective_from = DayField(
        label="Effective from", initial=clock.today, help_text="This can be in the past, or up to a year ahead."
    )

    def clean_effective_from(self) -> date:
        day: date = self.cleaned_data["effective_from"]
        if day > (furthest := parameters.furthest_day()):
            cause = f"{clock.spoken(day)} is too far ahead. The latest date allowed is {clock.spoken(furthest)}"
            raise forms.ValidationError(f"{cause}. Check the year.")
        return day

    @property
    def date_warning(self) -> str:
        """Return why the date needs confirming, or "" if it is near today."""
        day, today = self.cleaned_data.get("effective_from") if self.is_bound else None, clock.today()
        if not day or abs(days := (day - today).days) <= parameters.NEAR_DAYS.on(today):
            return ""
        return f"{clock.spoken(day)} is {counted(abs(days), 'day')} {'from now' if days > 0 else 'ago'}."

    @property
    def is_date_confirmed(self) -> bool:
        """Whether the box is ticked for this very date. A tick does not carry over to another date."""
        return self.data.get("confirmed_date") == self.cleaned_data["effective_from"].isoformat()

    def confirm_date(self, actor: str, mprn: int) -> None:
        """Refuse an unlikely date unless its box is ticked, and audit who ticked it. Call this as the form is saved."""
        if not self.date_warning:
            return
        if not self.is_date_confirmed:
            raise Refusal(f"Nothing was saved. {self.date_warning} Correct the date, or tick the box to confirm it.")
        audit.record(actor, "Confirmed a date", mprn, self.date_warning, market=market_of(mprn) or "")


class DatedForm(EffectiveDateForm, ChangeForm):
    def clean_effective_from(self) -> date:
        day, first_day = super().clean_effective_from(), self.periods[0].first_day
        if day < first_day:
            cause = f"This meter point's record begins on {clock.spoken(first_day)}"
            raise forms.ValidationError(f"{cause}. Enter that date or a later one.")
        return day

    def stating(self, **stated: str) -> FactUpdate:
        return FactUpdate(self.mprn, self.cleaned_data["effective_from"], stated)


class NonParticipationForm(DatedForm):
    CLEAR = "none"

    code = radios(
        "Code",
        [
            *((code, facts.NON_PARTICIPATION[code]) for code in (facts.NTNP, facts.NO_ACCESS, facts.DEFERRED)),
            (CLEAR, "No code: clear the current code"),
        ],
    )
    responsible = radios(
        "For code 04 only: is ESBN responsible for the delay?",
        [("Y", "Yes: the site can get deemed export"), ("N", "No: the site gets no export")],
        required=False,
    )
    reason = reason_field("Reason", help_text="Required for code 04, and for code 02 with a past date.")

    def clean(self) -> None:
        data = self.cleaned_data
        if data.get("code") == facts.DEFERRED and not data.get("responsible"):
            self.add_error("responsible", "Say whether ESBN is responsible for the delay.")
        is_retrospective = data.get("code") == facts.NTNP and data.get("effective_from", date.max) < clock.today()
        if (data.get("code") == facts.DEFERRED or is_retrospective) and data.get("reason", "") is None:
            self.add_error("reason", "Give the reason. It is kept with the change.")

    def fact_update(self) -> FactUpdate:
        code = self.cleaned_data["code"]
        if code == facts.DEFERRED and self.cleaned_data["responsible"] == "Y":
            code = facts.DEFERRED_BY_ESBN
        return self.stating(non_participation="" if code == self.CLEAR else code)


class MeterForm(DatedForm):
    INSTALLED, EXCHANGED, REMOVED = "installed", "exchanged", "removed"

    work = radios(
        "What was done",
        [
            (INSTALLED, "A smart meter was installed"),
            (EXCHANGED, "The meter was exchanged for another of the same type"),
            (REMOVED, "The smart meter was removed, or replaced with a legacy meter"),
        ],
    )
    serial = CellField(
        cells.serial,
        label="Serial number of the new meter",
        required=False,
        help_text="Leave this empty if no new meter was installed.",
    )
    mcc = CellField(
        cells.code(r"MCC\d\d", "a meter configuration code such as MCC01"),
        label="New meter configuration code (optional)",
        required=False,
    )
    reason = reason_field()

    def clean(self) -> None:
        if self.errors:
            return
        day, work, serial = (self.cleaned_data[name] for name in ("effective_from", "work", "serial"))
        now = self.facts_on(day) or Facts()
        before = self.facts_on(day - clock.DAY) or Facts()
        if work == self.INSTALLED and before.meter == now.meter == facts.SMART:
            self.add_error("work", "The site already has a smart meter on that date. Record an exchange instead.")
        elif work == self.REMOVED and now.meter != facts.SMART:
            self.add_error("work", "The site has no smart meter on that date.")
        elif work != self.REMOVED and not serial:
            self.add_error("serial", "Give the new meter's serial number.")
        elif work == self.EXCHANGED and serial == now.serial:
            self.add_error("serial", "This is the current meter's serial number. Enter the new meter's.")

    def fact_update(self) -> FactUpdate:
        data = self.cleaned_data
        meter = {self.INSTALLED: {"meter": facts.SMART}, self.REMOVED: {"meter": facts.LEGACY}}.get(data["work"], {})
        return self.stating(**meter, serial=data["serial"] or "", **({"mcc": data["mcc"]} if data["mcc"] else {}))


class EnergisationForm(DatedForm):
    energised = radios("What was done", [("N", "De-energised"), ("Y", "Re-energised")])
    reason = reason_field()

    def fact_update(self) -> FactUpdate:
        return self.stating(energised=self.cleaned_data["energised"])


class EligibilityForm(DatedForm):
    eligible = radios("Is the site eligible for a smart meter in the ESBN-led deployment?", [("Y", "Yes"), ("N", "No")])
    reason = reason_field("Reason", required=True)

    def fact_update(self) -> FactUpdate:
        return self.stating(smart_eligible=self.cleaned_data["eligible"])


class SupplierForm(DatedForm):
    NOBODY = "none"

    supplier = forms.ChoiceField(label="New supplier")
    reason = reason_field()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        suppliers = Supplier.unscoped.filter(market=market_of(self.mprn) or "")
        choices = [("", "Choose a supplier"), *((s.id, str(s)) for s in suppliers), (self.NOBODY, "No supplier")]
        self.fields["supplier"].choices = choices  # type: ignore[attr-defined]

    def fact_update(self) -> FactUpdate:
        supplier_id = self.cleaned_data["supplier"]
        return self.stating(supplier_id="" if supplier_id == self.NOBODY else supplier_id)


class CancelSupplierForm(ChangeForm):
    change = radios("The change to cancel", [])
    reason = reason_field()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.changes = {
            new.first_day.isoformat(): (old, new)
            for old, new in pairwise(self.periods)
            if old.supplier_id != new.supplier_id
        }
        self.fields["change"].choices = [  # type: ignore[attr-defined]
            (key, f"{clock.spoken(new.first_day)}: from {old.supplier_id or NONE} to {new.supplier_id or NONE}")
            for key, (old, new) in reversed(self.changes.items())
        ]

    def fact_update(self) -> FactUpdate:
        old, new = self.changes[self.cleaned_data["change"]]
        return FactUpdate(self.mprn, new.first_day, {"supplier_id": old.supplier_id or ""})

    def reason_given(self) -> str:
        return f"Change of supplier cancelled. {super().reason_given()}".strip()
