"""Checks that stored credit notes and reads agree with the files that were issued for them.

A status workbook is encrypted for its supplier, so only its checksum and its record are checked.
"""

from decimal import Decimal
from functools import partial

from cssp.models import CreditLine, CreditNote, NqhRead, Submission
from portal.delivery.models import IssuedFile
from portal.market.quantities import round_half_up
from portal.service.verification import Findings, body, check, csv_rows


@check("Suspension credits, reads and statuses against their files")
def suspensions(findings: Findings) -> None:
    findings.against(["CSSP-CREDIT"], CreditNote.unscoped.all(), "note_file", partial(_note, findings))
    findings.against(["CSSP-BACKING"], CreditNote.unscoped.all(), "backing_file", partial(_backing, findings))
    findings.against(["300", "303R"], NqhRead.unscoped.all(), "answer", partial(_answer, findings), "later_answer")
    findings.against(["CSSP-STATUS"], Submission.unscoped.all(), "status_file", partial(_statuses, findings))


def _note(findings: Findings, file: IssuedFile, notes: list[CreditNote]) -> None:
    (note,) = notes
    findings.compare(
        file.name, ("the supplier", file.recipient, note.supplier_id), ("the checksum", file.sha256, note.sha256)
    )


def _backing(findings: Findings, file: IssuedFile, notes: list[CreditNote]) -> None:
    (note,) = notes
    rows = list(csv_rows(file))
    standing = [Decimal(row["Total Standing Charge Credited"]) for row in rows]
    capacity = [Decimal(row["Total Capacity Charge Credited"]) for row in rows]
    lines = CreditLine.unscoped.filter(note=note).order_by("id")
    issued_rows = [
        (int(row["MPRN"]), row["Bill Type"], int(row["Suspension Period Covered"]), *charges)
        for row, *charges in zip(rows, standing, capacity, strict=True)
    ]
    findings.compare(
        file.name,
        ("the supplier", file.recipient, note.supplier_id),
        ("the standing charge", sum(standing), note.standing),
        ("the capacity charge", sum(capacity), note.capacity),
        (
            "a row",
            issued_rows,
            list(lines.values_list("bill__mprn", "bill__bill_type", "days", "standing", "capacity")),
        ),
    )


def _answer(findings: Findings, file: IssuedFile, reads: list[NqhRead]) -> None:
    message, first = body(file), reads[0]
    registers = (register.attrib for register in message.iter("RegisterLevelInfo"))
    findings.compare(
        file.name,
        ("the supplier", file.recipient, first.sender_id),
        ("the MPRN", int(message.attrib["MPRN"]), first.mprn),
        ("the date", message.attrib["ReadDate"], first.read_date.isoformat()),
        (
            "a reading",
            sorted((register["TimeslotCode"], Decimal(register["ReadingValue"])) for register in registers),
            sorted((read.timeslot, round_half_up(read.reading)) for read in reads),
        ),
    )


def _statuses(findings: Findings, file: IssuedFile, submissions: list[Submission]) -> None:
    findings.compare(file.name, ("the supplier", file.recipient, submissions[0].supplier_id))
