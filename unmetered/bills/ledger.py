"""The writing of bills and reversals, each with its message. Callers must first call `lock.acquire`."""

import json
from collections.abc import Iterable, Sequence
from datetime import date

from django.db import transaction
from django.db.models import Count

from portal.delivery import publisher
from portal.market.parties import NI
from portal.operations import restores
from portal.store import blobs, bulk
from unmetered import messages, rules
from unmetered.bills import lock, months, references
from unmetered.models import Bill, DueSummary, Issuance, Reversal, pack
from unmetered.rules import Calculation, Tables

_BILL_COLUMNS = (
    "reference", "issuance_id", "file_id", "mprn", "grouped_mprn", "supplier_id", "duos_group", "month",
    "first_day", "last_day", "wh", "pence", "watt_days", "lines", "charges",
)  # fmt: skip


def wh_of(calculations: Iterable[Calculation]) -> int:
    return int(sum(calculation.kwh for calculation in calculations) * 1000)


def pence_of(calculations: Iterable[Calculation]) -> int | None:
    """Return the total charge in pence, or None if no calculation has a charge."""
    charge = rules.total_charge(calculations)
    return None if charge is None else int(charge * 100)


def issue(month: date, due: Sequence[tuple[int, Calculation]], tables: Tables, actor: str) -> None:
    """Issue a bill and its 701 for each (MPRN, calculation)."""
    if not due:
        return
    earlier = Bill.unscoped.filter(month=month, mprn__among={mprn for mprn, _ in due})
    issued = dict(earlier.values_list("mprn").annotate(Count("id")))
    taken = set(earlier.filter(file=None).values_list("reference", flat=True))  # an earlier system's may look like ours
    bills, floor = [], restores.floor(a_second=10)
    for mprn, calculation in due:
        issued[mprn] = issued.get(mprn, 0) + 1
        while (reference := f"{references.stem(month, mprn)}{floor + issued[mprn]}") in taken:
            issued[mprn] += 1
        bills.append((mprn, reference, calculation))
    used = {line.calendar for _, calculation in due for line in calculation.lines} - {rules.CONTINUOUS}
    hours = Issuance.pack_hours({name: tables.daily_hours[name] for name in used})
    issuance = Issuance.objects.create(actor=actor, hours=hours)
    contents = blobs.write_many(messages.consumption_message(*bill) for bill in bills)
    files = publisher.publish(
        [
            publisher.Draft("701", calculation.supplier_id, blob, f"{mprn}, {months.spoken(month)}", market=NI)
            for (mprn, calculation), blob in zip(due, contents, strict=True)
        ]
    )
    rows = (
        (
            *(reference, issuance.pk, file.pk, mprn, c.grouped_mprn, c.supplier_id, c.duos_group, month),
            *(c.first_day, c.last_day, wh_of([c]), pence_of([c]), c.watt_days),
            *(json.dumps(pack(c.lines)), json.dumps(pack(c.charges))),
        )
        for (mprn, reference, c), file in zip(bills, files, strict=True)
    )
    bulk.insert(Bill, _BILL_COLUMNS, rows)
    _queue_summaries({(month, calculation.supplier_id) for _, calculation in due})


def reverse(bills: Sequence[Bill], reason: str, actor: str) -> None:
    """Reverse standing bills. Each 701W goes to the supplier that got the 701."""
    if not bills:
        return
    contents = blobs.write_many(messages.withdrawal_message(bill, reason) for bill in bills)
    files = publisher.publish(
        [
            publisher.Draft("701W", bill.supplier_id, blob, f"{bill.mprn}, {months.spoken(bill.month)}", market=NI)
            for bill, blob in zip(bills, contents, strict=True)
        ]
    )
    Reversal.unscoped.bulk_create(
        [Reversal(bill=bill, file=file, reason=reason, actor=actor) for bill, file in zip(bills, files, strict=True)]
    )
    _queue_summaries({(bill.month, bill.supplier_id) for bill in bills})


def _queue_summaries(changed: set[tuple[date, str]]) -> None:
    columns = ["month", "supplier_id"]
    bulk.insert(DueSummary, columns, sorted(changed), key=columns)


@transaction.atomic
def send_summaries(month: date | None = None) -> None:
    """Send the monthly CSV to each supplier whose bills have changed since its last, for one month or for all."""
    lock.acquire()
    owed = DueSummary.objects.filter(month=month) if month else DueSummary.objects.all()
    drafts = []
    for due in owed.order_by("month", "supplier_id"):
        bills = Bill.unscoped.filter(month=due.month, supplier_id=due.supplier_id).select_related("reversal")
        rows = bills.defer("lines", "charges").order_by("mprn", "id").iterator(2000)
        blob = blobs.write(messages.month_summary(rows))
        drafts.append(publisher.Draft("UNMETERED", due.supplier_id, blob, months.spoken(due.month), "csv", NI))
    owed.delete()
    publisher.publish(drafts)
