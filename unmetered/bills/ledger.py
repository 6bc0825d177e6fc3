"""The one place where bills and reversals are written, each with its message. Call it under `locking.hold`."""

import json
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Count

from portal.delivery import issuing
from portal.market.parties import NI
from portal.operations import restores
from portal.store import blobs, bulk
from unmetered import messages, rules
from unmetered.bills import locking, months, packing
from unmetered.models import Batch, Bill, DueSummary, Reversal
from unmetered.rules import Tables, Working

_BILL_COLUMNS = (
    "reference", "batch_id", "file_id", "mprn", "grouped_mprn", "supplier_id", "duos_group", "month",
    "first_day", "last_day", "wh", "pence", "watt_days", "lines", "charges",
)  # fmt: skip


def wh_of(workings: Iterable[Working]) -> int:
    return int(sum(working.kwh for working in workings) * 1000)


def pence_of(workings: Iterable[Working]) -> int | None:
    """None where none carries a charge."""
    charges = [charge for working in workings if (charge := working.charge) is not None]
    return int(sum(charges, Decimal()) * 100) if charges else None


def issue(month: date, due: Sequence[tuple[int, Working]], tables: Tables, actor: str) -> None:
    """Issues a bill and its 701 for each (MPRN, working)."""
    if not due:
        return
    earlier = Bill.unscoped.filter(month=month, mprn__among={mprn for mprn, _ in due})
    issued = dict(earlier.values_list("mprn").annotate(Count("id")))
    bills, floor = [], restores.floor(a_second=10)
    for mprn, working in due:
        issued[mprn] = issued.get(mprn, 0) + 1
        bills.append((mprn, f"U{month:%Y%m}-{mprn}-{floor + issued[mprn]}", working))
    used = {line.calendar for _, working in due for line in working.lines} - {rules.CONTINUOUS}
    hours = {name: {str(day): str(hours) for day, hours in tables.daily_hours[name].items()} for name in used}
    batch = Batch.objects.create(actor=actor, hours=hours)
    written = blobs.write_many(messages.consumption_message(*bill) for bill in bills)
    files = issuing.publish(
        [
            issuing.Draft("701", working.supplier_id, blob, f"{mprn}, {months.spoken(month)}", market=NI)
            for (mprn, working), blob in zip(due, written, strict=True)
        ]
    )
    rows = (
        (
            *(reference, batch.pk, file.pk, mprn, w.grouped_mprn, w.supplier_id, w.duos_group, month),
            *(w.first_day, w.last_day, wh_of([w]), pence_of([w]), w.watt_days),
            *(json.dumps(packing.packed(w.lines)), json.dumps(packing.packed(w.charges))),
        )
        for (mprn, reference, w), file in zip(bills, files, strict=True)
    )
    bulk.insert(Bill, _BILL_COLUMNS, rows)
    _owe_summaries({(month, working.supplier_id) for _, working in due})


def reverse(bills: Sequence[Bill], reason: str, actor: str) -> None:
    """Reverses standing bills. Each 701W goes to the supplier that got the 701."""
    if not bills:
        return
    written = blobs.write_many(messages.withdrawal_message(bill, reason) for bill in bills)
    files = issuing.publish(
        [
            issuing.Draft("701W", bill.supplier_id, blob, f"{bill.mprn}, {months.spoken(bill.month)}", market=NI)
            for bill, blob in zip(bills, written, strict=True)
        ]
    )
    Reversal.unscoped.bulk_create(
        [Reversal(bill=bill, file=file, reason=reason, actor=actor) for bill, file in zip(bills, files, strict=True)]
    )
    _owe_summaries({(bill.month, bill.supplier_id) for bill in bills})


def _owe_summaries(changed: set[tuple[date, str]]) -> None:
    columns = ["month", "supplier_id"]
    bulk.insert(DueSummary, columns, sorted(changed), key=columns)


@transaction.atomic
def send_summaries(month: date | None = None) -> None:
    """Sends a month's CSV to each supplier whose bills have changed since its last one. With no month, every one."""
    locking.hold()
    owed = DueSummary.objects.filter(month=month) if month else DueSummary.objects.all()
    drafts = []
    for due in owed.order_by("month", "supplier_id"):
        bills = Bill.unscoped.filter(month=due.month, supplier_id=due.supplier_id).select_related("reversal")
        rows = bills.defer("lines", "charges").order_by("mprn", "id").iterator(2000)
        blob = blobs.write(messages.month_summary(rows))
        drafts.append(issuing.Draft("UNMETERED", due.supplier_id, blob, months.spoken(due.month), "csv", NI))
    owed.delete()
    issuing.publish(drafts)
