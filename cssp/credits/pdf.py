"""The credit note as a PDF. Its layout is ours."""

from collections.abc import Sequence
from decimal import Decimal

from django.conf import settings
from reportlab.platypus import Flowable, Table

from cssp.credits.calculation import Line
from cssp.models import CreditNote, TaxDetails
from cssp.rules import credit as rules
from portal.market import clock, pdf
from portal.market.quantities import money


def credit_note(note: CreditNote, lines: Sequence[Line], rate_files: Sequence[str]) -> bytes:
    story: list[Flowable] = [
        pdf.text("Credit note", pdf.TITLE),
        pdf.text("Distribution Use of System charges waived under the supply suspension scheme"),
    ]
    if settings.DEMO:
        story.append(pdf.text("Example only: made-up sites and example rates, not published tariffs.", pdf.ALERT))
    if note.is_late:
        story.append(pdf.text("Late: this note was not issued ahead of the invoice's due date.", pdf.ALERT))
    story += [pdf.gap(), _particulars(note)]
    story += [pdf.text("Charges credited", pdf.HEADING), _by_bill_type(note, lines)]
    story += [pdf.text("Total", pdf.HEADING), _totals(note, lines), pdf.gap()]
    story += [pdf.text(text, pdf.SMALL) for text in _notes(note, rate_files)]
    return pdf.document(f"Credit note {note.number}", story)


def _particulars(note: CreditNote) -> Table:
    issuer, supplier = _party(None), _party(note.supplier_id)
    return pdf.particulars(
        [
            ("Credit note number", note.number),
            ("Date of issue", clock.spoken(note.issued_on)),
            ("From", issuer),
            ("To", supplier),
            ("Supplier ID", note.supplier_id),
            ("Against DUoS invoice", note.invoice.number),
            ("Invoice due date", clock.spoken(note.invoice.due_date)),
        ]
    )


def _party(supplier_id: str | None) -> str:
    details = TaxDetails.unscoped.get(supplier=supplier_id)
    return f"{details.name}\n{', '.join(details.address.splitlines())}\nVAT number {details.vat_number}"


def _by_bill_type(note: CreditNote, lines: Sequence[Line]) -> Table:
    rows = [["Bill type", "Bills", "Days waived", "Standing charge", "Capacity charge"]]
    for bill_type, name in rules.BILL_TYPE_NAMES.items():
        if credits := [line.credit for line in lines if line.bill.bill_type == bill_type]:
            standing, capacity = (sum((getattr(c, of) for c in credits), Decimal(0)) for of in ("standing", "capacity"))
            days = sum(credit.days for credit in credits)
            counts = [f"{len(credits):,}", f"{days:,}"]
            rows.append([f"{name} ({bill_type})", *counts, money(standing), money(capacity)])
    rows.append(["All bills", f"{len(lines):,}", "", money(note.standing), money(note.capacity)])
    return pdf.figures(rows, [0.3, 0.1, 0.16, 0.22, 0.22], bold=[0, len(rows) - 1], shaded=0)


def _totals(note: CreditNote, lines: Sequence[Line]) -> Table:
    rows = [["Credit before VAT", money(note.standing + note.capacity)]]
    for percent, net, vat in rules.vat_by_rate(line.credit for line in lines):
        rows.append([f"VAT at {percent.normalize():f}% on {money(net)}", money(vat)])
    rows.append(["Total credit", money(note.total)])
    total_row, invoiced = len(rows) - 1, note.invoice.total
    if invoiced is not None:
        rows += [
            ["Invoice total", money(invoiced)],
            ["To pay: the invoice less this credit", money(invoiced - note.total)],
        ]
    return pdf.figures(rows, [0.78, 0.22], bold=[total_row, len(rows) - 1], shaded=total_row)


def _notes(note: CreditNote, rate_files: Sequence[str]) -> list[str]:
    notes = [
        f"Pay invoice {note.invoice.number} less this credit. It applies to that invoice only, "
        "and must not be carried forward.",
        "Standing and capacity charges are waived from the day on which a site's file was processed to the day before "
        "it ceased, or to the scheme's last day. Consumption is billed as usual. "
        "The backing data that comes with this note gives every bill.",
    ]
    if note.total < 0:
        notes.insert(0, "Reversals take back more than the new bills earn, so this note adds to the amount to pay.")
    return [*notes, f"Rates from: {', '.join(rate_files)}."] if rate_files else notes
