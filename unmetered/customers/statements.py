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
from portal.register.models import Supplier, in_force
from unmetered.bills import lock, months
from unmetered.customers import rebills, rules
from unmetered.inventories import queries, visibility
from unmetered.models import NOT_LOADED, Bill, Correction, Customer, Issuance, ItemType
from unmetered.rules import CONTINUOUS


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
    type_names: dict[str, str]
    supplier_names: dict[str, str]

    def equipment(self, type_code: str, calendar: str) -> str:
        """Describe an item without its code, such as "Lit sign, always on"."""
        return f"{self.type_names.get(type_code, type_code)}, {'always on' if calendar == CONTINUOUS else calendar}"

    def supplier_of(self, bill: Bill) -> str:
        return self.supplier_names.get(bill.supplier_id, bill.supplier_id)

    @property
    def title(self) -> str:
        return f"Statement for {self.name or self.grouped_mprn}, {months.spoken(self.month)}"


def bills_of(scope: Scope, grouped_mprn: int) -> QuerySet[Bill]:
    return Bill.objects.visible_to(scope).filter(grouped_mprn=grouped_mprn)


def statement(scope: Scope, grouped_mprn: int, month: date) -> Statement | None:
    """Return a customer's statement, or None if the month has no bill. A supplier's has only its own bills."""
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
        _notes(scope, grouped_mprn, month, bills, last_month, before),
        rebills.of_month(visible.filter(month=month)),
        dict(ItemType.objects.visible_to(scope).values_list("code", "description")),
        dict(Supplier.objects.visible_to(scope).values_list("id", "name")),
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
        if since < issued_at and (is_rebill or is_late) and not bill.is_earlier:
            adjustments.append(Adjustment(bill, "Billed again" if is_rebill else "Billed late", bill.kwh, bill.charge))
        if bill.is_reversed and bill.reversal.reversed_at <= until:
            reversed_months.add((bill.mprn, bill.month))
            adjustments.append(
                Adjustment(
                    bill, f"Bill cancelled. Reason: {bill.reversal.reason}", -bill.kwh, bill.charge and -bill.charge
                )
            )
    return adjustments


def _notes(
    scope: Scope,
    grouped_mprn: int,
    month: date,
    bills: list[Bill],
    last_month: date | None,
    before: rules.CustomerMonth,
) -> list[str]:
    """Return a sentence for each way in which a statement's totals are incomplete, with the MPRNs concerned."""
    billed, supplied = {bill.mprn for bill in bills}, visibility.periods(scope).filter(grouped_mprn=grouped_mprn)

    def held_in(month: date) -> set[int]:
        return set(queries.mprns_of(supplied.filter(in_force(*clock.month_bounds(month))))) - {grouped_mprn}

    def not_loaded(month: date | None) -> set[int]:
        return set(queries.supplied_days(queries.unknown_days(month, held_in(month)), supplied)) if month else set()

    unknown = not_loaded(month)
    waiting = Correction.objects.visible_to(scope).filter(month=month, mprn__among=billed).exclude(obstacle=NOT_LOADED)
    notes = {
        "These meter points have no bill for this month, so the totals leave them out": held_in(month)
        - billed
        - unknown,
        "The totals leave out days that our previous billing system may have billed, for these meter points": unknown,
        "The bills for these meter points are due to be corrected": set(waiting.values_list("mprn", flat=True)),
        "These meter points show kWh but no charge, because no price was set for some or all of their days": {
            bill.mprn for bill in bills if bill.pence is None and not bill.is_earlier
        },
        "Our previous billing system billed these meter points, so their equipment and charges are not shown": {
            bill.mprn for bill in bills if bill.is_earlier
        },
        "The last statement's totals leave out some days that our previous billing system may have billed, "
        "for these meter points": not_loaded(last_month),
        "Charges are not compared with the last statement, because our previous billing system billed "
        "these meter points": {
            mprn for mprn, billed_then in before.calculations.items() if any(one.is_earlier for one in billed_then)
        },
    }
    return [f"{note}: {_some(sorted(mprns))}." for note, mprns in notes.items() if mprns]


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
