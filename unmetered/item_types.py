"""Records item types and their dated wattages, from a file or a form."""

from collections.abc import Sequence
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
from unmetered import corrections, locking
from unmetered.models import ItemType, TypeWattage
from unmetered.rules import ALWAYS, Span

read_code = cells.code(
    r"(?!.{31})[A-Z0-9]( ?[A-Z0-9_./+-])*", "a type code of up to 30 letters, digits, single spaces and . / _ + -"
)
read_watts = cells.Number(places=3, most=100_000, unit="W")


class Statement(NamedTuple):
    code: str
    description: str
    installed_w: Decimal
    billing_w: Decimal
    effective_from: date = ALWAYS

    def __str__(self) -> str:
        since = "the start" if self.effective_from == ALWAYS else self.effective_from
        return f"{self.description}, {self.installed_w} W installed and {self.billing_w} W billed from {since}"


class Recorded(NamedTuple):
    added: int
    changed: int
    corrections: int


@transaction.atomic
def record(statements: Sequence[Statement], actor: str) -> Recorded:
    """A wattage for a date that has one replaces it, and the old one stays in the audit trail."""
    locking.hold()
    descriptions = dict(ItemType.unscoped.values_list("code", "description"))
    known = {(w.item_type_id, w.effective_from): (w.installed_w, w.billing_w) for w in TypeWattage.unscoped.all()}
    ordered = sorted(statements, key=lambda statement: statement.effective_from)
    latest = {statement.code: statement.description for statement in ordered}
    spans: dict[str, Span] = {}
    changed = set()
    for statement in ordered:
        code, _, installed_w, billing_w, day = statement
        was = known.get((code, day))
        if was != (installed_w, billing_w):
            spans.setdefault(code, (day, clock.FOREVER))
        if code in descriptions and (was != (installed_w, billing_w) or latest[code] != descriptions[code]):
            changed.add(code)
            watts = f", {plain(was[0])} W installed and {plain(was[1])} W billed" if was else ""
            audit.record(
                actor, "Changed an item type", code, f"{statement}. Was {descriptions[code]}{watts}", market=NI
            )
        elif code not in descriptions:
            audit.record(actor, "Added an item type", code, str(statement), market=NI)
    bulk.insert(ItemType, ["code", "description"], latest.items(), key=["code"])
    rows = {(s.code, s.effective_from): (s.code, s.effective_from, s.installed_w, s.billing_w) for s in ordered}
    key = ["item_type_id", "effective_from"]
    bulk.insert(TypeWattage, [*key, "installed_w", "billing_w"], rows.values(), key=key)
    marked = corrections.follow_wattages({code: span for code, span in spans.items() if code in descriptions})
    return Recorded(len(latest.keys() - descriptions.keys()), len(changed), marked)
