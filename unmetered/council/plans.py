"""The plan of what a council's list would change, and the applying and withdrawing of a list."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from portal.market import clock
from portal.market.parties import NI
from portal.market.quantities import round_half_up
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import in_force
from unmetered.bills import lock
from unmetered.changes import replay
from unmetered.changes.timeline import ItemKey
from unmetered.council import choices, files
from unmetered.inventories import calendars, inventory, item_types, queries
from unmetered.models import CouncilList, InventoryEntry, InventoryRow

_Counts = Counter[ItemKey]


class ItemChange(NamedTuple):
    type_code: str
    calendar: str
    before: int
    after: int

    @property
    def kind(self) -> str:
        return "Added" if not self.before else "Removed" if not self.after else "Changed"


class InventorySize(NamedTuple):
    """An inventory's totals. De-energised items count as lamps, but add no kW or kWh."""

    lamps: int
    kw: Decimal
    yearly_kwh: Decimal | None
    """None if a calendar has no whole year of hours."""

    def __str__(self) -> str:
        yearly = "" if self.yearly_kwh is None else f", {self.yearly_kwh:,} kWh a year"
        return f"{self.lamps:,} lamps, {self.kw:,} kW{yearly}"


class MprnChange(NamedTuple):
    """The number of lamps that one Technical MPRN has before and after a list."""

    mprn: int
    before: int
    after: int
    is_changed: bool


class Plan(NamedTuple):
    changes: list[ItemChange]
    """The changes in each item's count, summed over the list's MPRNs."""
    new_types: list[item_types.TypeDefinition]
    rows_left_out: int
    before: InventorySize
    after: InventorySize
    mprns: tuple[MprnChange, ...]
    notes: tuple[str, ...]
    """Warnings for staff to read before they apply the list."""

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()

    @property
    def totals(self) -> dict[str, Any]:
        """Return the plan's totals as the JSON that `CouncilList.totals` stores."""
        sizes = {"before": self.before, "after": self.after}
        figures = {name: [None if value is None else str(value) for value in size] for name, size in sizes.items()}
        return {**figures, "parts": self.mprns, "notes": self.notes}


def sizes_of(council_list: CouncilList) -> tuple[InventorySize, InventorySize] | None:
    """Return the inventory's size before and after a list, as it was shown, or None if no totals were stored."""

    def size(lamps: str, kw: str, yearly_kwh: str | None) -> InventorySize:
        return InventorySize(int(lamps), Decimal(kw), None if yearly_kwh is None else Decimal(yearly_kwh))

    totals = council_list.totals
    return (size(*totals["before"]), size(*totals["after"])) if totals else None


def _listed(council_list: CouncilList) -> tuple[dict[int, _Counts], int]:
    """Return each MPRN's item counts in a list, and the number of incomplete rows that are left out."""
    listed: dict[int, _Counts] = {mprn: Counter() for mprn in choices.mprns_of(council_list)}
    left_out = 0
    for group in choices.groups_of(council_list):
        decision = council_list.decisions[group.key] if group.needs_decision else ("", "")
        if decision is None:
            left_out += len(group.rows)
            continue
        code = council_list.lamps[group.lamp_key][0] if group.watts else decision[0]
        calendar = council_list.regimes[group.regime.casefold()] if group.regime else decision[1]
        for mprn, lamps in (group.shares or {str(council_list.mprn): group.number}).items():
            listed[int(mprn)][code, calendar] += lamps
    return listed, left_out


def plan(council_list: CouncilList) -> Plan:
    """Compare a list with the inventory on its date, and return the changes that applying it would make.

    The list is the whole inventory of each of its MPRNs, so an item that it lacks is ended.
    """
    if choices.next_step(council_list) != "review":
        raise Refusal("This list cannot be applied until all its steps are complete.")
    day, (listed, left_out) = council_list.effective_from, _listed(council_list)
    current: dict[int, _Counts] = {mprn: Counter() for mprn in listed}
    de_energised: set[tuple[int, ItemKey]] = set()
    for row in InventoryRow.unscoped.filter(in_force(day), mprn__among=listed, count__gt=0):
        current[row.mprn][row.item_type_id, row.calendar] = row.count
        de_energised.update([] if row.energised else [(row.mprn, (row.item_type_id, row.calendar))])
    was, now = _summed(current), _summed(listed)
    new_types = _new_types(council_list, {code for code, _ in now})
    watts = {code: wattage.billing_w for code, (_, wattage) in choices.known_types(council_list).items()}
    watts |= {new.code: new.billing_w for new in new_types}
    hours = calendars.yearly_hours(day)
    return Plan(
        [ItemChange(*item, was[item], now[item]) for item in sorted({*was, *now}) if was[item] != now[item]],
        new_types,
        left_out,
        _size(was.total(), _summed(current, de_energised), watts, hours),
        _size(now.total(), _summed(listed, de_energised), watts, hours),
        tuple(MprnChange(m, current[m].total(), listed[m].total(), current[m] != listed[m]) for m in sorted(listed)),
        (
            *choices.survey_of(council_list).notes,
            *_notes(council_list, listed, {name for _, name in now} - hours.keys()),
        ),
    )


def _summed(by_mprn: Mapping[int, _Counts], without: set[tuple[int, ItemKey]] | None = None) -> _Counts:
    total: _Counts = Counter()
    for mprn, counts in by_mprn.items():
        total.update({item: number for item, number in counts.items() if (mprn, item) not in (without or ())})
    return total


def _size(lamps: int, lit: _Counts, watts: Mapping[str, Decimal], hours: Mapping[str, Fraction]) -> InventorySize:
    loads = [(Fraction(watts.get(code, 0)) * number / 1000, calendar) for (code, calendar), number in lit.items()]
    has_years = all(calendar in hours for _, calendar in loads)
    yearly = round_half_up(sum(kw * hours[calendar] for kw, calendar in loads), 0) if has_years else None
    return InventorySize(lamps, round_half_up(sum(kw for kw, _ in loads)), yearly)


def _notes(council_list: CouncilList, listed: Mapping[int, _Counts], yearless: set[str]) -> list[str]:
    day = council_list.effective_from
    entries = InventoryEntry.unscoped.filter(mprn__among=listed, effective_from__gte=day)
    openings = entries.filter(item_type=None).order_by("effective_from").values_list("effective_from", flat=True)
    notes = [
        f"The calendar “{name}” does not have a full year of hours, so the yearly kWh are not shown."
        for name in sorted(yearless)
    ]
    if openings.filter(effective_from=day).exists():
        notes.append("This list replaces another list that was applied from the same date.")
    if following := openings.filter(effective_from__gt=day).first():
        notes.append(f"This list applies only until the next list, which starts on {clock.spoken(following)}.")
    if later := entries.filter(council_list=None, effective_from__gt=day).count():
        notes.append(f"Inventory changes with a later date, which will still take effect: {later:,}.")
    if "mprn" in council_list.columns:
        of_council = queries.unmetered_periods().filter(in_force(day), grouped_mprn=council_list.council_mprn)
        lit = InventoryRow.unscoped.filter(in_force(day), count__gt=0, mprn__in=of_council.values("mprn"))
        if others := [str(mprn) for mprn in queries.mprns_of(lit) if mprn not in listed]:
            named = ", ".join(others[:5]) + (f" and {len(others) - 5:,} more" if len(others) > 5 else "")
            notes.append(f"These MPRNs of the council are not in the list, and keep their inventories: {named}.")
    return notes


def _new_types(council_list: CouncilList, used: set[str]) -> list[item_types.TypeDefinition]:
    known, new = choices.known_types(council_list), {}
    for lamp in choices.lamps_of(council_list):
        code, billing_w = council_list.lamps[lamp.key]
        if code in used and code not in known and code not in new:
            name = "Generic LED" if lamp.coded_watts else lamp.name
            new[code] = item_types.TypeDefinition(
                code, name, lamp.watts, Decimal(billing_w), charge_code=lamp.charge_code
            )
    return list(new.values())


def is_repeat(council_list: CouncilList, planned: Plan) -> bool:
    """Return whether the same file is the last word on its date already, so that applying it would change nothing."""
    day, mprns = council_list.effective_from, [change.mprn for change in planned.mprns]
    same_file = choices.earlier_lists(council_list).filter(sha256=council_list.sha256, mprn=council_list.mprn)
    entries = InventoryEntry.unscoped.filter(mprn__among=mprns, effective_from=day)
    latest = entries.values("mprn").annotate(latest=Max("id")).values("latest")
    is_last = entries.filter(id__in=latest, council_list__in=same_file).count() == len(mprns)
    return is_last and not any(change.is_changed for change in planned.mprns)


@transaction.atomic
def apply(council_list: CouncilList, fingerprint: str, actor: str) -> int:
    """Apply a list if its plan still has the fingerprint that was shown.

    Return the number of billed months that now need a correction.
    """
    lock.acquire()
    council_list.refresh_from_db()
    if council_list.applied_at:
        raise Refusal("This list has been applied already.")
    planned, (listed, _) = plan(council_list), _listed(council_list)
    if planned.fingerprint != fingerprint:
        raise Refusal("The list was not applied, because the inventory or your choices have changed. Review it again.")
    files.refuse_other_customers(council_list, listed)
    item_types.record(planned.new_types, actor)
    _validate(listed, council_list.effective_from)
    marked = inventory.record_list(council_list.pk, council_list.effective_from, listed)
    # A new type whose rows were all left out was never created, so its code must not be remembered.
    known = choices.known_types(council_list)
    lamps = {key: choice for key, choice in council_list.lamps.items() if choice[0] in known}
    choices.save(council_list, applied_at=timezone.now(), changes=planned.changes, lamps=lamps, totals=planned.totals)
    detail = (
        f"For {council_list.mprn} from {council_list.effective_from}. Before: {planned.before}. "
        f"After: {planned.after}. Rows left out: {planned.rows_left_out:,}"
    )
    audit.record(actor, "Applied a council's list", council_list.name, detail, market=NI)
    return marked


def _validate(listed: Mapping[int, _Counts], day: date) -> None:
    """Refuse counts that cannot be recorded, as when a chosen type or calendar has since been undone."""
    validator = inventory.Validator()
    counts = [inventory.ItemCount(m, *item, day, n) for m, items in listed.items() for item, n in items.items()]
    causes = [f"{column}: {cause}." for count in counts for column, cause in validator.validate(count)]
    causes += [f"{c.mprn} would have {c}, above the limit of 1,000,000." for c in counts if c.number > 1_000_000]
    if causes:
        raise Refusal("The list was not applied.", list(dict.fromkeys(causes)))


@transaction.atomic
def withdraw(council_list: CouncilList, reason: str, actor: str) -> int:
    """Remove an applied list from its inventories. Return the number of billed months that now need a correction."""
    lock.acquire()
    council_list.refresh_from_db()
    if council_list.withdrawn_at or not council_list.applied_at:
        raise Refusal(f"This list has {'been withdrawn already' if council_list.withdrawn_at else 'not been applied'}.")
    marked = replay.withdraw(InventoryEntry.unscoped.filter(council_list=council_list))
    council_list.withdrawn_at, council_list.withdrawn_by, council_list.withdrawal_reason = timezone.now(), actor, reason
    council_list.save(update_fields=["withdrawn_at", "withdrawn_by", "withdrawal_reason"])
    detail = f"For {council_list.mprn} from {council_list.effective_from}. {reason}"
    audit.record(actor, "Withdrew a council's list", council_list.name, detail, market=NI)
    return marked
