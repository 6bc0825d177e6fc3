"""The checks of bills against their 701s, 701Ws and monthly CSVs, and of inventories against their entries."""

from decimal import Decimal
from functools import partial

from django.db import transaction

from portal.delivery.models import IssuedFile
from portal.service.verification import Findings, body, check, csv_rows
from portal.store.bulk import batched
from unmetered.bills import lock
from unmetered.changes import replay, timeline
from unmetered.inventories import queries
from unmetered.models import Bill, InventoryEntry, InventoryRow, Reversal


@check("Unmetered bills against their files")
def bills(findings: Findings) -> None:
    findings.against(["701"], Bill.unscoped.all(), "file", lambda file, rows: _message(findings, file, rows[0]))
    findings.against(
        ["701W"],
        Reversal.unscoped.select_related("bill"),
        "file",
        lambda file, rows: _message(findings, file, rows[0].bill),
    )
    for file in findings.files("UNMETERED"):
        findings.read(file, partial(_summary, findings))


@check("Unmetered inventories against what was loaded")
def inventories(findings: Findings) -> None:
    if findings.since:
        return
    mprns = {
        *queries.mprns_of(InventoryRow.unscoped.all()),
        *InventoryEntry.unscoped.values_list("mprn", flat=True).distinct(),
    }
    for batch in batched(sorted(mprns.difference(replay.with_unbounded_lists())), queries.BATCH_MPRNS):
        with transaction.atomic():
            lock.acquire()
            entries, stored = replay.entries(batch), replay.stored_rows(batch)
        for mprn in batch:
            findings.checked += 1
            if span := timeline.changed_range(list(stored[mprn]), timeline.rows(entries[mprn])):
                findings.fault(
                    f"{mprn}: from {span[0]}, the inventory does not match the lists and rows that were loaded."
                )


def _message(findings: Findings, file: IssuedFile, bill: Bill) -> None:
    message = body(file)
    attributes = message.attrib
    findings.compare(
        file.name,
        ("the supplier", file.recipient, bill.supplier_id),
        ("the reference", attributes["BillReference"], bill.reference),
        ("the MPRN", int(attributes["MPRN"]), bill.mprn),
        ("the first day", attributes["BillingStartDate"], bill.first_day.isoformat()),
        ("the last day", attributes["BillingEndDate"], bill.last_day.isoformat()),
        ("the kWh", Decimal(attributes["Consumption"]), bill.kwh),
        (
            "a line's count or kWh",
            [(int(line.attrib["RepetitionFactor"]), Decimal(line.attrib["Consumption"])) for line in message],
            [(line.number, line.kwh) for line in bill.calculation.lines],
        ),
    )


def _summary(findings: Findings, file: IssuedFile) -> None:
    """Check each row of a monthly CSV against its bill. The CSV may lack bills that were issued later."""
    theirs = Bill.unscoped.filter(supplier_id=file.recipient).select_related("reversal").defer("lines", "charges")
    for rows in batched(csv_rows(file), 500):
        stored = theirs.in_bulk([row["Bill Reference"] for row in rows], field_name="reference")
        for row in rows:
            place, sign = f"{file.name}, {row['Bill Reference']}", -1 if row["Message"] == "701W" else 1
            bill = stored.get(row["Bill Reference"])
            if bill is None or (sign < 0 and not bill.is_reversed):
                findings.fault(f"{place}: the store has no such {row['Message']}.")
                continue
            findings.compare(
                place,
                ("the kWh", sign * Decimal(row["Consumption kWh"]), bill.kwh),
                ("the charge", sign * Decimal(row["Charge GBP"]) if row["Charge GBP"] else None, bill.charge),
            )
