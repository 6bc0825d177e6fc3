"""Loads the bills that an earlier system issued. They can be corrected or undone until go-live, and are then final."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import date, datetime, time
from itertools import pairwise
from typing import NamedTuple

from django.db.models import OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from portal.intake import journal
from portal.intake.kinds import Intake, Undo
from portal.intake.report import Report
from portal.market import clock
from portal.market.parties import NI
from portal.operations import cutover
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import bulk
from unmetered.bills import corrections, lock, references
from unmetered.inventories import queries
from unmetered.models import NOT_LOADED, Bill, Correction, Finding, Issuance, Month, kwh_of

MAX_BILLS = 250_000
ISSUER = "the earlier system"
_CAUSE = "The earlier system's bills differ from the portal's calculation"
_COLUMNS = ("reference", "mprn", "supplier_id", "first_day", "last_day", "wh")


class EarlierBill(NamedTuple):
    reference: str
    mprn: int
    supplier_id: str
    first_day: date
    last_day: date
    wh: int

    @property
    def month(self) -> date:
        return self.first_day.replace(day=1)

    def __str__(self) -> str:
        days = clock.spoken_spans([(self.first_day, self.last_day)])
        return f"{self.reference} ({self.mprn}, {self.supplier_id}, {days}, {kwh_of(self.wh):,} kWh)"


def load(intake: Intake) -> None:
    own_from = cutover.hold_for_history()
    lock.acquire()
    report, is_live, rows = intake.report, cutover.is_live(), _read(intake, own_from)
    for first, second in _overlaps(rows):
        report.fault(rows[second], "From", f"row {rows[first]} bills {second.mprn} for some of the same days")
    stored = queries.bills_by_reference(bill.reference for bill in rows)
    replaced, new = [], {}
    for bill, row in rows.items():
        if (old := stored.get(bill.reference)) is None:
            new[bill] = row
        elif old.is_earlier and _as_loaded(old) == bill:
            report.unchanged["bills unchanged"] += 1
        elif old.is_provisional:
            new[bill] = row
            replaced.append(old)
        else:
            report.fault(row, "Bill Reference", f"bill {_as_loaded(old)} already has this reference, and is final")
    replaced += _in_the_way(new, set(stored), report)
    report.refuse_if_faulty()
    touched = _by_month([*new, *replaced])
    of_months = Q(month__among=list(touched), mprn__among=set().union(*touched.values()))
    with nullcontext() if is_live else intake.keeping(Bill.unscoped.filter(of_months)):
        Bill.unscoped.filter(id__among=[bill.pk for bill in replaced]).delete()
        _store(list(new), is_live)
    report.counts.update({"bills loaded": len(new), "bills replaced": len(replaced)})
    report.counts["monthly bills that are incomplete or differ from the portal's calculation"] = _review(touched)


def _read(intake: Intake, own_from: date) -> dict[EarlierBill, int]:
    """Return each sound bill of a file, with its row number."""
    report = intake.report
    rows: dict[EarlierBill, int] = {}
    suppliers = set(Supplier.unscoped.filter(market=NI).values_list("id", flat=True))
    registered = set(queries.mprns_of(queries.unmetered_periods()))
    for record in intake.records(MAX_BILLS):
        place = record["MPRN"], record["Supplier"], record["From"], record["To"]
        bill = EarlierBill(record["Bill Reference"], *place, int(record["Consumption kWh"] * 1000))
        if fault := next(_faults(bill, own_from, suppliers, registered), None):
            report.fault(record.row, *fault)
        else:
            rows.setdefault(bill, record.row)
    return rows


def _faults(bill: EarlierBill, own_from: date, suppliers: set[str], registered: set[int]) -> Iterator[tuple[str, str]]:
    if bill.mprn not in registered:
        yield "MPRN", f"{bill.mprn} is not an unmetered meter point in Northern Ireland. Load the meter points first"
    if bill.supplier_id not in suppliers:
        yield "Supplier", f"{bill.supplier_id} is not a supplier in Northern Ireland"
    if bill.last_day < bill.first_day:
        yield "To", f"{bill.last_day} is before From, {bill.first_day}"
    if bill.last_day >= own_from:
        yield "To", f"the bill for {bill.mprn} must end before the cut-over date, {own_from}"
    if bill.last_day >= clock.today():
        yield "To", f"{bill.last_day} has not ended, so it cannot have been billed"
    if bill.last_day > clock.month_bounds(bill.first_day)[1]:
        yield "To", f"the bill for {bill.mprn} must end in the month in which it starts"
    if references.is_like_ours(bill.reference) and not bill.reference.startswith(
        references.stem(bill.month, bill.mprn)
    ):
        yield (
            "Bill Reference",
            f"{bill.reference} looks like the portal's own reference for another MPRN or month",
        )


def _as_loaded(bill: Bill) -> EarlierBill:
    return EarlierBill(*(getattr(bill, name) for name in _COLUMNS))


def _overlaps(bills: Iterable[EarlierBill]) -> Iterator[tuple[EarlierBill, EarlierBill]]:
    for first, second in pairwise(sorted(bills, key=lambda bill: (bill.mprn, bill.first_day))):
        if first.mprn == second.mprn and second.first_day <= first.last_day:
            yield first, second


def _by_month(bills: Iterable[EarlierBill | Bill]) -> dict[date, set[int]]:
    mprns = defaultdict(set)
    for bill in bills:
        mprns[bill.month].add(bill.mprn)
    return dict(sorted(mprns.items()))


def _in_the_way(new: dict[EarlierBill, int], in_file: set[str], report: Report) -> list[Bill]:
    """Return the standing bills that new ones overlap and would replace. Report any that is final as a fault."""
    standing, replaced = defaultdict(list), {}
    for month, mprns in _by_month(new).items():
        for old in queries.standing_bills(month, mprns).defer("lines", "charges"):
            if old.reference not in in_file:
                standing[old.mprn, month].append(old)
    for bill, row in new.items():
        for old in standing[bill.mprn, bill.month]:
            if old.first_day <= bill.last_day and bill.first_day <= old.last_day:
                if old.is_provisional:
                    report.confirm(row, "From", f"{bill.reference} overlaps {_as_loaded(old)}, and would replace it")
                    replaced[old.pk] = old
                else:
                    report.fault(
                        row,
                        "From",
                        f"{bill.reference} overlaps {_as_loaded(old)}, which is final. Reverse that bill first",
                    )
    return list(replaced.values())


def _store(bills: list[EarlierBill], is_final: bool) -> None:
    """Store bills as if each was issued when its last day ended, so that statements put them in order."""
    issuances = {}
    for day in {bill.last_day for bill in bills}:
        ended = datetime.combine(day + clock.DAY, time(), clock.IRELAND)
        issuances[day] = Issuance.objects.get_or_create(actor=ISSUER, issued_at=ended, defaults={"hours": {}})[0].pk
    columns = [*_COLUMNS, "month", "issuance_id", "is_provisional", "duos_group", "watt_days", "lines", "charges"]
    bulk.insert(Bill, columns, ((*b, b.month, issuances[b.last_day], True, "", 0, "[]", "[]") for b in bills))
    for month, mprns in _by_month(bills).items():
        Month.unscoped.get_or_create(month=month)
        _complete(Bill.unscoped.filter(is_provisional=True, month=month, mprn__among=mprns), is_final)


def _complete(bills: QuerySet[Bill], is_final: bool) -> None:
    """Give provisional bills the Grouped MPRN and DUoS group that the register has for their last days."""
    period = queries.unmetered_periods().filter(mprn=OuterRef("mprn"), first_day__lte=OuterRef("last_day"))
    period = period.order_by("-first_day")
    bills.update(
        grouped_mprn=Subquery(period.values("grouped_mprn")[:1]),
        duos_group=Coalesce(Subquery(period.values("duos_group")[:1]), Value("")),
        is_provisional=not is_final,
    )


def _review(touched: dict[date, set[int]]) -> int:
    """Update the corrections of months whose bills were loaded or removed, and return how many are new."""
    marked = 0
    for month, mprns in touched.items():
        billed = queries.mprns_of(Bill.unscoped.filter(month=month, mprn__among=mprns))
        for model in (Correction, Finding):
            model.unscoped.filter(month=month, mprn__among=mprns.difference(billed)).delete()
        Correction.unscoped.filter(month=month, mprn__among=mprns, obstacle=NOT_LOADED).delete()
        marked += corrections.review(month, billed, _CAUSE)
    return marked


def undo(undoing: Undo) -> None:
    cutover.hold_for_history()
    if cutover.is_live():
        raise Refusal(
            "The portal is live, so the earlier system's bills are final. If a bill is wrong, reverse it instead."
        )
    lock.acquire()
    undoing.put_back()
    touched = _by_month(journal.touched(undoing.load, Bill))
    for month, mprns in touched.items():
        standing = map(EarlierBill._make, queries.standing_bills(month, mprns).values_list(*_COLUMNS))
        if overlap := next(_overlaps(standing), None):
            raise Refusal(
                f"That would leave bills {overlap[0]} and {overlap[1]} overlapping. Undo the later load first."
            )
    _review(touched)


def make_final() -> None:
    """Make the loaded bills final, at go-live."""
    lock.acquire()
    _complete(Bill.unscoped.filter(is_provisional=True), is_final=True)
