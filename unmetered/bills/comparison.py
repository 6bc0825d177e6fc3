"""Compares the earlier system's bills with the portal's rules, and says which months have any."""

import hashlib
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Count, Max, Min, QuerySet

from portal.cutover.comparison.processes import Cause, Mismatch, Result, Total, register_revisions
from portal.cutover.processes import History
from portal.market import clock
from portal.market.clock import DateRange
from portal.store import bulk
from unmetered import rules
from unmetered.bills import corrections, months
from unmetered.inventories import queries
from unmetered.models import Bill, BurningDay, Dimming, InventoryEntry, TypeWattage
from unmetered.rules import Assessment

MONTHS_EXPECTED = 13
"""Ours: how far back the cut-over's page looks for months with no bills."""


def _earlier_bills() -> QuerySet[Bill]:
    return Bill.unscoped.filter(file=None)


def history(first_day: date) -> list[History]:
    """Return the dates of the loaded bills, and the recent months before the cut-over that have none."""
    by_month = _earlier_bills().values_list("month").annotate(Min("first_day"), Max("last_day"), Count("id"))
    loaded = [day for _, first, last, _ in by_month for day in clock.days(first, last)]
    with_bills, expected = {row[0] for row in by_month}, list[date]()
    month = first_day.replace(day=1)
    for _ in range(MONTHS_EXPECTED):
        month = months.before(month)
        if month not in with_bills and queries.connected(month).exists():
            expected += clock.days(*clock.month_bounds(month))
    count = sum(row[3] for row in by_month)
    detail = f"Bills loaded: {count:,}." if count else ""
    return [History("issued-bills", clock.spans_of(loaded), clock.spans_of(expected), detail)]


def periods(first_day: date) -> dict[DateRange, object]:
    """Return each month that has earlier bills, with a value that changes whenever any of its inputs does."""
    by_month = list(_earlier_bills().values_list("month").annotate(Count("id"), Max("id")).order_by("month"))
    if not by_month:
        return {}
    register = register_revisions()
    shared = (
        InventoryEntry.unscoped.aggregate(Count("id"), Max("id")),
        _digest(TypeWattage.unscoped.all()),
        _digest(Dimming.unscoped.all()),
    )
    revisions: dict[DateRange, object] = {}
    for month, *bills in by_month:
        whole = clock.month_bounds(month)
        span = month, min(whole[1], first_day - clock.DAY)
        revisions[span] = bills, shared, register(whole[1]), _digest(BurningDay.unscoped.filter(day__range=whole))
    return revisions


def _digest(rows: QuerySet[Any]) -> str:
    return hashlib.sha256(repr(list(rows.order_by("id").values_list())).encode()).hexdigest()


def compare(span: DateRange, first_day: date) -> Result:
    """Compare a month. If the cut-over splits it, the earlier system may not have billed it, so no bill is missing."""
    month, result = span[0], Result()
    has_ended = clock.month_bounds(month)[1] < first_day
    mprns = sorted({*queries.technical_mprns(month), *queries.mprns_of(_earlier_bills().filter(month=month))})
    for batch in bulk.batched(mprns, queries.BATCH_MPRNS):
        inputs, standing = queries.Inputs(month, batch, before_cutover=True), corrections.standing_by_mprn(month, batch)
        for mprn in batch:
            for bill in (bill for bill in standing[mprn] if bill.is_earlier):
                _compare_bill(bill, inputs.assess_days_of(bill), result)
            billed = [(bill.first_day, bill.last_day) for bill in standing[mprn]]
            for due in inputs.assess(mprn, billed).calculations if has_ended else ():
                _add(result.portal, due.kwh)
                days, detail = (due.first_day, due.last_day), f"due to {due.supplier_id}"
                result.mismatches.append(Mismatch(mprn, *days, None, due.kwh, Cause.MISSING, detail))
    return result


def _compare_bill(bill: Bill, fresh: Assessment, result: Result) -> None:
    _add(result.earlier, bill.kwh)
    for due in fresh.calculations:
        _add(result.portal, due.kwh)
    if rules.agrees(bill.calculation, fresh):
        return
    suppliers = list(dict.fromkeys(due.supplier_id for due in fresh.calculations))
    if not suppliers:
        cause, detail = Cause.NOT_DUE, "missing hours or watts" if fresh.obstacle else "no supplier or inventory"
    elif suppliers != [bill.supplier_id]:
        cause, detail = Cause.SUPPLIER, f"billed to {bill.supplier_id}, but due to {' and '.join(suppliers)}"
    else:
        cause, detail = Cause.VALUE, f"bill {bill}"
    kwh = sum((due.kwh for due in fresh.calculations), Decimal()) if suppliers else None
    result.mismatches.append(Mismatch(bill.mprn, bill.first_day, bill.last_day, bill.kwh, kwh, cause, detail))


def _add(total: Total, kwh: Decimal) -> None:
    total.count += 1
    total.kwh += kwh
