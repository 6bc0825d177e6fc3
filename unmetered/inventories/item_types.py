"""The parsing and recording of item types and their dated wattages, from a file or a form."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from portal.intake import cells
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import NI
from portal.market.quantities import plain
from portal.operations import audit
from portal.store import bulk
from unmetered import parameters
from unmetered.bills import corrections, lock
from unmetered.changes import notices
from unmetered.inventories import queries
from unmetered.models import ItemType, TypeWattage
from unmetered.rules import ALWAYS, Wattage, wattage_on

read_code = cells.code(
    r"(?!.{31})[A-Z0-9]( ?[A-Z0-9_./+-])*", "a type code of up to 30 letters, digits, single spaces and . / _ + -"
)
read_watts = cells.Number(places=3, most=100_000, unit="W")
_read_digits = cells.code(r"\d{13}", "a charge code of 13 digits. A spreadsheet may have dropped its leading zeros")


def read_charge_code(cell: str) -> str:
    return _read_digits(cell.replace(" ", ""))


def generic_led_watts(text: str) -> Decimal | None:
    """Return the circuit watts in a generic LED charge code (42, four digits of watts, 0000100), or else None."""
    match = re.fullmatch(r"42(\d{4})0000100", text.replace(" ", ""), re.ASCII)
    return Decimal(int(match[1])) if match and int(match[1]) else None


def watts_of(
    installed_w: Decimal | None, billing_w: Decimal | None, charge_code: str | None
) -> tuple[Decimal, Decimal]:
    """Return installed and billing watts, taking a missing value from a generic LED code, or raise ValueError."""
    coded = generic_led_watts(charge_code or "")
    if coded and billing_w not in (None, coded):
        raise ValueError(f"charge code {charge_code} means {coded} W, not {billing_w}")
    installed_w, billing_w = (coded if watts is None else watts for watts in (installed_w, billing_w))
    if installed_w is None or billing_w is None:
        raise ValueError("give both the installed and the billing watts, unless the type has a generic LED charge code")
    return installed_w, billing_w


class WattsCheck:
    """A check of billing watts against a rating, by today's parameters, which are queried only once."""

    def __init__(self) -> None:
        self._percent = parameters.MOST_BILLING_SHARE.on(clock.today())
        self._allowance_w = parameters.GEAR_ALLOWANCE.on(clock.today())

    def doubt(self, code: str, installed_w: Decimal, billing_w: Decimal) -> str:
        """Return why a type's billing watts need confirming, or an empty string."""
        if installed_w <= billing_w <= installed_w * self._percent / 100 + self._allowance_w:
            return ""
        side = "below" if billing_w < installed_w else "far above"
        return f"{code} would be billed at {billing_w} W, which is {side} the rating of {installed_w} W"


class TypeDefinition(NamedTuple):
    code: str
    description: str
    installed_w: Decimal
    billing_w: Decimal
    effective_from: date = ALWAYS
    charge_code: str | None = None
    """None leaves the type's charge code unchanged."""

    def __str__(self) -> str:
        since = "the start" if self.effective_from == ALWAYS else self.effective_from
        text = f"{self.description}, {self.installed_w} W installed and {self.billing_w} W billed from {since}"
        return f"{text}, charge code {self.charge_code}" if self.charge_code else text


class RecordResult(NamedTuple):
    added: int
    changed: int
    corrections: int


@transaction.atomic
def record(definitions: Sequence[TypeDefinition], actor: str) -> RecordResult:
    """Add or update item types. A new wattage for a date replaces the old one, which stays in the audit trail."""
    lock.acquire()
    types = {row.code: row for row in ItemType.unscoped.all()}
    known = {(w.item_type_id, w.effective_from): (w.installed_w, w.billing_w) for w in TypeWattage.unscoped.all()}
    ordered = sorted(definitions, key=lambda definition: definition.effective_from)
    descriptions = {definition.code: definition.description for definition in ordered}
    charge_codes = {code: row.charge_code for code, row in types.items()}
    charge_codes |= {d.code: d.charge_code for d in ordered if d.charge_code is not None}
    changed = set()
    for definition in ordered:
        code, was = definition.code, known.get((definition.code, definition.effective_from))
        if code not in types:
            audit.record(actor, "Added an item type", code, str(definition), market=NI)
            continue
        old, is_new_wattage = types[code], was != (definition.installed_w, definition.billing_w)
        if is_new_wattage or (descriptions[code], charge_codes[code]) != (old.description, old.charge_code):
            changed.add(code)
            watts = f", {plain(was[0])} W installed and {plain(was[1])} W billed" if was else ""
            detail = (
                f"{definition}. Was {old.description}{watts}{old.charge_code and f', charge code {old.charge_code}'}"
            )
            audit.record(actor, "Changed an item type", code, detail, market=NI)
    named = ((code, description, charge_codes.get(code, "")) for code, description in descriptions.items())
    bulk.insert(ItemType, ["code", "description", "charge_code"], named, key=["code"])
    rows = {(d.code, d.effective_from): (d.code, d.effective_from, d.installed_w, d.billing_w) for d in ordered}
    key = ["item_type_id", "effective_from"]
    before = queries.wattages(TypeWattage.unscoped.all()) if changed else {}
    bulk.insert(TypeWattage, [*key, "installed_w", "billing_w"], rows.values(), key=key)
    return RecordResult(
        len(descriptions.keys() - types.keys()), len(changed), propagate_wattage_changes(before) if changed else 0
    )


def propagate_wattage_changes(before: Mapping[str, list[Wattage]]) -> int:
    """Send 700s and review bills wherever the stored wattages differ from `before`.

    Return the number of billed months that now need a correction.
    """

    def on(day: date, dated: list[Wattage]) -> tuple[Decimal, Decimal] | None:
        wattage = wattage_on(day, dated)
        return (wattage.installed_w, wattage.billing_w) if wattage else None

    spans: dict[str, DateRange] = {}
    for code, now in queries.wattages(TypeWattage.unscoped.all()).items():
        if code in before and now != before[code]:
            change_days = {wattage.first_day for wattage in (*now, *before[code])}
            if differing := [day for day in change_days if on(day, now) != on(day, before[code])]:
                same_again = min((day for day in change_days if day > max(differing)), default=None)
                spans[code] = (min(differing), same_again - clock.DAY if same_again else clock.FOREVER)
    marked = corrections.review_wattage_changes(spans)
    notices.send_for_wattage_changes(spans)
    return marked
