"""Why a customer's month differs from its last, in parts that add up to the difference. Pure, and ours.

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
from unmetered.rules import CONTINUOUS, CONTINUOUS_HOURS, Line, Working, joined

RATES, HOURS = "Unit Rates", "Burning hours, days billed and rounding"


class Billed(NamedTuple):
    """A customer's month."""

    workings: Mapping[int, Sequence[Working]]
    """By Technical MPRN, in date order."""
    hours: Mapping[str, Mapping[date, Fraction]]

    @property
    def all(self) -> list[Working]:
        return [working for workings in self.workings.values() for working in workings]

    @property
    def kwh(self) -> Decimal:
        return _kwh(self.all)

    @property
    def charge(self) -> Decimal | None:
        return _charge(self.all)


class Change(NamedTuple):
    mprn: int | None
    what: str
    before: str
    now: str
    kwh: Decimal
    charge: Decimal | None


def changes(before: Billed, now: Billed) -> list[Change]:
    """The largest first, and then what rates and hours did. They add up to the difference in kWh and in charge."""
    found: list[Change] = []
    by_rates = Fraction()
    for mprn in sorted({*before.workings, *now.workings}):
        was, current = before.workings.get(mprn, ()), now.workings.get(mprn, ())
        if was and current:
            found += _item_changes(mprn, before, now)
            by_rates += Fraction(_kwh(was)) * ((_rate(current) or 0) - (_rate(was) or 0))
        else:
            states = ("Billed", "Not billed") if was else ("Not billed", "Billed")
            kwh, charge = _kwh(current) - _kwh(was), _less(_charge(current), _charge(was))
            found.append(Change(mprn, "All its items", *states, kwh, charge))
    found.sort(key=lambda change: -abs(change.kwh))
    if rates := round_half_up(by_rates, 2):
        found.append(Change(None, RATES, "", "", Decimal("0.000"), rates))
    kwh = now.kwh - before.kwh - sum(change.kwh for change in found)
    charge = _less(now.charge, before.charge)
    if charge is not None:
        charge -= sum(change.charge or 0 for change in found)
    return found + [Change(None, HOURS, "", "", kwh, charge)] * bool(kwh or charge)


def _item_changes(mprn: int, before: Billed, now: Billed) -> Iterator[Change]:
    was, current = before.workings[mprn], now.workings[mprn]
    old, new, rate = _by_item(was), _by_item(current), _rate(current)
    for item in sorted({*old, *new}):
        states = _state(old[item], was), _state(new[item], current)
        if states[0] == states[1]:
            continue
        then, since = _hours(item[1], was, before), _hours(item[1], current, now)
        unchanged = Fraction(_kwh(old[item])) * (since / then if then and since else 1)
        kwh = round_half_up(Fraction(_kwh(new[item])) - unchanged)
        charge = None if rate is None else round_half_up(Fraction(kwh) * rate, 2)
        yield Change(mprn, f"{item[0]} on {item[1]}", *states, kwh, charge)


def _by_item(workings: Sequence[Working]) -> dict[tuple[str, str], list[Line]]:
    found = defaultdict(list)
    for line in (line for working in workings for line in working.lines):
        found[line.type_code, line.calendar].append(line)
    return found


def _state(lines: list[Line], workings: Sequence[Working]) -> str:
    """Its counts and watts, with their days unless one holds on every day that was billed."""
    held = joined((line.first_day, line.last_day, f"{line.number:,} × {line.billing_w} W") for line in lines)
    billed = joined((working.first_day, working.last_day, None) for working in workings)
    if len({load for _, _, load in held}) == 1 and [one[:2] for one in held] == [one[:2] for one in billed]:
        return held[0][2]
    ended = ["then none"] if held and held[-1][1] < billed[-1][1] else []
    return "; ".join([*(f"{load}, {days(first, last)}" for first, last, load in held), *ended]) or "None"


def days(first: date, last: date) -> str:
    """Of one month."""
    return f"{f'{first.day} to ' * (first < last)}{last.day} {last:%b}"


def _hours(calendar: str, workings: Sequence[Working], month: Billed) -> Fraction:
    billed = [day for working in workings for day in clock.days(working.first_day, working.last_day)]
    if calendar == CONTINUOUS:
        return CONTINUOUS_HOURS * len(billed)
    return sum((month.hours.get(calendar, {}).get(day, Fraction()) for day in billed), Fraction())


def _rate(workings: Sequence[Working]) -> Fraction | None:
    """The average for a kWh."""
    parts = [(Fraction(part.kwh), Fraction(part.unit_rate)) for working in workings for part in working.charges]
    if not parts:
        return None
    kwh = Fraction(_kwh(workings))
    return sum(used * rate for used, rate in parts) / kwh if kwh else parts[-1][1]


def _kwh(parts: Sequence[Working] | Sequence[Line]) -> Decimal:
    return sum((part.kwh for part in parts), Decimal("0.000"))


def _charge(workings: Sequence[Working]) -> Decimal | None:
    charges = [charge for working in workings if (charge := working.charge) is not None]
    return sum(charges, Decimal()) if charges else None


def _less(amount: Decimal | None, other: Decimal | None) -> Decimal | None:
    return None if amount is None and other is None else (amount or Decimal()) - (other or 0)
