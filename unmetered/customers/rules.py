"""Pure functions that split the change between a customer's two months into parts. The method is our own.

A change of an item is priced as its kWh, less what last month's load would have used in this month's hours.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from portal.market import clock
from portal.market.quantities import round_half_up
from unmetered.rules import CONTINUOUS, CONTINUOUS_HOURS, Calculation, Line, joined, total_charge

RATES, HOURS = "Change in the price per kWh", "Change in hours of use and days billed, and rounding"


class CustomerMonth(NamedTuple):
    """A customer's bills for one month, with the daily hours of each calendar."""

    calculations: Mapping[int, Sequence[Calculation]]
    """Each Technical MPRN's bills, in date order."""
    hours: Mapping[str, Mapping[date, Fraction]]

    @property
    def all(self) -> list[Calculation]:
        return [calculation for calculations in self.calculations.values() for calculation in calculations]

    @property
    def kwh(self) -> Decimal:
        return _kwh(self.all)

    @property
    def charge(self) -> Decimal | None:
        return total_charge(self.all)


class Change(NamedTuple):
    mprn: int | None
    description: str
    before: str
    now: str
    kwh: Decimal
    charge: Decimal | None
    item: tuple[str, str] | None = None
    """The type code and the calendar, if the change is of one item."""


def changes(before: CustomerMonth, now: CustomerMonth) -> list[Change]:
    """Return changes that add up to the difference between two months, in kWh and in charge.

    Changes of items come first, from the largest down, and then the effects of rates and hours.
    """
    parts: list[Change] = []
    by_rates = Fraction()
    for mprn in sorted({*before.calculations, *now.calculations}):
        was, current = before.calculations.get(mprn, ()), now.calculations.get(mprn, ())
        if was and current and not any(calculation.is_earlier for calculation in (*was, *current)):
            parts += _item_changes(mprn, before, now)
            by_rates += Fraction(_kwh(was)) * ((_rate(current) or 0) - (_rate(was) or 0))
        else:
            kwh, charge = _kwh(current) - _kwh(was), subtract(total_charge(current), total_charge(was))
            parts.append(Change(mprn, "All equipment", _how_billed(was), _how_billed(current), kwh, charge))
    parts.sort(key=lambda change: -abs(change.kwh))
    if rates := round_half_up(by_rates, 2):
        parts.append(Change(None, RATES, "", "", Decimal("0.000"), rates))
    kwh = now.kwh - before.kwh - sum(change.kwh for change in parts)
    charge = subtract(now.charge, before.charge)
    if charge is not None:
        charge -= sum(change.charge or 0 for change in parts)
    parts += [Change(None, HOURS, "", "", kwh, charge)] * bool(kwh or charge)
    if any(calculation.is_earlier for calculation in (*before.all, *now.all)):  # whose charges are not known
        return [change._replace(charge=None) for change in parts if change.mprn or change.kwh]
    return parts


def _how_billed(calculations: Sequence[Calculation]) -> str:
    if any(calculation.is_earlier for calculation in calculations):
        return "Billed by our previous system"
    return "Billed" if calculations else "Not billed"


def _item_changes(mprn: int, before: CustomerMonth, now: CustomerMonth) -> Iterator[Change]:
    was, current = before.calculations[mprn], now.calculations[mprn]
    old, new, rate = _by_item(was), _by_item(current), _rate(current)
    for item in sorted({*old, *new}):
        states = _state(old[item], was), _state(new[item], current)
        if states[0] == states[1]:
            continue
        then, since = _hours(item[1], was, before), _hours(item[1], current, now)
        unchanged = Fraction(_kwh(old[item])) * (since / then if then and since else 1)
        kwh = round_half_up(Fraction(_kwh(new[item])) - unchanged)
        charge = None if rate is None else round_half_up(Fraction(kwh) * rate, 2)
        if since and len({part.unit_rate for calculation in current for part in calculation.charges}) > 1:
            charge = round_half_up(_cost_by_day(item[1], new[item], unchanged / since, current, now), 2)
        yield Change(mprn, f"{item[0]} on {item[1]}", *states, kwh, charge, item)


def _cost_by_day(
    calendar: str, lines: list[Line], unchanged_kw: Fraction, calculations: Sequence[Calculation], month: CustomerMonth
) -> Fraction:
    """Return the cost of an item's load above `unchanged_kw`, at each day's Unit Rate, as a bill prices it."""
    cost = Fraction()
    for charge in (charge for calculation in calculations for charge in calculation.charges):
        for day in clock.days(charge.first_day, charge.last_day):
            watts = sum(line.billing_w * line.number for line in lines if line.first_day <= day <= line.last_day)
            cost += (
                (Fraction(watts) / 1000 - unchanged_kw) * _hours_on(day, calendar, month) * Fraction(charge.unit_rate)
            )
    return cost


def _by_item(calculations: Sequence[Calculation]) -> dict[tuple[str, str], list[Line]]:
    by_item = defaultdict(list)
    for line in (line for calculation in calculations for line in calculation.lines):
        by_item[line.type_code, line.calendar].append(line)
    return by_item


def _state(lines: list[Line], calculations: Sequence[Calculation]) -> str:
    """Describe an item's counts and watts in a month, with dates unless they were the same on every billed day."""
    loads = joined((line.first_day, line.last_day, f"{line.number:,} × {line.billing_w} W") for line in lines)
    billed = joined((calculation.first_day, calculation.last_day, None) for calculation in calculations)
    if len({load for _, _, load in loads}) == 1 and [run[:2] for run in loads] == [run[:2] for run in billed]:
        return loads[0][2]
    ended = ["then none"] if loads and loads[-1][1] < billed[-1][1] else []
    return "; ".join([*(f"{load}, {days(first, last)}" for first, last, load in loads), *ended]) or "None"


def days(first: date, last: date) -> str:
    """Format a range of days within one month, such as "1 to 20 Apr"."""
    return f"{f'{first.day} to ' * (first < last)}{last.day} {last:%b}"


def _hours(calendar: str, calculations: Sequence[Calculation], month: CustomerMonth) -> Fraction:
    billed = [day for calculation in calculations for day in clock.days(calculation.first_day, calculation.last_day)]
    return sum((_hours_on(day, calendar, month) for day in billed), Fraction())


def _hours_on(day: date, calendar: str, month: CustomerMonth) -> Fraction:
    return CONTINUOUS_HOURS if calendar == CONTINUOUS else month.hours.get(calendar, {}).get(day, Fraction())


def _rate(calculations: Sequence[Calculation]) -> Fraction | None:
    """Return the average charge for a kWh, or None if no calculation has a charge."""
    parts = [
        (Fraction(charge.kwh), Fraction(charge.unit_rate))
        for calculation in calculations
        for charge in calculation.charges
    ]
    if not parts:
        return None
    kwh = Fraction(_kwh(calculations))
    return sum(used * rate for used, rate in parts) / kwh if kwh else parts[-1][1]


def _kwh(parts: Sequence[Calculation] | Sequence[Line]) -> Decimal:
    return sum((part.kwh for part in parts), Decimal("0.000"))


def subtract(amount: Decimal | None, other: Decimal | None) -> Decimal | None:
    return None if amount is None and other is None else (amount or Decimal()) - (other or 0)
