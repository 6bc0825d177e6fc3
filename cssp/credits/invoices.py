"""Loads of the `duos-bills` file, which brings the billing system's DUoS invoices (WP0028 step 12), and their undo."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.db.models.functions import Greatest, Least

from cssp import lock
from cssp.credits import credit_notes, review
from cssp.models import Bill, CreditLine, CreditNote, Invoice, Suspension
from portal.intake import effects, journal
from portal.intake.kinds import Intake, Undo
from portal.intake.models import Load
from portal.intake.report import Report
from portal.intake.table import Record
from portal.market.parties import ROI, market_of
from portal.operations import audit
from portal.rates.models import DuosRate
from portal.refusal import Refusal
from portal.register import changes
from portal.register.models import MeterPoint
from portal.store import bulk

_LINE = ("MPRN", "Bill Type", "Bill Start", "Bill End")


def load_bills(intake: Intake) -> None:
    """Load a file of bills. A later file may add to an invoice, or correct it, until its credit note is issued."""
    lock.hold()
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
    bills = Bill.unscoped.filter(invoice__in=invoices)
    mprns = _mprns_of(bills)
    with intake.keeping(invoices, bills):
        _load_invoices(by_invoice, report)
    report.refuse_if_faulty()
    review.after_bills_change(mprns | _mprns_of(bills))
    due = credit_notes.awaiting_credit().filter(number__in=list(by_invoice))
    effects.add(effects.BILLS, "Invoices that will get a credit note", due.filter(held_because="").count())
    report.unchanged["invoices held"] = due.exclude(held_because="").count()


def _mprns_of(bills: QuerySet[Bill]) -> set[int]:
    return set(bills.values_list("mprn", flat=True))


def _load_invoices(by_invoice: dict[str, list[Record]], report: Report) -> None:
    spellings = {number.lstrip("0"): number for number in Invoice.unscoped.values_list("number", flat=True)}
    for number, records in by_invoice.items():
        if (known := spellings.setdefault(number.lstrip("0"), number)) == number:
            _load_invoice(records, report)
        else:  # if it were loaded as a new invoice, it would be credited twice
            cause = f"{number} matches invoice {known} except for leading zeros, which spreadsheets drop. Use {known}"
            report.fault(records[0].row, "Invoice", cause)


def _load_invoice(records: list[Record], report: Report) -> None:
    first = records[0]
    lines = _distinct_lines(records, report)
    total = next((record["Invoice Total"] for record in records if record["Invoice Total"] is not None), None)
    invoice, is_new = Invoice.unscoped.get_or_create(
        number=first["Invoice"], defaults={"supplier_id": first["Supplier"], "due_date": first["Due Date"]}
    )
    if invoice.supplier_id != first["Supplier"]:
        report.fault(
            first.row,
            "Supplier",
            f"invoice {invoice.number} belongs to {invoice.supplier_id}. If that is wrong, discard it first",
        )
        return
    stored = Bill.unscoped.filter(invoice=invoice).values_list(
        "mprn", "bill_type", "first_day", "last_day", "duos_group"
    )
    groups = {tuple(line): group for *line, group in stored}
    changed = {line: record for line, record in lines.items() if groups.get(line) != record["DUoS Group"]}
    amended = first["Due Date"] != invoice.due_date or (None not in (total, invoice.total) and total != invoice.total)
    is_credited = CreditNote.unscoped.filter(invoice=invoice).exists()
    if (changed or amended) and is_credited:
        row = min((record.row for record in changed.values()), default=first.row)
        report.fault(row, "Invoice", f"{invoice.number} has been credited, so it cannot be added to or changed")
        return
    if not is_credited:
        _remove_superseded(invoice, lines, report)
    report.counts["invoices amended"] += not is_new and (amended or total not in (None, invoice.total))
    invoice.due_date, invoice.total = first["Due Date"], invoice.total if total is None else total
    invoice.save()
    key = ["invoice_id", "mprn", "bill_type", "first_day", "last_day"]
    bulk.insert(Bill, [*key, "duos_group"], ((invoice.pk, *line, r["DUoS Group"]) for line, r in changed.items()), key)
    report.counts["invoices added"] += is_new
    report.counts["bills recorded"] += len(changed)
    known = set(bulk.fetch(MeterPoint.unscoped.filter(mprn__among={r["MPRN"] for r in changed.values()}), "mprn"))
    for record in changed.values():
        if (record["MPRN"],) not in known:
            report.confirm(record.row, "MPRN", f"{record['MPRN']} is not a known meter point, so it earns no credit")


def _remove_superseded(invoice: Invoice, lines: dict[tuple[Any, ...], Record], report: Report) -> None:
    """Remove the stored bills that a file lacks, if the file is the invoice sent again.

    It is, if it restates any bill: the same MPRN and type, with a day in common. Otherwise it only adds to the invoice.
    """
    dates = defaultdict(list)
    for mprn, bill_type, *days in lines:
        dates[mprn, bill_type].append(days)
    stored = list(Bill.unscoped.filter(invoice=invoice).order_by("id"))
    restated = {
        bill.pk
        for bill in stored
        if any(first <= bill.last_day and bill.first_day <= last for first, last in dates[bill.mprn, bill.bill_type])
    }
    lacking = [bill for bill in stored if (bill.mprn, bill.bill_type, bill.first_day, bill.last_day) not in lines]
    if not (restated and lacking):
        return
    if dropped := [bill for bill in lacking if bill.pk not in restated]:
        cause = (
            f"This file sends invoice {invoice.number} again without {len(dropped):,} of its lines, which are removed"
        )
        report.confirm(None, "", f"{cause}. The first is {dropped[0]}")
    report.counts["bills removed"] += Bill.unscoped.filter(pk__among=[bill.pk for bill in lacking]).delete()[0]


def _distinct_lines(records: list[Record], report: Report) -> dict[tuple[object, ...], Record]:
    lines: dict[tuple[object, ...], Record] = {}
    stated: dict[str, Record] = {}
    repeats: dict[int, Record] = {}
    for record in records:
        for column in ("Supplier", "Due Date", "Invoice Total"):
            if record[column] is not None and (other := stated.setdefault(column, record))[column] != record[column]:
                report.fault(record.row, column, f"row {other.row} gives this invoice another {column}")
        other = lines.setdefault(tuple(record[column] for column in _LINE), record)
        if other is not record and other["DUoS Group"] == record["DUoS Group"]:
            repeats[record.row] = other
    suspended = Suspension.unscoped.filter(mprn__among={record["MPRN"] for record in repeats.values()})
    mprns = set(suspended.values_list("mprn", flat=True))
    for row, other in repeats.items():
        note = report.confirm if other["MPRN"] in mprns else report.warn
        note(row, "", f"this bills MPRN {other['MPRN']} for the same days as row {other.row}, and counts once")
    return lines


@transaction.atomic
def discard(invoice: Invoice, reason: str, actor: str) -> None:
    """Delete an invoice that was loaded wrongly, so that a corrected file can bring it again."""
    lock.hold()
    if CreditNote.unscoped.filter(invoice=invoice).exists():
        raise Refusal(f"Invoice {invoice.number} has been credited, so it cannot be discarded.")
    audit.record(actor, "Discarded a DUoS invoice", invoice.number, reason, market=ROI)
    mprns = _mprns_of(Bill.unscoped.filter(invoice=invoice))
    invoice.delete()
    review.after_bills_change(mprns)


def undo_bills(undo: Undo) -> None:
    """Undo a `duos-bills` load, unless a later file has added bills to one of its invoices."""
    lock.hold()
    invoices = journal.touched(undo.load, Invoice)
    # An invoice that the load changed, and did not add, is in the journal twice: before and after.
    added = [pk for pk, count in Counter(invoice.pk for invoice in invoices).items() if count == 1]
    bills = journal.touched(undo.load, Bill)
    bill_ids = [bill.pk for bill in bills]
    if other := Bill.unscoped.filter(invoice__id__among=added).exclude(pk__among=bill_ids).first():
        raise Refusal(f"A later file has added bills to invoice {other.invoice.number}. Undo that load first.")
    for invoice in invoices:  # a review may have changed it since, which must not block the undo
        Invoice.unscoped.filter(pk=invoice.pk).update(**{name: getattr(invoice, name) for name in review.FIELDS})
    undo.put_back()
    review.after_bills_change({bill.mprn for bill in bills})
    review.review(Invoice.unscoped.filter(pk__among={invoice.pk for invoice in invoices}))


def notes_on_bills(load: Load) -> Iterator[str]:
    """Yield a sentence for each credit note that depends on a load of bills."""
    lock.hold()
    ids = {invoice.pk for invoice in journal.touched(load, Invoice)}
    ids.update(bill.invoice_id for bill in journal.touched(load, Bill))
    for note in CreditNote.unscoped.filter(invoice__id__among=ids).select_related("invoice").order_by("id"):
        yield f"Credit note {note.number} was issued against invoice {note.invoice.number}."


def notes_on_rates(load: Load) -> Iterator[str]:
    """Yield a sentence for each credit note that may depend on a load of rates."""
    lock.hold()
    rates = DuosRate.unscoped.filter(
        load=load,
        duos_group=OuterRef("bill__duos_group"),
        first_day__lte=Least(OuterRef("bill__last_day"), OuterRef("suspension_end")),
        last_day__gte=Greatest(OuterRef("bill__first_day"), OuterRef("suspension_start")),
    ).exclude(standing_charge=None, capacity_charge=None, vat_percent=None)
    lines = CreditLine.unscoped.filter(Exists(rates), reverses=None, note__note_file__issued_at__gte=load.received_at)
    for number in lines.order_by("note__number").values_list("note__number", flat=True).distinct():
        yield f"Credit note {number} was calculated with rates from this file."
