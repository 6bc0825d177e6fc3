"""Pure functions that calculate a Technical MPRN's bills (the NI procedure's step 1)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

from portal.market import clock
from portal.market.clock import DateRange, spans_of, spoken_spans
from portal.market.quantities import round_half_up
from portal.register.facts import UNMETERED
from portal.register.timeline import DatedFacts

T = TypeVar("T")

CONTINUOUS = "Continuous"
CONTINUOUS_HOURS = Fraction(24)
ALWAYS = date(1900, 1, 1)
"""The first day of a wattage that was given no date."""


class Item(NamedTuple):
    """The number of items of one type, on one calendar, that are connected over a range of dates."""

    type_code: str
    calendar: str
    first_day: date
    last_day: date
    number: int
    energised: bool


class Wattage(NamedTuple):
    first_day: date
    last_day: date
    installed_w: Decimal
    billing_w: Decimal


class Line(NamedTuple):
    """A line of a bill: the days over which an item's count and wattage stay the same."""

    type_code: str
    calendar: str
    first_day: date
    last_day: date
    installed_w: Decimal
    billing_w: Decimal
    number: int
    hours: Fraction
    kwh: Decimal


class Charge(NamedTuple):
    """The part of a bill that falls under one Unit Rate."""

    first_day: date
    last_day: date
    duos_group: str
    unit_rate: Decimal
    kwh: Decimal


@dataclass(frozen=True)
class Calculation:
    """A bill's whole content. A standing bill is right for as long as a fresh calculation equals its own."""

    supplier_id: str
    grouped_mprn: int | None
    first_day: date
    last_day: date
    lines: tuple[Line, ...]
    charges: tuple[Charge, ...]
    """Empty unless every day has a Unit Rate."""
    duos_group: str = field(compare=False)
    earlier_kwh: Decimal | None = None
    """The consumption of an earlier system's bill, whose lines and charge are not known."""

    @property
    def is_earlier(self) -> bool:
        return self.earlier_kwh is not None

    @cached_property
    def kwh(self) -> Decimal:
        if self.earlier_kwh is not None:
            return self.earlier_kwh
        return sum((line.kwh for line in self.lines), Decimal("0.000"))

    @property
    def charge(self) -> Decimal | None:
        """Return the charge in pounds, rounded once, or None if a day has no Unit Rate."""
        amounts = [Fraction(charge.kwh) * Fraction(charge.unit_rate) for charge in self.charges]
        return round_half_up(sum(amounts), 2) if amounts else None

    @property
    def watt_days(self) -> int:
        """Return the connected load summed over the days. Unlike consumption, it does not vary with the seasons."""
        return int(
            sum(line.billing_w * line.number * clock.day_count(line.first_day, line.last_day) for line in self.lines)
        )


class Concern(StrEnum):
    CALENDAR_GAP = "calendar-gap"
    NO_WATTAGE = "no-wattage"
    NO_INVENTORY = "no-inventory"
    NO_SUPPLIER = "no-supplier"
    NOT_LOADED = "not-loaded"
    LARGE_CHANGE = "large-change"


OBSTACLES = (Concern.CALENDAR_GAP, Concern.NO_WATTAGE)
"""The concerns that keep the whole MPRN from being billed."""


class Assessment(NamedTuple):
    calculations: list[Calculation]
    concerns: list[tuple[Concern, str]]

    @property
    def obstacle(self) -> str:
        return " ".join(detail for concern, detail in self.concerns if concern in OBSTACLES)

    @property
    def awaits_history(self) -> bool:
        """Return whether days were left out because an earlier system may have billed them."""
        return any(concern == Concern.NOT_LOADED for concern, _ in self.concerns)


def agrees(earlier: Calculation, fresh: Assessment) -> bool:
    """Return whether a fresh assessment of an earlier system's bill's days gives the same supplier and kWh."""
    suppliers = {calculation.supplier_id for calculation in fresh.calculations}
    return suppliers == {earlier.supplier_id} and sum(one.kwh for one in fresh.calculations) == earlier.kwh


class Tables:
    """The wattages, burning hours and rates that a month is worked out from."""

    def __init__(
        self,
        wattages: Mapping[str, Sequence[Wattage]],
        daily_hours: Mapping[str, Mapping[date, Fraction]],
        unit_rate: Callable[[str, date], Decimal | None],
    ) -> None:
        self.wattages, self.daily_hours, self._unit_rate = wattages, daily_hours, unit_rate
        self.hours, self.unit_rates = cache(self._hours), cache(self._unit_rates)

    def with_hours(self, daily_hours: Mapping[str, Mapping[date, Fraction]]) -> "Tables":
        return Tables(self.wattages, daily_hours, self._unit_rate)

    def _hours(self, calendar: str, first: date, last: date) -> Fraction | None:
        """Return a calendar's total hours over a range of dates, or None if it lacks one of the days."""
        if calendar == CONTINUOUS:
            return CONTINUOUS_HOURS * clock.day_count(first, last)
        if self.missing_days(calendar, first, last):
            return None
        return sum((self.daily_hours[calendar][day] for day in clock.days(first, last)), Fraction())

    def missing_days(self, calendar: str, first: date, last: date) -> list[date]:
        return [day for day in clock.days(first, last) if day not in self.daily_hours.get(calendar, ())]

    def _unit_rates(self, duos_group: str, first: date, last: date) -> list[tuple[date, date, Decimal | None]]:
        return joined((day, day, self._unit_rate(duos_group, day)) for day in clock.days(first, last))


def joined(ranges: Iterable[tuple[date, date, T]]) -> list[tuple[date, date, T]]:
    """Merge adjacent (first day, last day, value) ranges that have equal values. The ranges must be in date order."""
    runs: list[tuple[date, date, T]] = []
    for first, last, value in ranges:
        if runs and runs[-1][2] == value and (first - runs[-1][1]).days == 1:
            runs[-1] = (runs[-1][0], last, value)
        else:
            runs.append((first, last, value))
    return runs


def uncovered(whole: DateRange, covered: Iterable[DateRange]) -> list[DateRange]:
    """Return the parts of `whole` that are outside the `covered` ranges, each of which starts within it."""
    first, gaps = whole[0], []
    for start, end in sorted(covered):
        if first < start:
            gaps.append((first, start - clock.DAY))
        first = max(first, end + clock.DAY)
    return [*gaps, (first, whole[1])] if first <= whole[1] else gaps


def wattage_on(day: date, wattages: Iterable[Wattage]) -> Wattage | None:
    return next((wattage for wattage in wattages if wattage.first_day <= day <= wattage.last_day), None)


def total_charge(calculations: Iterable[Calculation]) -> Decimal | None:
    """Return the sum of the charges in pounds, or None if no calculation has a charge."""
    charges = [charge for calculation in calculations if (charge := calculation.charge) is not None]
    return sum(charges, Decimal()) if charges else None


def consumption(billing_w: Decimal, hours: Fraction, count: int) -> Fraction:
    """Return the exact kWh that some items use."""
    top, bottom = billing_w.as_integer_ratio()
    return Fraction(top * hours.numerator * count, bottom * hours.denominator * 1000)


def assess(
    spans: Sequence[DateRange],
    dated_facts: Sequence[DatedFacts],
    items: Sequence[Item],
    tables: Tables,
    cutover: date = ALWAYS,
) -> Assessment:
    """Return the bills due for some days of a month, with any concerns.

    By our own rule there is one bill for each run of days with one supplier, and no bill crosses the cut-over date.
    `items` must be sorted by type, calendar and date.
    """
    sides = [part for a, b in spans for part in ((a, min(b, cutover - clock.DAY)), (max(a, cutover), b))]
    days = [
        DatedFacts(max(first, dated.first_day), min(last, dated.last_day), dated.facts)
        for first, last in sides
        for dated in dated_facts
        if dated.facts.metering == UNMETERED and max(first, dated.first_day) <= min(last, dated.last_day)
    ]
    calculations, concerns = [], []
    runs = joined((s.first_day, s.last_day, (s.facts.supplier_id, s.first_day < cutover)) for s in days)
    for first, last, (supplier_id, _) in runs:
        connected = [item for item in items if item.number and item.first_day <= last and first <= item.last_day]
        if not connected:
            concerns.append((Concern.NO_INVENTORY, f"The inventory has no items for {spoken_spans([(first, last)])}."))
        elif not supplier_id:
            concerns.append((Concern.NO_SUPPLIER, f"No supplier is registered for {spoken_spans([(first, last)])}."))
        else:
            own = [dated for dated in days if first <= dated.first_day <= last]
            lines = tuple(_lines(own, connected, tables, concerns))
            facts, charges = own[-1].facts, charges_of(own, lines, tables)
            calculations.append(
                Calculation(supplier_id, facts.grouped_mprn, first, last, lines, charges, facts.duos_group)
            )
    assessment = Assessment(calculations, list(dict.fromkeys(concerns)))
    return Assessment([], assessment.concerns) if assessment.obstacle else assessment


def _lines(
    dated_facts: list[DatedFacts], items: list[Item], tables: Tables, concerns: list[tuple[Concern, str]]
) -> Iterator[Line]:
    live = joined((s.first_day, s.last_day, None) for s in dated_facts if s.facts.energised)
    pieces = []
    for item in items:
        for start, end, _ in live if item.energised else ():
            first, last = max(start, item.first_day), min(end, item.last_day)
            wattages = tables.wattages[item.type_code]
            if first <= last and first < wattages[0].first_day:
                since = clock.spoken(wattages[0].first_day)
                concerns.append((Concern.NO_WATTAGE, f"Item type {item.type_code} has no wattage before {since}."))
            for since_day, until_day, installed_w, billing_w in wattages:
                held = (item.type_code, item.calendar, installed_w, billing_w, item.number)
                pieces.append((max(first, since_day), min(last, until_day), held))
    for first, last, (type_code, calendar, installed_w, billing_w, count) in joined(p for p in pieces if p[0] <= p[1]):
        hours = tables.hours(calendar, first, last)
        if hours is None:
            gaps = spoken_spans(spans_of(tables.missing_days(calendar, first, last)))
            concerns.append((Concern.CALENDAR_GAP, f"The calendar “{calendar}” has no hours for {gaps}."))
        else:
            kwh = round_half_up(consumption(billing_w, hours, count))
            yield Line(type_code, calendar, first, last, installed_w, billing_w, count, hours, kwh)


def charges_of(dated_facts: list[DatedFacts], lines: Sequence[Line], tables: Tables) -> tuple[Charge, ...]:
    """Split a bill's kWh by each day's Unit Rate, or return nothing if a day has no rate.

    By our own rule, the parts add up to the bill's rounded consumption.
    """
    rates = joined(
        (first, last, (facts.duos_group, rate))
        for start, end, facts in dated_facts
        for first, last, rate in tables.unit_rates(facts.duos_group, start, end)
    )
    charges, charged = [], Decimal()
    for first, last, (duos_group, rate) in rates:
        if rate is None:
            return ()
        so_far = sum((_kwh_until(line, last, tables) for line in lines), Decimal("0.000"))
        charges.append(Charge(first, last, duos_group, rate, so_far - charged))
        charged = so_far
    return tuple(charges)


def _kwh_until(line: Line, day: date, tables: Tables) -> Decimal:
    if line.last_day <= day:
        return line.kwh
    hours = tables.hours(line.calendar, line.first_day, day) if line.first_day <= day else None
    return round_half_up(consumption(line.billing_w, hours or Fraction(), line.number))


def daily_kwh(lines: Iterable[Line], daily_hours: Mapping[str, Mapping[date, Fraction]]) -> dict[date, Fraction]:
    """Return each day's consumption, before any rounding."""
    by_day: dict[date, Fraction] = defaultdict(Fraction)
    for line in lines:
        for day in clock.days(line.first_day, line.last_day):
            hours = CONTINUOUS_HOURS if line.calendar == CONTINUOUS else daily_hours[line.calendar][day]
            by_day[day] += consumption(line.billing_w, hours, line.number)
    return dict(by_day)


def percent_change(before: Fraction, now: Fraction) -> Fraction | None:
    """Return a change as a percentage, or None for a rise from zero."""
    if not before:
        return None if now else Fraction()
    return (now - before) * 100 / before
