"""The credit for one line of a DUoS invoice (WP0028 step 13)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from portal.market import clock
from portal.market.quantities import round_half_up

NEW, REVERSAL, REBILL = BILL_TYPES = ("1S", "2S", "3S")
"""The bill types, in the order in which one bill goes through them."""
BILL_TYPE_NAMES = {NEW: "New charges", REVERSAL: "Reversals", REBILL: "Re-bills"}


class DayTerms(NamedTuple):
    """The rates, MIC and length of year that apply on one waived day."""

    standing_charge: Decimal
    capacity_charge: Decimal
    mic_kva: Decimal
    divisor: int


class Credit(NamedTuple):
    suspension_start: date
    suspension_end: date
    days: int
    standing: Decimal
    capacity: Decimal
    vat_percent: Decimal

    def negated(self) -> "Credit":
        return self._replace(standing=0 - self.standing, capacity=0 - self.capacity)


class LedgerEntry(NamedTuple):
    """The days of one site that a line of an invoice credits, or takes back."""

    first_day: date
    last_day: date
    is_reversal: bool
    source: str
    """The line, in words."""


def miscounted(entry: LedgerEntry, others: Iterable[LedgerEntry]) -> tuple[date, LedgerEntry] | None:
    """Return the first day that an entry credits twice or takes back twice, net of the site's other entries.

    The entry that it repeats comes with the day.
    """
    sharing = [other for other in others if other.first_day <= entry.last_day and entry.first_day <= other.last_day]
    for day in clock.days(entry.first_day, entry.last_day) if sharing else ():
        covering = [other for other in sharing if other.first_day <= day <= other.last_day]
        alike = [other for other in covering if other.is_reversal == entry.is_reversal]
        opposite = len(covering) - len(alike)
        # A reversal may come before its bill is credited, but a second needs a credit of its own to take back.
        if alike and len(alike) + entry.is_reversal > opposite:
            return day, alike[-1]
    return None


def overlapping(bill_start: date, bill_end: date, suspensions: Iterable[clock.DateRange]) -> list[clock.DateRange]:
    return sorted((first, last) for first, last in suspensions if max(first, bill_start) <= min(last, bill_end))


def waived_days(bill_start: date, bill_end: date, suspensions: Sequence[clock.DateRange]) -> list[date]:
    """Return the days of a bill, including its first and last, that fall in a suspension."""
    return [day for first, last in suspensions for day in clock.days(max(first, bill_start), min(last, bill_end))]


def charges(days: Iterable[DayTerms]) -> tuple[Decimal, Decimal]:
    """Return the standing and capacity charges for some days.

    Each day has its own terms, and each sum is rounded once.
    """
    standing = capacity = Fraction(0)
    for terms, count in Counter(days).items():
        share = Fraction(count, terms.divisor)
        standing += Fraction(terms.standing_charge) * share
        capacity += Fraction(terms.capacity_charge) * Fraction(terms.mic_kva) * share
    return round_half_up(standing, 2), round_half_up(capacity, 2)


def vat_by_rate(credits: Iterable[Credit]) -> list[tuple[Decimal, Decimal, Decimal]]:
    """Return each VAT percentage with its net amount and its VAT, which is rounded once (ours)."""
    net: dict[Decimal, Decimal] = defaultdict(Decimal)
    for credit in credits:
        net[credit.vat_percent] += credit.standing + credit.capacity
    return [(rate, net[rate], round_half_up(Fraction(net[rate]) * Fraction(rate) / 100, 2)) for rate in sorted(net)]


def is_late(issued_on: date, due_date: date) -> bool:
    """Return whether a credit note is late. WP0028 requires it "in advance of" the invoice's due date."""
    return issued_on >= due_date
