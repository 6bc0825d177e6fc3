"""Reads the store into the values that the rules take. For jobs: pages go through `objects.visible_to`."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from functools import cache

from django.db.models import QuerySet

from portal.market import clock
from portal.market.parties import MPRN_RANGES, NI
from portal.market.quantities import plain
from portal.rates import queries as rates
from portal.register import queries as register
from portal.register.facts import UNMETERED
from portal.register.models import Period, in_force
from portal.register.timeline import Stretch
from portal.store import bulk
from unmetered import rules
from unmetered.dimming import rules as dimming
from unmetered.models import Bill, BurningDay, Dimming, InventoryRow, TypeWattage
from unmetered.rules import Assessment, Concern, DateRange, Item, Tables, Wattage

BATCH_MPRNS = 1000
ITEM_FIELDS = ("item_type", "calendar", "first_day", "last_day", "count", "energised")
"""An inventory row's, in the order of `Item`."""


def unmetered_periods() -> QuerySet[Period]:
    return Period.unscoped.filter(metering=UNMETERED, mprn__range=MPRN_RANGES[NI])


def technical_mprns(month: date) -> list[int]:
    return mprns_of(unmetered_periods().filter(in_force(*clock.month_bounds(month))))


def mprns_of(rows: QuerySet[Period] | QuerySet[InventoryRow] | QuerySet[Bill]) -> list[int]:
    return [mprn for (mprn,) in bulk.fetch(rows.order_by("mprn").distinct(), "mprn")]


def standing_bills(month: date, mprns: Collection[int]) -> QuerySet[Bill]:
    return Bill.unscoped.filter(month=month, mprn__among=mprns, reversal=None).order_by("mprn", "first_day")


def wattages(rows: QuerySet[TypeWattage]) -> dict[str, list[Wattage]]:
    found: dict[str, list[Wattage]] = defaultdict(list)
    ordered = rows.order_by("effective_from").values_list("item_type", "effective_from", "installed_w", "billing_w")
    for code, day, installed_w, billing_w in ordered:
        if earlier := found[code]:
            earlier[-1] = earlier[-1]._replace(last_day=day - clock.DAY)
        earlier.append(Wattage(day, clock.FOREVER, plain(installed_w), plain(billing_w)))
    return dict(found)


def daily_hours(days: QuerySet[BurningDay]) -> dict[str, dict[date, Fraction]]:
    found: dict[str, dict[date, Fraction]] = defaultdict(dict)
    for calendar, day, hours, over in days.values_list("calendar", "day", "range_hours", "range_days"):
        found[calendar][day] = Fraction(hours) / over
    return dict(found)


def steps_of(stored: Iterable[list[str]]) -> tuple[dimming.Step, ...]:
    return tuple(sorted(dimming.Step(time.fromisoformat(a), time.fromisoformat(b), Decimal(p)) for a, b, p in stored))


def regimes() -> dict[str, list[dimming.Regime]]:
    """Each dimming regime's rows, in date order."""
    found = defaultdict(list)
    for row in Dimming.unscoped.order_by("effective_from", "name"):
        found[row.name].append(dimming.Regime(row.name, row.calendar, row.effective_from, steps_of(row.steps)))
    return dict(found)


def billed_hours(first: date, last: date) -> dict[str, dict[date, Fraction]]:
    """Every calendar's hours but the continuous one's. A dimming regime's are its hours at full power."""
    found = daily_hours(BurningDay.unscoped.filter(day__range=(first, last)))
    for name, dated in regimes().items():
        found[name] = {}
        for day in clock.days(first, last):
            _, calendar, _, steps = dimming.in_force(dated, day)
            hours = rules.CONTINUOUS_HOURS if calendar == rules.CONTINUOUS else found.get(calendar, {}).get(day)
            if hours is not None:
                found[name][day] = dimming.full_power_hours(day, hours, steps)
    return found


def tables(month: date) -> Tables:
    timeline = cache(rates.timeline)

    def unit_rate(duos_group: str, day: date) -> Decimal | None:
        rate = timeline(duos_group)(day).unit_rate
        return None if rate is None else plain(rate)

    return Tables(wattages(TypeWattage.unscoped.all()), billed_hours(*clock.month_bounds(month)), unit_rate)


class Inputs:
    """All that some MPRNs' bills for a month rest on, from a fixed number of queries."""

    def __init__(self, month: date, mprns: Collection[int]) -> None:
        self.whole: DateRange = clock.month_bounds(month)
        self.tables = tables(month)
        periods = Period.unscoped.filter(in_force(*self.whole))
        self.stretches: dict[int, list[Stretch]] = register.stretches(periods.filter(mprn__among=mprns))
        rows = InventoryRow.unscoped.filter(in_force(*self.whole), mprn__among=mprns)
        self.items: dict[int, list[Item]] = defaultdict(list)
        for mprn, *item in rows.values_list("mprn", *ITEM_FIELDS):
            self.items[mprn].append(Item(*item))
        heading = unmetered_periods().filter(grouped_mprn__among=[mprn for mprn in mprns if mprn not in self.items])
        self.grouped_mprns = {mprn for (mprn,) in bulk.fetch(heading.distinct(), "grouped_mprn")}

    def assess(self, mprn: int, billed: Iterable[DateRange] = ()) -> Assessment:
        """What is due for the month's days, other than those already billed."""
        days, items = rules.uncovered(self.whole, billed), sorted(self.items.get(mprn, ()))
        found = rules.assess(days, self.stretches.get(mprn, ()), items, self.tables)
        if mprn in self.grouped_mprns:  # its Technical MPRNs hold the inventory
            return Assessment(found.workings, [c for c in found.concerns if c[0] != Concern.NO_INVENTORY])
        return found
