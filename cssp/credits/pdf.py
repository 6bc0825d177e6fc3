"""The credit note as a PDF. Its layout is ours."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from django.conf import settings
from reportlab.platypus import Flowable, Table

from cssp.credits.calculation import Line
from cssp.models import CreditNote, TaxDetails
from cssp.rules import credit as rules
from portal.market import clock, pdf
from portal.market.quantities import money


class Parties(NamedTuple):
    issuer: TaxDetails
    supplier: TaxDetails


def credit_note(
    note: CreditNote, lines: Sequence[Line], parties: Parties, rate_files: Sequence[str], *, is_sample: bool = False
) -> bytes:
    """Return a credit note's PDF. A sample is marked as an example, and has the same bytes every time."""
    story: list[Flowable] = [
        pdf.text("Credit note", pdf.TITLE),
        pdf.text("Distribution Use of System (DUoS) charges waived under the supply suspension scheme"),
    ]
    if settings.DEMO or is_sample:
        story.append(pdf.text("Example only: made-up sites and example rates, not published tariffs.", pdf.ALERT))
    if note.is_late:
        story.append(pdf.text("Late: this credit note was issued on or after the invoice's due date.", pdf.ALERT))
    if note.total < 0:
        story.append(pdf.text(f"This credit note adds {money(-note.total)} to the amount to pay.", pdf.ALERT))
    story += [pdf.gap(), _particulars(note, parties)]
    story += [pdf.text("Charges credited", pdf.HEADING), _by_bill_type(note, lines)]
    story += [pdf.text("Total", pdf.HEADING), _totals(note, lines), pdf.gap()]
    story += [pdf.text(text, pdf.SMALL) for text in _notes(note, rate_files)]
    return pdf.document(f"Credit note {note.number}", story, is_repeatable=is_sample)


def _particulars(note: CreditNote, parties: Parties) -> Table:
    return pdf.particulars(
        [
            ("Credit note number", note.number),
            ("Date of issue", clock.spoken(note.issued_on)),
            ("From", _party(parties.issuer)),
            ("To", _party(parties.supplier)),
            ("Supplier ID", note.supplier_id),
            ("Against DUoS invoice", note.invoice.number),
            ("Invoice due date", clock.spoken(note.invoice.due_date)),
        ]
    )


def _party(details: TaxDetails) -> str:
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
            ["Amount to pay (invoice total less total credit)", money(invoiced - note.total)],
        ]
    return pdf.figures(rows, [0.78, 0.22], bold=[total_row, len(rows) - 1], shaded=total_row)


def _notes(note: CreditNote, rate_files: Sequence[str]) -> list[str]:
    notes = [
        # `cssp.recovery` finds the invoice's number by these words, in old notes as well as new ones.
        f"Pay invoice {note.invoice.number} less this credit. The credit applies to that invoice only, "
        "and must not be carried forward.",
        "Standing and capacity charges are waived from the day a site joined the scheme to the day before "
        "it left, or to the scheme's last day. Consumption is billed as usual. "
        "The backing data file that comes with this credit note lists every bill.",
    ]
    if note.total < 0:
        notes.insert(0, "The total is negative because reversed bills take back more credit than the new bills earn.")
    return [*notes, f"The rates were taken from {', '.join(rate_files)}."] if rate_files else notes
