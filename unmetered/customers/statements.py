"""A customer's name and monthly statements, from the standing bills that the user may see."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max, Min, Q, QuerySet
from django.db.models.functions import Coalesce

from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import NI
from portal.operations import audit, cutover
from unmetered.bills import lock, months
from unmetered.customers import rebills, rules
from unmetered.inventories import queries, visibility
from unmetered.models import Bill, Correction, Customer, Issuance


class Adjustment(NamedTuple):
    """A reversal, a rebill or a late bill, of an earlier month."""

    bill: Bill
    description: str
    kwh: Decimal
    charge: Decimal | None


class Statement(NamedTuple):
    grouped_mprn: int
    name: str
    month: date
    bills: list[Bill]
    now: rules.CustomerMonth
    last_month: date | None
    before: rules.CustomerMonth
    changes: list[rules.Change]
    adjustments: list[Adjustment]
    notes: list[str]
    rebilled: rebills.RebilledMonth | None

    @property
    def title(self) -> str:
        return f"Statement for {self.name or self.grouped_mprn}, {months.spoken(self.month)}"


def bills_of(scope: Scope, grouped_mprn: int) -> QuerySet[Bill]:
    return Bill.objects.visible_to(scope).filter(grouped_mprn=grouped_mprn)


def statement(scope: Scope, grouped_mprn: int, month: date) -> Statement | None:
    """Return a customer's statement, or None if the month has no bill. A supplier's statement has only
    its own bills.
    """
    visible = bills_of(scope, grouped_mprn)
    if not visible.filter(month=month).exists():
        return None
    standing = visible.filter(reversal=None).order_by("mprn", "first_day")
    last_month = standing.filter(month__lt=month).aggregate(last=Max("month"))["last"]
    bills = list(standing.filter(month=month))
    now, before = _billed(bills), _billed(list(standing.filter(month=last_month)) if last_month else [])
    return Statement(
        grouped_mprn,
        customer_names(scope, [grouped_mprn]).get(grouped_mprn, ""),
        month,
        bills,
        now,
        last_month,
        before,
        rules.changes(before, now) if last_month else [],
        _adjustments(visible, last_month, month) if last_month else [],
        _notes(scope, grouped_mprn, month, bills, before),
        rebills.of_month(visible.filter(month=month)),
    )


def _billed(bills: list[Bill]) -> rules.CustomerMonth:
    """Return a month's bills with the hours that they used. A calendar that no bill used has its current hours."""
    calculations = defaultdict(list)
    for bill in bills:
        calculations[bill.mprn].append(bill.calculation)
    hours = queries.billed_hours(*clock.month_bounds(bills[0].month)) if bills else {}
    for issuance in Issuance.objects.filter(pk__in={bill.issuance_id for bill in bills}).order_by("id"):
        hours |= issuance.daily_hours
    return rules.CustomerMonth(dict(calculations), hours)


def _adjustments(visible: QuerySet[Bill], last_month: date, month: date) -> list[Adjustment]:
    """Return the reversals, rebills and late bills that were made between the billing of two months."""
    # A month that the cut-over splits was billed when the portal billed its own days.
    own_days = Q(last_day__gte=cutover.first_day() or date.min)
    billed_at = Coalesce(Min("issuance__issued_at", filter=own_days), Min("issuance__issued_at"))
    since, until = (visible.filter(month=m).aggregate(at=billed_at)["at"] for m in (last_month, month))
    is_reversed = Q(reversal__reversed_at__gt=since, reversal__reversed_at__lte=until)
    is_issued = Q(issuance__issued_at__gt=since, issuance__issued_at__lte=until)
    earlier = visible.filter(is_reversed | is_issued, month__lt=month).select_related("issuance", "reversal")
    adjustments, reversed_months = [], set()
    for bill in earlier.defer("lines", "charges", "issuance__hours").order_by("month", "mprn", "id"):
        issued_at, is_rebill = bill.issuance.issued_at, (bill.mprn, bill.month) in reversed_months
        # A month's own billing goes in batches, one after another.
        is_late = (
            bill.month < last_month
            or issued_at.astimezone(clock.IRELAND).date() > since.astimezone(clock.IRELAND).date()
        )
        if since < issued_at and (is_rebill or is_late):
            adjustments.append(Adjustment(bill, "Billed again" if is_rebill else "Billed late", bill.kwh, bill.charge))
        if bill.is_reversed and bill.reversal.reversed_at <= until:
            reversed_months.add((bill.mprn, bill.month))
            adjustments.append(
                Adjustment(bill, f"Reversed: {bill.reversal.reason}", -bill.kwh, bill.charge and -bill.charge)
            )
    return adjustments


def _notes(scope: Scope, grouped_mprn: int, month: date, bills: list[Bill], before: rules.CustomerMonth) -> list[str]:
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
        (
            "Technical MPRNs with no charge, because no Unit Rate is loaded",
            sorted({b.mprn for b in bills if b.pence is None and not b.is_earlier}),
        ),
        (
            "Technical MPRNs that the earlier system billed, whose items and charges are not shown",
            sorted({bill.mprn for bill in bills if bill.is_earlier}),
        ),
        (
            "Technical MPRNs whose charges on the last statement are not known, because the earlier system billed them",
            [mprn for mprn, billed_then in before.calculations.items() if any(one.is_earlier for one in billed_then)],
        ),
    )
    return [f"{concern}: {_some(mprns)}." for concern, mprns in concerns if mprns]


def _some(mprns: list[int]) -> str:
    return ", ".join(map(str, mprns[:5])) + (f" and {len(mprns) - 5:,} more" if len(mprns) > 5 else "")


def customer_names(scope: Scope, grouped_mprns: Collection[int]) -> dict[int, str]:
    visible = Customer.objects.visible_to(scope).filter(grouped_mprn__among=grouped_mprns)
    return dict(visible.values_list("grouped_mprn", "name"))


@transaction.atomic
def rename_customer(grouped_mprn: int, name: str, actor: str) -> None:
    lock.acquire()
    was = Customer.unscoped.filter(pk=grouped_mprn).values_list("name", flat=True).first()
    if name != was:
        Customer.unscoped.update_or_create(grouped_mprn=grouped_mprn, defaults={"name": name})
        audit.record(actor, "Named a customer", grouped_mprn, f"{name}. Was {was}" if was else name, market=NI)
