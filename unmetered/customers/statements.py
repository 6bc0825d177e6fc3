"""A customer's statement for a month, from the standing bills that the reader may see."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Max, Min, Q, QuerySet

from portal.access.scope import Scope
from portal.market import clock
from unmetered.bills import months
from unmetered.customers import naming, rules
from unmetered.inventories import queries, visibility
from unmetered.models import Batch, Bill, Correction


class Adjustment(NamedTuple):
    """A reversal, a rebill or a late bill, of an earlier month."""

    bill: Bill
    what: str
    kwh: Decimal
    charge: Decimal | None


class Statement(NamedTuple):
    grouped_mprn: int
    name: str
    month: date
    bills: list[Bill]
    now: rules.Billed
    last_month: date | None
    before: rules.Billed
    changes: list[rules.Change]
    adjustments: list[Adjustment]
    notes: list[str]

    @property
    def title(self) -> str:
        return f"Statement for {self.name or self.grouped_mprn}, {months.spoken(self.month)}"


def bills_of(scope: Scope, grouped_mprn: int) -> QuerySet[Bill]:
    return Bill.objects.visible_to(scope).filter(grouped_mprn=grouped_mprn)


def statement(scope: Scope, grouped_mprn: int, month: date) -> Statement | None:
    """None for a month with no bill. A supplier's has its own bills, and so the days that it held."""
    seen = bills_of(scope, grouped_mprn)
    if not seen.filter(month=month).exists():
        return None
    standing = seen.filter(reversal=None).order_by("mprn", "first_day")
    last_month = standing.filter(month__lt=month).aggregate(last=Max("month"))["last"]
    bills = list(standing.filter(month=month))
    now, before = _billed(bills), _billed(list(standing.filter(month=last_month)) if last_month else [])
    return Statement(
        grouped_mprn,
        naming.names(scope, [grouped_mprn]).get(grouped_mprn, ""),
        month,
        bills,
        now,
        last_month,
        before,
        rules.changes(before, now) if last_month else [],
        _adjustments(seen, last_month, month) if last_month else [],
        _notes(scope, grouped_mprn, month, bills),
    )


def _billed(bills: list[Bill]) -> rules.Billed:
    """A calendar that no bill of the month used is taken as it is today."""
    workings = defaultdict(list)
    for bill in bills:
        workings[bill.mprn].append(bill.working)
    hours = queries.billed_hours(*clock.month_bounds(bills[0].month)) if bills else {}
    for batch in Batch.objects.filter(pk__in={bill.batch_id for bill in bills}).order_by("id"):
        hours |= batch.daily_hours
    return rules.Billed(dict(workings), hours)


def _adjustments(seen: QuerySet[Bill], last_month: date, month: date) -> list[Adjustment]:
    """Those made between the billing of the one month and of the other."""
    since, until = (seen.filter(month=m).aggregate(at=Min("batch__issued_at"))["at"] for m in (last_month, month))
    is_reversed = Q(reversal__reversed_at__gt=since, reversal__reversed_at__lte=until)
    is_issued = Q(batch__issued_at__gt=since, batch__issued_at__lte=until)
    earlier = seen.filter(is_reversed | is_issued, month__lt=month).select_related("batch", "reversal")
    found, reversed_months = [], set()
    for bill in earlier.defer("lines", "charges", "batch__hours").order_by("month", "mprn", "id"):
        issued_at, is_rebill = bill.batch.issued_at, (bill.mprn, bill.month) in reversed_months
        # A month's own billing goes in batches, one after another.
        is_late = (
            bill.month < last_month
            or issued_at.astimezone(clock.IRELAND).date() > since.astimezone(clock.IRELAND).date()
        )
        if since < issued_at and (is_rebill or is_late):
            found.append(Adjustment(bill, "Billed again" if is_rebill else "Billed late", bill.kwh, bill.charge))
        if bill.is_reversed and bill.reversal.reversed_at <= until:
            reversed_months.add((bill.mprn, bill.month))
            found.append(Adjustment(bill, f"Reversed: {bill.reversal.reason}", -bill.kwh, bill.charge and -bill.charge))
    return found


def _notes(scope: Scope, grouped_mprn: int, month: date, bills: list[Bill]) -> list[str]:
    first, last = clock.month_bounds(month)
    billed = {bill.mprn for bill in bills}
    held = visibility.periods(scope).filter(grouped_mprn=grouped_mprn, first_day__lte=last, last_day__gte=first)
    unbilled = sorted(set(held.values_list("mprn", flat=True)) - billed - {grouped_mprn})
    waiting = (
        Correction.objects.visible_to(scope).filter(month=month, mprn__among=billed).values_list("mprn", flat=True)
    )
    concerns = (
        ("Technical MPRNs with no standing bill for this month", unbilled),
        ("Technical MPRNs whose bills are waiting to be corrected", sorted(waiting)),
        ("Technical MPRNs with no charge, for want of a Unit Rate", sorted({b.mprn for b in bills if b.pence is None})),
    )
    return [f"{concern}: {_some(mprns)}." for concern, mprns in concerns if mprns]


def _some(mprns: list[int]) -> str:
    return ", ".join(map(str, mprns[:5])) + (f" and {len(mprns) - 5:,} more" if len(mprns) > 5 else "")
