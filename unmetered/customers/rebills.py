"""The corrections to a statement's own month. Every figure is taken from the bills, so is priced as they were."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet

from portal.market import clock
from portal.market.quantities import money
from portal.operations import cutover
from unmetered.customers import rules
from unmetered.models import Bill, kwh_of, pounds_of


class Amount(NamedTuple):
    kwh: Decimal
    charge: Decimal | None

    @classmethod
    def of(cls, bills: Iterable[Bill]) -> "Amount":
        figures = [(bill.wh, bill.pence) for bill in bills]
        pence = [pence for _, pence in figures if pence is not None]
        return cls(kwh_of(sum(wh for wh, _ in figures)), pounds_of(sum(pence) if pence else None))

    def __str__(self) -> str:
        return f"{self.kwh:,.3f} kWh" + ("" if self.charge is None else f", {money(self.charge, '£')}")


class Rebill(NamedTuple):
    """Some reversed bills of one Technical MPRN, and the bills that took their place, if there are any yet."""

    reversed_bills: list[Bill]
    new_bills: list[Bill]

    @property
    def mprn(self) -> int:
        return self.reversed_bills[0].mprn

    @property
    def day(self) -> date:
        return self.reversed_bills[0].reversal.reversed_at.astimezone(clock.IRELAND).date()

    @property
    def description(self) -> str:
        reasons = "; ".join(dict.fromkeys(bill.reversal.reason for bill in self.reversed_bills))
        return f"{'Corrected' if self.new_bills else 'Bill cancelled'} on {clock.spoken(self.day)}. Reason: {reasons}"

    @property
    def before(self) -> Amount:
        return Amount.of(self.reversed_bills)

    @property
    def after(self) -> Amount:
        return Amount.of(self.new_bills)

    @property
    def change(self) -> Amount:
        return _change(self.before, self.after, self.reversed_bills)


def _change(before: Amount, after: Amount, bills_before: list[Bill]) -> Amount:
    """Return the difference of two amounts. The earlier system's charges are not known, so nor is a change in them."""
    is_known = not any(bill.is_earlier for bill in bills_before)
    return Amount(after.kwh - before.kwh, rules.subtract(after.charge, before.charge) if is_known else None)


class RebilledMonth(NamedTuple):
    first_billed: Amount
    rebills: list[Rebill]
    net_change: Amount


def of_month(bills: QuerySet[Bill]) -> RebilledMonth | None:
    """Return how a month's total has moved since it was first billed, or None if none of its bills was reversed."""
    if not bills.filter(reversal__isnull=False).exists():
        return None
    every = list(bills.select_related("issuance", "reversal").defer("lines", "charges", "issuance__hours"))
    # The days on each side of the cut-over are first billed at different times, so each side has its own history.
    own_from, sides = cutover.first_day() or date.min, defaultdict(list)
    for bill in every:
        sides[bill.mprn, bill.first_day >= own_from].append(bill)
    histories = [_history(sides[side]) for side in sorted(sides)]
    first_bills = [bill for first, _ in histories for bill in first]
    rebills = [rebill for _, later in histories for rebill in later]
    first_billed, now = Amount.of(first_bills), Amount.of(bill for bill in every if not bill.is_reversed)
    return RebilledMonth(first_billed, rebills, _change(first_billed, now, [b for b in first_bills if b.is_reversed]))


def _history(bills: list[Bill]) -> tuple[list[Bill], list[Rebill]]:
    """Return those of an MPRN's bills that came before any reversal, and the rebills that followed, in order."""
    events = [(bill.issuance.issued_at, bill.file_id or 0, False, bill) for bill in bills]
    events += [(bill.reversal.reversed_at, bill.reversal.file_id, True, bill) for bill in bills if bill.is_reversed]
    first_bills: list[Bill] = []
    rebills: list[Rebill] = []
    for _, _, is_reversal, bill in sorted(events, key=lambda event: event[:3]):
        if not is_reversal:
            (rebills[-1].new_bills if rebills else first_bills).append(bill)
        elif rebills and not rebills[-1].new_bills:
            rebills[-1].reversed_bills.append(bill)
        else:
            rebills.append(Rebill([bill], []))
    return first_bills, rebills
