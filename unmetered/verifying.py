"""Bills and reversals against the 701s, 701Ws and monthly summaries that told of them."""

from decimal import Decimal
from functools import partial

from portal.delivery.models import IssuedFile
from portal.operations.verifying import Findings, body, check, csv_rows
from portal.store.bulk import batched
from unmetered.models import Bill, Reversal


@check("Unmetered bills against their files")
def bills(findings: Findings) -> None:
    findings.against(["701"], Bill.unscoped.all(), "file", lambda file, found: _message(findings, file, found[0]))
    findings.against(
        ["701W"],
        Reversal.unscoped.select_related("bill"),
        "file",
        lambda file, found: _message(findings, file, found[0].bill),
    )
    for file in findings.files("UNMETERED"):
        findings.read(file, partial(_summary, findings))


def _message(findings: Findings, file: IssuedFile, bill: Bill) -> None:
    message = body(file)
    said = message.attrib
    findings.compare(
        file.name,
        ("the supplier", file.recipient, bill.supplier_id),
        ("the reference", said["BillReference"], bill.reference),
        ("the MPRN", int(said["MPRN"]), bill.mprn),
        ("the first day", said["BillingStartDate"], bill.first_day.isoformat()),
        ("the last day", said["BillingEndDate"], bill.last_day.isoformat()),
        ("the kWh", Decimal(said["Consumption"]), bill.kwh),
        (
            "a line's count or kWh",
            [(int(line.attrib["RepetitionFactor"]), Decimal(line.attrib["Consumption"])) for line in message],
            [(line.number, line.kwh) for line in bill.working.lines],
        ),
    )


def _summary(findings: Findings, file: IssuedFile) -> None:
    """It may lack later bills, but what it has is final."""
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
