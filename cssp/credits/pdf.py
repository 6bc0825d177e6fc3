"""The credit note as a PDF. Its layout is ours."""

import io
from collections.abc import Sequence
from decimal import Decimal
from typing import Any
from xml.sax.saxutils import escape

from django.conf import settings
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Paragraph, SimpleDocTemplate, Spacer, Table

from cssp.credits.calculating import Line
from cssp.models import CreditNote
from cssp.rules import credit as rules
from portal.market import clock

_MARGIN = 20 * mm
_WIDTH = A4[0] - 2 * _MARGIN - 12  # a frame pads each side by 6 points
_BRAND, _RULE, _TINT = (colors.HexColor(code) for code in ("#12403f", "#c5cfce", "#eef2f1"))
_BODY = ParagraphStyle("body", fontName="Helvetica", fontSize=10, leading=14)
_TITLE = ParagraphStyle("title", _BODY, fontName="Helvetica-Bold", fontSize=22, leading=28, textColor=_BRAND)
_HEADING = ParagraphStyle(
    "heading", _BODY, fontName="Helvetica-Bold", fontSize=12, textColor=_BRAND, spaceBefore=16, spaceAfter=6
)
_SMALL = ParagraphStyle("small", _BODY, fontSize=8.5, leading=12, textColor=colors.HexColor("#526063"), spaceBefore=5)
_ALERT = ParagraphStyle("alert", _BODY, fontName="Helvetica-Bold", textColor=colors.HexColor("#9c1c1c"), spaceBefore=6)


def credit_note(note: CreditNote, lines: Sequence[Line], rate_files: Sequence[str]) -> bytes:
    story: list[Flowable] = [
        Paragraph("Credit note", _TITLE),
        Paragraph("Distribution Use of System charges waived under the supply suspension scheme", _BODY),
    ]
    if settings.DEMO:
        story.append(Paragraph("Example only: made-up sites and example rates, not published tariffs.", _ALERT))
    if note.is_late:
        story.append(Paragraph("Late: this note was not issued ahead of the invoice's due date.", _ALERT))
    story += [Spacer(1, 6 * mm), _particulars(note)]
    story += [Paragraph("Charges credited", _HEADING), _by_bill_type(note, lines)]
    story += [Paragraph("Total", _HEADING), _totals(note, lines), Spacer(1, 6 * mm)]
    story += [Paragraph(escape(text), _SMALL) for text in _notes(note, rate_files)]
    out = io.BytesIO()
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    SimpleDocTemplate(out, pagesize=A4, title=f"Credit note {note.number}", author="", lang="en-IE", **margins).build(
        story
    )
    return out.getvalue()


def _euro(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}€{abs(amount):,.2f}"


def _particulars(note: CreditNote) -> Table:
    rows = [
        ("Credit note number", note.number),
        ("Date of issue", clock.spoken(note.issued_on)),
        ("From", "The distribution system operator"),
        ("To", f"{note.supplier.name} (supplier ID {note.supplier_id})"),
        ("Against DUoS invoice", note.invoice.number),
        ("Invoice due date", clock.spoken(note.invoice.due_date)),
    ]
    style = [
        ("FONT", (0, 0), (0, -1), "Helvetica-Bold", 10),
        ("LEFTPADDING", (0, 0), (0, -1), 0),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ]
    cells = [[label, Paragraph(escape(text), _BODY)] for label, text in rows]
    return Table(cells, [_WIDTH * 0.3, _WIDTH * 0.7], style=style)


def _by_bill_type(note: CreditNote, lines: Sequence[Line]) -> Table:
    rows = [["Bill type", "Bills", "Days waived", "Standing charge", "Capacity charge"]]
    for bill_type, name in rules.BILL_TYPE_NAMES.items():
        if credits := [line.credit for line in lines if line.bill.bill_type == bill_type]:
            standing, capacity = (sum((getattr(c, of) for c in credits), Decimal(0)) for of in ("standing", "capacity"))
            days = sum(credit.days for credit in credits)
            rows.append([f"{name} ({bill_type})", f"{len(credits):,}", f"{days:,}", _euro(standing), _euro(capacity)])
    rows.append(["All bills", f"{len(lines):,}", "", _euro(note.standing), _euro(note.capacity)])
    return _figures(rows, [0.3, 0.1, 0.16, 0.22, 0.22], bold=[0, len(rows) - 1], shaded=0)


def _totals(note: CreditNote, lines: Sequence[Line]) -> Table:
    rows = [["Credit before VAT", _euro(note.standing + note.capacity)]]
    for percent, net, vat in rules.vat_by_rate(line.credit for line in lines):
        rows.append([f"VAT at {percent.normalize():f}% on {_euro(net)}", _euro(vat)])
    rows.append(["Total credit", _euro(note.total)])
    total_row, invoiced = len(rows) - 1, note.invoice.total
    if invoiced is not None:
        rows += [
            ["Invoice total", _euro(invoiced)],
            ["To pay: the invoice less this credit", _euro(invoiced - note.total)],
        ]
    return _figures(rows, [0.78, 0.22], bold=[total_row, len(rows) - 1], shaded=total_row)


def _figures(rows: list[list[str]], shares: list[float], bold: list[int], shaded: int) -> Table:
    style: list[Any] = [
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.5, _RULE),
        ("TOPPADDING", (0, 0), (-1, -1), 5),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 5),
        ("BACKGROUND", (0, shaded), (-1, shaded), _TINT),
        *(("FONT", (0, row), (-1, row), "Helvetica-Bold", 10) for row in bold),
    ]
    return Table(rows, [_WIDTH * share for share in shares], style=style)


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
