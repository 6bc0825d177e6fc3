"""Records item types and their dated wattages, from a file or a form."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from portal.intake import cells
from portal.market import clock
from portal.market.parties import NI
from portal.market.quantities import plain
from portal.operations import audit
from portal.store import bulk
from unmetered.bills import corrections, locking
from unmetered.changes import notices
from unmetered.inventories import queries
from unmetered.models import ItemType, TypeWattage
from unmetered.rules import ALWAYS, DateRange, Wattage

read_code = cells.code(
    r"(?!.{31})[A-Z0-9]( ?[A-Z0-9_./+-])*", "a type code of up to 30 letters, digits, single spaces and . / _ + -"
)
read_watts = cells.Number(places=3, most=100_000, unit="W")
_read_digits = cells.code(r"\d{13}", "a charge code of 13 digits. A spreadsheet may have dropped its leading zeros")


def read_charge_code(cell: str) -> str:
    return _read_digits(cell.replace(" ", ""))


def generic_led_watts(text: str) -> Decimal | None:
    """The circuit watts that a generic LED charge code carries: 42, four digits of watts, and 0000100."""
    match = re.fullmatch(r"42(\d{4})0000100", text.replace(" ", ""), re.ASCII)
    return Decimal(int(match[1])) if match and int(match[1]) else None


def watts_of(
    installed_w: Decimal | None, billing_w: Decimal | None, charge_code: str | None
) -> tuple[Decimal, Decimal]:
    """Installed and billing watts, either of which a generic LED code may stand for. Raises ValueError."""
    coded = generic_led_watts(charge_code or "")
    if coded and billing_w not in (None, coded):
        raise ValueError(f"charge code {charge_code} means {coded} W, not {billing_w}")
    installed_w, billing_w = (coded if watts is None else watts for watts in (installed_w, billing_w))
    if installed_w is None or billing_w is None:
        raise ValueError("a type needs its installed and its billing watts, unless it has a generic LED charge code")
    return installed_w, billing_w


def doubt(installed_w: Decimal, billing_w: Decimal) -> str:
    """Why some billing watts need confirming, if they do. The margin is ours, with room for a small lamp's gear."""
    if billing_w < installed_w:
        return f"{billing_w} billing watts are below the rating of {installed_w} W"
    if billing_w > installed_w * 3 / 2 + 15:
        return f"{billing_w} billing watts are far above the rating of {installed_w} W"
    return ""


class Statement(NamedTuple):
    code: str
    description: str
    installed_w: Decimal
    billing_w: Decimal
    effective_from: date = ALWAYS
    charge_code: str | None = None
    """None leaves the type's as it was."""

    def __str__(self) -> str:
        since = "the start" if self.effective_from == ALWAYS else self.effective_from
        text = f"{self.description}, {self.installed_w} W installed and {self.billing_w} W billed from {since}"
        return f"{text}, charge code {self.charge_code}" if self.charge_code else text


class Recorded(NamedTuple):
    added: int
    changed: int
    corrections: int


@transaction.atomic
def record(statements: Sequence[Statement], actor: str) -> Recorded:
    """A wattage for a date that has one replaces it, and the old one stays in the audit trail."""
    locking.hold()
    types = {row.code: row for row in ItemType.unscoped.all()}
    known = {(w.item_type_id, w.effective_from): (w.installed_w, w.billing_w) for w in TypeWattage.unscoped.all()}
    ordered = sorted(statements, key=lambda statement: statement.effective_from)
    descriptions = {statement.code: statement.description for statement in ordered}
    charge_codes = {code: row.charge_code for code, row in types.items()}
    charge_codes |= {s.code: s.charge_code for s in ordered if s.charge_code is not None}
    changed = set()
    for statement in ordered:
        code, was = statement.code, known.get((statement.code, statement.effective_from))
        if code not in types:
            audit.record(actor, "Added an item type", code, str(statement), market=NI)
            continue
        old, is_new_wattage = types[code], was != (statement.installed_w, statement.billing_w)
        if is_new_wattage or (descriptions[code], charge_codes[code]) != (old.description, old.charge_code):
            changed.add(code)
            watts = f", {plain(was[0])} W installed and {plain(was[1])} W billed" if was else ""
            detail = (
                f"{statement}. Was {old.description}{watts}{old.charge_code and f', charge code {old.charge_code}'}"
            )
            audit.record(actor, "Changed an item type", code, detail, market=NI)
    named = ((code, description, charge_codes.get(code, "")) for code, description in descriptions.items())
    bulk.insert(ItemType, ["code", "description", "charge_code"], named, key=["code"])
    rows = {(s.code, s.effective_from): (s.code, s.effective_from, s.installed_w, s.billing_w) for s in ordered}
    key = ["item_type_id", "effective_from"]
    before = queries.wattages(TypeWattage.unscoped.all()) if changed else {}
    bulk.insert(TypeWattage, [*key, "installed_w", "billing_w"], rows.values(), key=key)
    return Recorded(len(descriptions.keys() - types.keys()), len(changed), follow(before) if changed else 0)


def follow(before: Mapping[str, list[Wattage]]) -> int:
    """Sends the 700s that a change from some wattages calls for, and returns how many corrections it does."""

    def on(day: date, dated: list[Wattage]) -> tuple[Decimal, Decimal] | None:
        return next(((w.installed_w, w.billing_w) for w in dated if w.first_day <= day <= w.last_day), None)

    spans: dict[str, DateRange] = {}
    for code, now in queries.wattages(TypeWattage.unscoped.all()).items():
        if code in before and now != before[code]:
            turns = {wattage.first_day for wattage in (*now, *before[code])}
            if differing := [day for day in turns if on(day, now) != on(day, before[code])]:
                same_again = min((day for day in turns if day > max(differing)), default=None)
                spans[code] = (min(differing), same_again - clock.DAY if same_again else clock.FOREVER)
    marked = corrections.follow_wattages(spans)
    notices.follow_wattages(spans)
    return marked
