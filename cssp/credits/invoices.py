"""DUoS invoices, which the billing system raises (WP0028 step 12) and the `duos-bills` file brings."""

from collections import defaultdict

from django.db import transaction

from cssp.credits import crediting
from cssp.models import Bill, CreditNote, Invoice
from cssp.suspensions import locking
from portal.intake import effects
from portal.intake.kinds import Intake
from portal.intake.report import Report
from portal.intake.table import Record
from portal.market.parties import ROI, market_of
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes
from portal.register.models import MeterPoint
from portal.store import bulk

_LINE = ("MPRN", "Bill Type", "Bill Start", "Bill End")


def load_bills(intake: Intake) -> None:
    """A later file may add lines to an invoice, or correct it, until its credit note is issued."""
    locking.hold()
    report, markets = intake.report, changes.supplier_markets()
    by_invoice = defaultdict(list)
    for record in intake.records():
        if markets.get(record["Supplier"]) != ROI:
            report.fault(record.row, "Supplier", f"{record['Supplier']} is not a known supplier of the ROI market")
        elif market_of(record["MPRN"]) != ROI:
            report.fault(record.row, "MPRN", f"{record['MPRN']} is not in the ROI market")
        elif record["Bill End"] < record["Bill Start"]:
            report.fault(record.row, "Bill End", f"{record['Bill End']} is before Bill Start, {record['Bill Start']}")
        else:
            by_invoice[record["Invoice"]].append(record)
    invoices = Invoice.unscoped.filter(number__in=list(by_invoice))
    with intake.keeping(invoices, Bill.unscoped.filter(invoice__in=invoices)):
        _load_invoices(by_invoice, report)
    due = crediting.awaiting_credit().filter(number__in=list(by_invoice))
    effects.add(effects.BILLS, "Invoices that will get a credit note", due.count())


def _load_invoices(by_invoice: dict[str, list[Record]], report: Report) -> None:
    spellings = {number.lstrip("0"): number for number in Invoice.unscoped.values_list("number", flat=True)}
    for number, records in by_invoice.items():
        if (known := spellings.setdefault(number.lstrip("0"), number)) == number:
            _load_invoice(records, report)
        else:  # taken for a new invoice, it would be credited twice
            cause = f"{number} is invoice {known} but for its leading zeros, which a spreadsheet drops. Write {known}"
            report.fault(records[0].row, "Invoice", cause)


def _load_invoice(records: list[Record], report: Report) -> None:
    first = records[0]
    lines = _distinct_lines(records, report)
    total = next((record["Invoice Total"] for record in records if record["Invoice Total"] is not None), None)
    invoice, is_new = Invoice.unscoped.get_or_create(
        number=first["Invoice"], defaults={"supplier_id": first["Supplier"], "due_date": first["Due Date"]}
    )
    if invoice.supplier_id != first["Supplier"]:
        report.fault(first.row, "Supplier", f"invoice {invoice.number} is {invoice.supplier_id}'s")
        return
    held = Bill.unscoped.filter(invoice=invoice).values_list("mprn", "bill_type", "first_day", "last_day", "duos_group")
    groups = {tuple(line): group for *line, group in held}
    news = {line: record for line, record in lines.items() if groups.get(line) != record["DUoS Group"]}
    amended = first["Due Date"] != invoice.due_date or (None not in (total, invoice.total) and total != invoice.total)
    if (news or amended) and CreditNote.unscoped.filter(invoice=invoice).exists():
        row = min((record.row for record in news.values()), default=first.row)
        report.fault(row, "Invoice", f"{invoice.number} has its credit note, so it cannot be added to or changed")
        return
    invoice.due_date, invoice.total = first["Due Date"], invoice.total if total is None else total
    invoice.save()
    key = ["invoice_id", "mprn", "bill_type", "first_day", "last_day"]
    bulk.insert(Bill, [*key, "duos_group"], ((invoice.pk, *line, r["DUoS Group"]) for line, r in news.items()), key)
    report.counts["invoices added"] += is_new
    report.counts["bills recorded"] += len(news)
    known = set(bulk.fetch(MeterPoint.unscoped.filter(mprn__among={r["MPRN"] for r in news.values()}), "mprn"))
    for record in news.values():
        if (record["MPRN"],) not in known:
            report.warn(record.row, "MPRN", f"{record['MPRN']} is not a known meter point, so it earns no credit")


def _distinct_lines(records: list[Record], report: Report) -> dict[tuple[object, ...], Record]:
    lines: dict[tuple[object, ...], Record] = {}
    stated: dict[str, Record] = {}
    for record in records:
        for column in ("Supplier", "Due Date", "Invoice Total"):
            if record[column] is not None and (other := stated.setdefault(column, record))[column] != record[column]:
                report.fault(record.row, column, f"row {other.row} gives this invoice another {column}")
        other = lines.setdefault(tuple(record[column] for column in _LINE), record)
        if other is not record and other["DUoS Group"] == record["DUoS Group"]:
            report.warn(record.row, "", f"this repeats row {other.row}, and counts once")
    return lines


@transaction.atomic
def discard(invoice: Invoice, reason: str, actor: str) -> None:
    """Forgets an invoice that was loaded wrongly, so that a corrected file can bring it again."""
    locking.hold()
    if CreditNote.unscoped.filter(invoice=invoice).exists():
        raise Refusal(f"Invoice {invoice.number} has its credit note, so it cannot be discarded.")
    audit.record(actor, "Discarded a DUoS invoice", invoice.number, reason, market=ROI)
    invoice.delete()
