"""The calculation of an invoice's credit, line by line. Nothing here writes to the store."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import chain
from typing import NamedTuple

from django.db.models import Exists, F, OuterRef, Q

from cssp import parameters
from cssp.models import Bill, CreditLine, Invoice, Suspension, TaxDetails
from cssp.reads import estimates
from cssp.rules import credit as rules
from cssp.rules.credit import BILL_TYPES, NEW, REVERSAL, Credit, DayTerms, LedgerEntry
from portal.market import clock
from portal.market.quantities import money
from portal.market.wording import counted
from portal.rates import queries as rates
from portal.rates.models import DuosRate
from portal.refusal import Refusal
from portal.register import queries
from portal.register.facts import Facts
from portal.register.models import FactPeriod
from portal.register.timeline import facts_on

EVERY_BILL = Q()
_MOST_CAUSES = 50


class Held(Refusal):
    """The refusal of an invoice whose credit would be wrong. Its causes name the lines."""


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


def lines_of(invoice: Invoice, today: date, only: Q = EVERY_BILL) -> list[Line]:
    """Return the credit for each of an invoice's bills, or `only` for those of some sites.

    A credit note is final, so raise Held if a line is wrong, or a rate, a fact or a party's tax details are missing.
    """
    bills = list(Bill.unscoped.filter(has_waived_days(), only, invoice=invoice))
    bills.sort(key=lambda bill: (bill.mprn, BILL_TYPES.index(bill.bill_type), bill.first_day, bill.last_day))
    calculator = _Calculator(invoice, {bill.mprn for bill in bills}, today)
    reversible = _reversible_bills(invoice, {b.mprn for b in bills if b.bill_type == REVERSAL}, calculator.cancelled)
    lines, causes = [], []
    for bill in (bill for bill in bills if bill.pk not in calculator.cancelled):
        earlier = reversible[bill.mprn, bill.first_day, bill.last_day]
        if bill.bill_type == REVERSAL and earlier:
            original, credited = earlier.pop(0)
            if credited:
                lines.append(Line(bill, credited.negated(), original))
        elif mismatch := calculator.mismatch(bill):
            causes.append(f"{bill}: {mismatch}. Correct the bill or the register.")
        elif credit := calculator.credit_for(bill):
            lines.append(Line(bill, credit.negated() if bill.bill_type == REVERSAL else credit))
            if bill.bill_type != REVERSAL:
                earlier.append((bill, credit))
    advice = "Correct the invoice, or first credit the invoice that reverses or re-bills the other line"
    causes += [f"{cause}. {advice}." for cause in _miscounted(invoice, lines)]
    causes += [f"{gap} {clock.spoken(day)}." for gap, day in calculator.gaps.items()]
    if (lines or causes) and (parties := _without_tax_details(invoice.supplier_id)):
        causes.insert(0, f"There is no address or VAT number for {' or '.join(parties)}. Record the tax details.")
    if causes:
        raise Held(f"Invoice {invoice.number} is held, so its credit note was not issued.", _capped(causes))
    return lines


def differences(invoice: Invoice, today: date, only: Q = EVERY_BILL) -> list[str]:
    """Return a sentence for each bill of a credited invoice that would now get another credit.

    A bill whose reversal has been credited is left out, since that has put it right.
    """
    affected = has_waived_days() | Q(Exists(CreditLine.unscoped.filter(bill=OuterRef("pk"))))
    mprns = set(Bill.unscoped.filter(affected, only, invoice=invoice).values_list("mprn", flat=True))
    calculator, causes, lines = _Calculator(invoice, mprns, today), [], []
    standing = chain.from_iterable(_reversible_bills(invoice, mprns, calculator.cancelled).values())
    for bill, credited in sorted(standing, key=lambda pair: pair[0].pk):
        if bill.invoice_id != invoice.pk:
            continue
        if credited:
            lines.append(Line(bill, credited))
        if mismatch := calculator.mismatch(bill):
            causes += [f"{bill}: {mismatch}."] if credited else []
        elif (was := _in_words(credited)) != (now := _in_words(calculator.credit_for(bill))):
            causes.append(f"{bill}: it was credited {was}, and would now be credited {now}.")
    return _capped([*causes, *(f"{cause}." for cause in _miscounted(invoice, lines))])


def _without_tax_details(supplier_id: str) -> list[str]:
    known = set(TaxDetails.unscoped.values_list("supplier", flat=True))
    return [party or "the network operator" for party in (None, supplier_id) if party not in known]


def _in_words(credit: Credit | None) -> str:
    if credit is None:
        return "nothing"
    days = counted(credit.days, "day")
    return f"{money(credit.standing + credit.capacity)} for {days}, plus VAT at {credit.vat_percent.normalize():f}%"


def _capped(causes: list[str]) -> list[str]:
    more = len(causes) - _MOST_CAUSES
    return causes if more <= 0 else [*causes[:_MOST_CAUSES], f"This list leaves out {more:,} more."]


def _miscounted(invoice: Invoice, lines: Sequence[Line]) -> Iterator[str]:
    """Describe each line that credits a day twice, or takes it back twice, counting the notes of every supplier."""

    def entry(bill: Bill, credit: Credit, number: str) -> LedgerEntry:
        days = max(bill.first_day, credit.suspension_start), min(bill.last_day, credit.suspension_end)
        return LedgerEntry(*days, bill.bill_type == REVERSAL, f"the {bill.description} on invoice {number}")

    ledger: dict[int, dict[int, LedgerEntry]] = defaultdict(dict)
    issued = CreditLine.unscoped.filter(bill__mprn__among={line.bill.mprn for line in lines}).order_by("id")
    for stored in issued.select_related("bill").annotate(number=F("bill__invoice__number")).iterator(2000):
        ledger[stored.bill.mprn][stored.bill_id] = entry(stored.bill, stored.credit, stored.number)
    for bill, credit, _ in lines:
        ledger[bill.mprn][bill.pk] = entry(bill, credit, invoice.number)
    for bill in (line.bill for line in lines if not line.reverses):
        others = (other for bill_id, other in ledger[bill.mprn].items() if bill_id != bill.pk)
        if repeat := rules.miscounted(ledger[bill.mprn][bill.pk], others):
            day, other = repeat
            verb = "reversed" if other.is_reversal else "credited"
            yield f"{bill}: {clock.spoken(day)} is also {verb} by {other.source}"


def _reversible_bills(
    invoice: Invoice, mprns: set[int], cancelled: set[int]
) -> dict[tuple[int, date, date], list[tuple[Bill, Credit | None]]]:
    """Return the supplier's credited bills that are not yet reversed, oldest first, each with its credit."""
    credited = list(CreditLine.unscoped.filter(bill__mprn__among=mprns, note__supplier_id=invoice.supplier_id))
    credits, reversed_ids = {line.bill_id: line.credit for line in credited}, {line.reverses_id for line in credited}
    matched_ids = {line.bill_id for line in credited if line.reverses_id}
    earlier = Bill.unscoped.filter(
        mprn__among=mprns, invoice__supplier_id=invoice.supplier_id, invoice__credit_note__isnull=False
    ).exclude(pk__among=cancelled)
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
    """Checks a supplier's bills against the register, prices their waived days, and collects what is missing."""

    def __init__(self, invoice: Invoice, mprns: set[int], today: date) -> None:
        self.supplier_id = invoice.supplier_id
        self.today, self.suspensions = today, estimates.suspension_dates(mprns)
        self.dated_facts = queries.dated_facts(FactPeriod.unscoped.filter(mprn__among=mprns))
        self.rates, self.divisor = cache(rates.timeline), cache(parameters.DIVISOR.timeline())
        paying = DuosRate.unscoped.filter(capacity_charge__gt=0)
        self.groups_paying_capacity = set(paying.values_list("duos_group", flat=True))
        self.gaps: dict[str, date] = {}
        """Maps a description of each missing rate or fact to the first day on which it is missing."""
        self.cancelled = self._cancelled(mprns)

    def mismatch(self, bill: Bill) -> str:
        """Return how a bill disagrees with the register on a waived day, or "" if it does not."""
        dated_facts = self.dated_facts.get(bill.mprn, [])
        for first, last in rules.overlapping(bill.first_day, bill.last_day, self.suspensions[bill.mprn]):
            first, last = max(first, bill.first_day), min(last, bill.last_day)
            for day in (first, *(period.first_day for period in dated_facts if first < period.first_day <= last)):
                facts = facts_on(dated_facts, day) or Facts()
                if facts.supplier_id != self.supplier_id:
                    holder = facts.supplier_id or "no supplier"
                    return f"the site was registered to {holder} on {clock.spoken(day)}, not to {self.supplier_id}"
                if facts.duos_group != bill.duos_group:
                    group = facts.duos_group or "no DUoS group"
                    return f"it is billed under {bill.duos_group}, but the register has {group} on {clock.spoken(day)}"
        return ""

    def _cancelled(self, mprns: set[int]) -> set[int]:
        """Return the IDs of wrong bills that were reversed before any credit, and of their reversals.

        Neither gets a line, so the billing system can correct a held invoice in its usual way.
        """
        bills = Bill.unscoped.filter(invoice__supplier_id=self.supplier_id)
        reversed_mprns = set(bills.filter(mprn__among=mprns, bill_type=REVERSAL).values_list("mprn", flat=True))
        has_line = Exists(CreditLine.unscoped.filter(bill=OuterRef("pk")))
        alike = defaultdict(list)
        for bill in bills.filter(mprn__among=reversed_mprns).annotate(has_line=has_line):
            alike[bill.mprn, bill.first_day, bill.last_day, bill.duos_group].append(bill)
        return {
            bill.pk
            for group in alike.values()
            if 2 * sum(bill.bill_type == REVERSAL for bill in group) == len(group)
            and not any(bill.has_line for bill in group)
            and self.mismatch(group[0])
            for bill in group
        }

    def credit_for(self, bill: Bill) -> Credit | None:
        suspensions = rules.overlapping(bill.first_day, bill.last_day, self.suspensions[bill.mprn])
        days = rules.waived_days(bill.first_day, bill.last_day, suspensions)
        if not days:
            return None
        if days[-1] > self.today:
            self._note_gap(f"MPRN {bill.mprn} could still cease. It is billed in advance, up to", days[-1])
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
        rate, facts = self.rates(bill.duos_group)(day), facts_on(self.dated_facts.get(bill.mprn, []), day)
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
