"""Takes back a load of types, hours, dimming or inventory, while no standing bill rests on it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from portal.intake import journal
from portal.intake.kinds import Undoing
from portal.intake.models import Load
from portal.market import clock
from portal.rates.models import DuosRate
from portal.refusal import Refusal
from unmetered.bills import corrections, locking, packing
from unmetered.changes import replaying
from unmetered.inventories import calendars, item_types, queries
from unmetered.models import Bill, BurningDay, Correction, Dimming, InventoryEntry, TypeWattage
from unmetered.rules import ALWAYS, Charge

_BILLS_NAMED = 20


def _wrong_bills() -> set[str]:
    return {reference for wrong in Correction.unscoped.values_list("wrong_bills", flat=True) for reference in wrong}


@contextmanager
def _unless_billed() -> Iterator[None]:
    """A bill rests on a load if it is right with the load, and wrong without it."""
    locking.hold()
    before = _wrong_bills()
    yield
    if resting := _wrong_bills() - before:
        raise Refusal("Standing bills rest on it. Reverse them first, or load a corrected file.", _named(resting))


def _named(references: set[str]) -> list[str]:
    named = [f"Unmetered bill {reference} was worked out from it." for reference in sorted(references)[:_BILLS_NAMED]]
    return named + [f"And {len(references) - _BILLS_NAMED:,} more."] * (len(references) > _BILLS_NAMED)


def bills_on_rates(load: Load) -> list[str]:
    """The standing bills that were charged at its Unit Rates after it came."""
    locking.hold()
    rates, resting = list(DuosRate.unscoped.filter(load=load, unit_rate__isnull=False)), set()
    since = Bill.unscoped.filter(reversal=None, pence__isnull=False, batch__issued_at__gte=load.received_at)
    for reference, charges in since.values_list("reference", "charges").iterator(2000) if rates else ():
        if any(_is_at(part, rate) for part in packing.charges(charges) for rate in rates):
            resting.add(reference)
    return _named(resting)


def _is_at(part: Charge, rate: DuosRate) -> bool:
    overlaps = rate.first_day <= part.last_day and part.first_day <= rate.last_day
    return overlaps and (rate.duos_group, rate.unit_rate) == (part.duos_group, part.unit_rate)


def inventory(undoing: Undoing) -> None:
    if undoing.load.effects is None:
        raise Refusal("It was loaded before the portal kept what a file replaces. Load a corrected file instead.")
    with _unless_billed():
        entries = InventoryEntry.unscoped.filter(load=undoing.load)
        undoing.report.counts["inventory rows taken back"] = entries.count()
        replaying.withdraw(entries)


def types(undoing: Undoing) -> None:
    with _unless_billed():
        before = queries.wattages(TypeWattage.unscoped.all())
        undoing.put_back()
        item_types.follow(before)


def hours(undoing: Undoing) -> None:
    days = defaultdict(list)
    for row in journal.touched(undoing.load, BurningDay):
        days[row.calendar].append(row.day)
    _put_back_calendars(undoing, {name: (min(touched), max(touched)) for name, touched in days.items()})


def dimming(undoing: Undoing) -> None:
    _put_back_calendars(undoing, {row.name: (ALWAYS, clock.FOREVER) for row in journal.touched(undoing.load, Dimming)})


def _put_back_calendars(undoing: Undoing, spans: dict[str, clock.DateRange]) -> None:
    with _unless_billed():
        undoing.put_back()
        for name in sorted(spans.keys() - calendars.names().values()):
            if entry := InventoryEntry.unscoped.filter(calendar=name).first():
                raise Refusal(f"It made the calendar {name}, which the inventory of {entry.mprn} uses.")
            if regime := Dimming.unscoped.filter(calendar=name).first():
                raise Refusal(f"It made the calendar {name}, which the dimming regime {regime.name} is laid over.")
        corrections.follow_calendars(spans)
