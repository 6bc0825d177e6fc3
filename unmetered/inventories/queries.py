"""Unscoped queries that give the rules their inputs. They are for jobs: pages use `objects.visible_to`."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property

from django.db.models import QuerySet

from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import MPRN_RANGES, NI
from portal.market.quantities import plain
from portal.operations import cutover
from portal.rates import queries as rates
from portal.register import queries as register
from portal.register.facts import UNMETERED
from portal.register.models import FactPeriod, in_force
from portal.register.timeline import DatedFacts
from portal.store import bulk
from unmetered import rules
from unmetered.dimming import rules as dimming
from unmetered.models import Bill, BurningDay, Dimming, InventoryRow, Month, TypeWattage
from unmetered.rules import Assessment, Concern, Item, Tables, Wattage

BATCH_MPRNS = 1000
ITEM_FIELDS = ("item_type", "calendar", "first_day", "last_day", "count", "energised")
"""An inventory row's fields, in the order of `Item`."""


def unmetered_periods() -> QuerySet[FactPeriod]:
    return FactPeriod.unscoped.filter(metering=UNMETERED, mprn__range=MPRN_RANGES[NI])


def technical_mprns(month: date) -> list[int]:
    return mprns_of(unmetered_periods().filter(in_force(*clock.month_bounds(month))))


def mprns_of(rows: QuerySet[FactPeriod] | QuerySet[InventoryRow] | QuerySet[Bill]) -> list[int]:
    return [mprn for (mprn,) in bulk.fetch(rows.order_by("mprn").distinct(), "mprn")]


def connected(month: date) -> QuerySet[InventoryRow]:
    return InventoryRow.unscoped.filter(in_force(*clock.month_bounds(month)), count__gt=0)


def standing_bills(month: date, mprns: Collection[int]) -> QuerySet[Bill]:
    return Bill.unscoped.filter(month=month, mprn__among=mprns, reversal=None).order_by("mprn", "first_day")


def unknown_days(month: date, mprns: Collection[int]) -> dict[int, list[DateRange]]:
    """Return each MPRN's days before the cut-over that no bill covers, whether standing or reversed.

    The portal cannot tell whether the earlier system billed these days.
    """
    own_from = cutover.first_day()
    if not own_from or own_from <= month:
        return {}
    covered = defaultdict(list)
    bills = Bill.unscoped.filter(month=month, mprn__among=mprns, first_day__lt=own_from)
    for mprn, first, last in bills.values_list("mprn", "first_day", "last_day"):
        covered[mprn].append((first, last))
    before = month, min(clock.month_bounds(month)[1], own_from - clock.DAY)
    return {mprn: days for mprn in mprns if (days := rules.uncovered(before, covered[mprn]))}


def supplied_days(days: Mapping[int, list[DateRange]], periods: QuerySet[FactPeriod]) -> dict[int, list[DateRange]]:
    """Return the part of each MPRN's `days` on which one of `periods` gives it a supplier."""
    supplied: dict[int, list[tuple[date, date, None]]] = defaultdict(list)
    held = periods.filter(mprn__among=list(days), supplier_id__isnull=False)
    for mprn, since, until in held.values_list("mprn", "first_day", "last_day") if days else ():
        overlaps = ((max(first, since), min(last, until), None) for first, last in days[mprn])
        supplied[mprn] += [overlap for overlap in overlaps if overlap[0] <= overlap[1]]
    return {mprn: [run[:2] for run in rules.joined(sorted(runs))] for mprn, runs in supplied.items() if runs}


def bills_by_reference(references: Iterable[str]) -> dict[str, Bill]:
    bills = Bill.unscoped.defer("lines", "charges")
    return {bill.reference: bill for some in bulk.batched(references, 900) for bill in bills.filter(reference__in=some)}


def wattages(rows: QuerySet[TypeWattage]) -> dict[str, list[Wattage]]:
    by_code: dict[str, list[Wattage]] = defaultdict(list)
    ordered = rows.order_by("effective_from").values_list("item_type", "effective_from", "installed_w", "billing_w")
    for code, day, installed_w, billing_w in ordered:
        if earlier := by_code[code]:
            earlier[-1] = earlier[-1]._replace(last_day=day - clock.DAY)
        earlier.append(Wattage(day, clock.FOREVER, plain(installed_w), plain(billing_w)))
    return dict(by_code)


def daily_hours(days: QuerySet[BurningDay]) -> dict[str, dict[date, Fraction]]:
    by_calendar: dict[str, dict[date, Fraction]] = defaultdict(dict)
    for calendar, day, hours, over in days.values_list("calendar", "day", "range_hours", "range_days"):
        by_calendar[calendar][day] = Fraction(hours) / over
    return dict(by_calendar)


def steps_of(stored: Iterable[list[str]]) -> tuple[dimming.Step, ...]:
    return tuple(sorted(dimming.Step(time.fromisoformat(a), time.fromisoformat(b), Decimal(p)) for a, b, p in stored))


def regimes() -> dict[str, list[dimming.Regime]]:
    """Return each dimming regime's versions, in date order."""
    by_name = defaultdict(list)
    for row in Dimming.unscoped.order_by("effective_from", "name"):
        by_name[row.name].append(dimming.Regime(row.name, row.calendar, row.effective_from, steps_of(row.steps)))
    return dict(by_name)


def billed_hours(first: date, last: date) -> dict[str, dict[date, Fraction]]:
    """Return the daily hours of every calendar except Continuous. A dimming regime gives its hours at full power."""
    by_calendar = daily_hours(BurningDay.unscoped.filter(day__range=(first, last)))
    for name, dated in regimes().items():
        by_calendar[name] = {}
        for day in clock.days(first, last):
            _, calendar, _, steps = dimming.in_force(dated, day)
            hours = rules.CONTINUOUS_HOURS if calendar == rules.CONTINUOUS else by_calendar.get(calendar, {}).get(day)
            if hours is not None:
                by_calendar[name][day] = dimming.full_power_hours(day, hours, steps)
    return by_calendar


def tables(month: date) -> Tables:
    timeline = cache(rates.timeline)

    def unit_rate(duos_group: str, day: date) -> Decimal | None:
        rate = timeline(duos_group)(day).unit_rate
        return None if rate is None else plain(rate)

    return Tables(wattages(TypeWattage.unscoped.all()), billed_hours(*clock.month_bounds(month)), unit_rate)


class Inputs:
    """The inputs of some MPRNs' bills for a month, fetched in a fixed number of queries.

    A day that the earlier system may have billed is never due, unless `before_cutover` is set.
    """

    def __init__(self, month: date, mprns: Collection[int], *, before_cutover: bool = False) -> None:
        self.whole: DateRange = clock.month_bounds(month)
        self.cutover = cutover.first_day() or rules.ALWAYS
        self.unknown_days = {} if before_cutover else unknown_days(month, mprns)
        self._not_loaded = supplied_days(self.unknown_days, unmetered_periods())
        self.tables = tables(month)
        periods = FactPeriod.unscoped.filter(in_force(*self.whole))
        self.dated_facts: dict[int, list[DatedFacts]] = register.dated_facts(periods.filter(mprn__among=mprns))
        rows = InventoryRow.unscoped.filter(in_force(*self.whole), mprn__among=mprns)
        self.items: dict[int, list[Item]] = defaultdict(list)
        for mprn, *item in rows.values_list("mprn", *ITEM_FIELDS):
            self.items[mprn].append(Item(*item))
        under_groups = unmetered_periods().filter(
            grouped_mprn__among=[mprn for mprn in mprns if mprn not in self.items]
        )
        self.grouped_mprns = {mprn for (mprn,) in bulk.fetch(under_groups.distinct(), "grouped_mprn")}

    def assess(self, mprn: int, billed: Collection[DateRange] = ()) -> Assessment:
        """Return an MPRN's due bills and concerns for the days of the month that are not in `billed`."""
        days = rules.uncovered(self.whole, [*billed, *self.unknown_days.get(mprn, ())])
        items = sorted(self.items.get(mprn, ()))
        assessment = rules.assess(days, self.dated_facts.get(mprn, ()), items, self.tables, self.cutover)
        if mprn in self._not_loaded and any(item.number for item in items):
            dates = clock.spoken_spans(self._not_loaded[mprn])
            detail = f"The earlier system may have billed {dates}, and no bill for those days is loaded."
            assessment.concerns.append((Concern.NOT_LOADED, detail))
        if mprn in self.grouped_mprns:  # a Grouped MPRN's inventory is held by its Technical MPRNs
            return Assessment(assessment.calculations, [c for c in assessment.concerns if c[0] != Concern.NO_INVENTORY])
        return assessment

    def assess_days_of(self, bill: Bill) -> Assessment:
        return self.assess(bill.mprn, rules.uncovered(self.whole, [(bill.first_day, bill.last_day)]))

    def reassess(self, mprn: int, standing: list[Bill]) -> Assessment:
        """Return the bills that an MPRN should have for the month, to compare with those that it has.

        An earlier system's bill is one of them if the rules give its days the same supplier and kWh.
        """
        right = [
            b.calculation for b in standing if b.is_earlier and rules.agrees(b.calculation, self.assess_days_of(b))
        ]
        passed = [(calculation.first_day, calculation.last_day) for calculation in right]
        if (ahead := self._days_ahead) and all(bill.last_day < ahead[0] for bill in standing):
            passed.append(ahead)
        rest = self.assess(mprn, passed)
        return Assessment(sorted([*right, *rest.calculations], key=lambda one: one.first_day), rest.concerns)

    @cached_property
    def _days_ahead(self) -> DateRange | None:
        """Return the portal's own days of the month that the cut-over splits, until billing reaches that month."""
        (month, end), day = self.whole, self.cutover
        if month < day <= end and not Month.unscoped.filter(is_begun=True, month__gte=month).exists():
            return day, end
        return None
