"""The undoing of a load of types, hours, dimming or inventory, allowed while no standing bill depends on it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from portal.intake import journal
from portal.intake.kinds import Undo
from portal.intake.models import Load
from portal.market import clock
from portal.rates.models import DuosRate
from portal.refusal import Refusal
from unmetered.bills import corrections, lock
from unmetered.changes import replay
from unmetered.inventories import calendars, item_types, queries
from unmetered.models import Bill, BurningDay, Correction, Dimming, InventoryEntry, TypeWattage, unpack_charges
from unmetered.rules import ALWAYS, Charge

_BILLS_NAMED = 20


def _wrong_bills() -> set[str]:
    return {reference for wrong in Correction.unscoped.values_list("wrong_bills", flat=True) for reference in wrong}


@contextmanager
def _unless_billed() -> Iterator[None]:
    """Refuse the enclosed undo if it makes a standing bill of the portal's own wrong that was right before."""
    lock.acquire()
    before = _wrong_bills()
    yield
    made_wrong = queries.bills_by_reference(_wrong_bills() - before)
    if dependent := {reference for reference, bill in made_wrong.items() if not bill.is_earlier}:
        raise Refusal(
            "Bills were calculated from this file. Reverse them first, or load a corrected file.", _causes(dependent)
        )


def _causes(references: set[str]) -> list[str]:
    causes = [
        f"Unmetered bill {reference} was calculated from this file." for reference in sorted(references)[:_BILLS_NAMED]
    ]
    return causes + [f"And {len(references) - _BILLS_NAMED:,} more."] * (len(references) > _BILLS_NAMED)


def bills_on_rates(load: Load) -> list[str]:
    """Return a sentence for each standing bill that was issued after a load, and charged at the load's Unit Rates."""
    lock.acquire()
    rates, dependent = list(DuosRate.unscoped.filter(load=load, unit_rate__isnull=False)), set()
    since = Bill.unscoped.filter(reversal=None, pence__isnull=False, issuance__issued_at__gte=load.received_at)
    for reference, charges in since.values_list("reference", "charges").iterator(2000) if rates else ():
        if any(_uses_rate(charge, rate) for charge in unpack_charges(charges) for rate in rates):
            dependent.add(reference)
    return _causes(dependent)


def _uses_rate(charge: Charge, rate: DuosRate) -> bool:
    overlaps = rate.first_day <= charge.last_day and charge.first_day <= rate.last_day
    return overlaps and (rate.duos_group, rate.unit_rate) == (charge.duos_group, charge.unit_rate)


def inventory(undoing: Undo) -> None:
    if undoing.load.effects is None:
        raise Refusal(
            "This load is from an older version of the portal, so cannot be undone. Load a corrected file instead."
        )
    with _unless_billed():
        entries = InventoryEntry.unscoped.filter(load=undoing.load)
        undoing.report.counts["inventory rows removed"] = entries.count()
        replay.withdraw(entries)


def types(undoing: Undo) -> None:
    with _unless_billed():
        before = queries.wattages(TypeWattage.unscoped.all())
        undoing.put_back()
        item_types.propagate_wattage_changes(before)


def hours(undoing: Undo) -> None:
    days = defaultdict(list)
    for row in journal.touched(undoing.load, BurningDay):
        days[row.calendar].append(row.day)
    _put_back_calendars(undoing, {name: (min(touched), max(touched)) for name, touched in days.items()})


def dimming(undoing: Undo) -> None:
    _put_back_calendars(undoing, {row.name: (ALWAYS, clock.FOREVER) for row in journal.touched(undoing.load, Dimming)})


def _put_back_calendars(undoing: Undo, spans: dict[str, clock.DateRange]) -> None:
    with _unless_billed():
        undoing.put_back()
        for name in sorted(spans.keys() - calendars.names().values()):
            if entry := InventoryEntry.unscoped.filter(calendar=name).first():
                raise Refusal(f"This file created the calendar {name}, which the inventory of {entry.mprn} uses.")
            if regime := Dimming.unscoped.filter(calendar=name).first():
                raise Refusal(f"This file created the calendar {name}, which the dimming regime {regime.name} uses.")
        corrections.review_calendar_changes(spans)
