"""The calculation of an invoice's credit, line by line. Nothing here writes to the store."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from django.db.models import Exists, F, OuterRef, Q

from cssp import parameters
from cssp.models import Bill, CreditLine, Invoice, Suspension
from cssp.reads import estimates
from cssp.rules import credit as rules
from cssp.rules.credit import BILL_TYPES, NEW, REVERSAL, Credit, DayTerms
from portal.market import clock
from portal.rates import queries as rates
from portal.rates.models import DuosRate
from portal.refusal import Refusal
from portal.register import queries
from portal.register.models import FactPeriod
from portal.register.timeline import facts_on

_MOST_CAUSES = 50


class Line(NamedTuple):
    """The credit for one bill. For a 2S, `reverses` is the bill whose credit it takes back."""

    bill: Bill
    credit: Credit
    reverses: Bill | None = None


def has_waived_days() -> Q:
    """Return a filter for bills that cover a waived day.

    A 2S matches if the bill that it reverses was credited, even if the suspension has been shortened since.
    """
    shared = Q(first_day__lte=OuterRef("last_day"), last_day__gte=OuterRef("first_day"))
    suspensions = Suspension.unscoped.filter(shared, mprn=OuterRef("mprn"), first_day__lte=F("last_day"))
    credited = CreditLine.unscoped.filter(
        bill__mprn=OuterRef("mprn"),
        bill__first_day=OuterRef("first_day"),
        bill__last_day=OuterRef("last_day"),
        note__supplier=OuterRef("invoice__supplier"),
    )
    return Q(Exists(suspensions)) | Q(Exists(credited), bill_type=REVERSAL)


def lines_of(invoice: Invoice, today: date) -> list[Line]:
    """Return the credit for each of an invoice's bills.

    Raise Refusal if a rate or fact is missing, since a credit note is final.
    """
    bills = list(Bill.unscoped.filter(has_waived_days(), invoice=invoice))
    bills.sort(key=lambda bill: (bill.mprn, BILL_TYPES.index(bill.bill_type), bill.first_day, bill.last_day))
    calculator, reversible, lines = _Calculator(bills, today), _reversible_bills(invoice, bills), []
    for bill in bills:
        earlier = reversible[bill.mprn, bill.first_day, bill.last_day]
        if bill.bill_type == REVERSAL and earlier:
            original, credited = earlier.pop(0)
            if credited:
                lines.append(Line(bill, credited.negated(), original))
        elif credit := calculator.credit_for(bill):
            lines.append(Line(bill, credit.negated() if bill.bill_type == REVERSAL else credit))
            if bill.bill_type != REVERSAL:
                earlier.append((bill, credit))
    if calculator.gaps:
        causes = [f"{gap} {clock.spoken(day)}." for gap, day in calculator.gaps.items()]
        raise Refusal(f"The credit for invoice {invoice.number} cannot be worked out.", causes[:_MOST_CAUSES])
    return lines


def _reversible_bills(
    invoice: Invoice, bills: Sequence[Bill]
) -> dict[tuple[int, date, date], list[tuple[Bill, Credit | None]]]:
    """Return the earlier bills that this invoice may reverse, oldest first, each with the credit that it got."""
    mprns = {bill.mprn for bill in bills if bill.bill_type == REVERSAL}
    credited = list(CreditLine.unscoped.filter(bill__mprn__among=mprns, note__supplier_id=invoice.supplier_id))
    credits, reversed_ids = {line.bill_id: line.credit for line in credited}, {line.reverses_id for line in credited}
    matched_ids = {line.bill_id for line in credited if line.reverses_id}
    earlier = Bill.unscoped.filter(
        mprn__among=mprns, invoice__supplier_id=invoice.supplier_id, invoice__credit_note__isnull=False
    )
    reversible, unmatched = defaultdict(list), set()
    for bill in earlier.order_by("invoice__credit_note__id", "bill_type"):
        if bill.bill_type != REVERSAL and bill.pk not in reversed_ids:
            reversible[bill.mprn, bill.first_day, bill.last_day].append((bill, credits.get(bill.pk)))
        elif bill.bill_type == REVERSAL and bill.pk not in matched_ids:
            unmatched.add((bill.mprn, bill.first_day, bill.last_day))
    for key in unmatched:  # a 2S that came before its bill's note, or found no credit on it, has still reversed it
        if reversible[key] and (reversible[key][0][0].bill_type == NEW or reversible[key][0][1] is None):
            reversible[key].pop(0)
    return reversible


class _Calculator:
    """Prices the waived days of bills, and collects the rates and facts that are missing."""

    def __init__(self, bills: Sequence[Bill], today: date) -> None:
        mprns = {bill.mprn for bill in bills}
        self.today, self.suspensions = today, estimates.suspension_dates(mprns)
        self.dated_facts = queries.dated_facts(FactPeriod.unscoped.filter(mprn__among=mprns))
        self.rates, self.divisor = cache(rates.timeline), cache(parameters.DIVISOR.timeline())
        paying = DuosRate.unscoped.filter(capacity_charge__gt=0)
        self.groups_paying_capacity = set(paying.values_list("duos_group", flat=True))
        self.gaps: dict[str, date] = {}
        """Maps a description of each missing rate or fact to the first day on which it is missing."""

    def credit_for(self, bill: Bill) -> Credit | None:
        suspensions = rules.overlapping(bill.first_day, bill.last_day, self.suspensions[bill.mprn])
        days = rules.waived_days(bill.first_day, bill.last_day, suspensions)
        if not days:
            return None
        if days[-1] > self.today:
            self._note_gap(f"MPRN {bill.mprn} could yet cease, since it is billed ahead to", days[-1])
            return None
        standing, capacity = rules.charges(self._terms(bill, day) for day in days)
        vat_percent = self.rates(bill.duos_group)(days[-1]).vat_percent  # ours: the rate of the last waived day
        if vat_percent is None:
            self._note_gap(f"The DUoS rates have no VAT Percent for {bill.duos_group} on", days[-1])
            return None
        (start, _), (_, end) = suspensions[0], suspensions[-1]
        return Credit(start, end, len(days), standing, capacity, vat_percent)

    def _terms(self, bill: Bill, day: date) -> DayTerms:
        """Return a bill's rates and MIC on a day. A DUoS group that was never given a Capacity Charge pays none."""
        rate, facts = self.rates(bill.duos_group)(day), facts_on(self.dated_facts[bill.mprn], day)
        mic_kva, zero = facts.mic_kva if facts else None, Decimal(0)
        if rate.standing_charge is None:
            self._note_gap(f"The DUoS rates have no Standing Charge for {bill.duos_group} on", day)
        if rate.capacity_charge is None and bill.duos_group in self.groups_paying_capacity:
            self._note_gap(
                f"The DUoS rates have a Capacity Charge for {bill.duos_group} on other days, but none on", day
            )
        if rate.capacity_charge and mic_kva is None:
            self._note_gap(f"MPRN {bill.mprn} pays a capacity charge, but the register has no MIC for it on", day)
        return DayTerms(rate.standing_charge or zero, rate.capacity_charge or zero, mic_kva or zero, self.divisor(day))

    def _note_gap(self, gap: str, day: date) -> None:
        self.gaps[gap] = min(day, self.gaps.get(gap, day))
