"""A statement as a PDF and as a spreadsheet. Both layouts are ours."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.conf import settings
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import CondPageBreak

from portal.market import clock, pdf
from portal.market.quantities import money, round_half_up
from unmetered.bills import months
from unmetered.customers import tables
from unmetered.customers.rules import days
from unmetered.customers.statements import Statement

MOST_PDF_ROWS = 2000
_INTRO = ParagraphStyle("intro", pdf.SMALL, spaceAfter=6)
HEADER = [
    "Part", "Technical MPRN", "Bill", "Supplier", "Item", "From", "To", "Billing Watts", "Burning Hours", "Count",
    "Before", "Now", "kWh", "Charge GBP",
]  # fmt: skip


def table(statement: Statement) -> Iterator[list[Any]]:
    """Yield a statement's spreadsheet rows, in the columns of `HEADER`.

    Each of these sets of rows adds up to the total: the Lines, the Bills, the last statement with the Changes, and
    the month as first billed with its Corrections.
    """

    def row(part: str, kwh: Decimal | None = None, charge: Decimal | None = None, **cells: Any) -> list[Any]:
        named = {name.replace("_", " "): value for name, value in cells.items()}
        return [part, *(named.get(heading) for heading in HEADER[1:-2]), kwh, charge]

    def month_row(part: str, month: Any, billed: Any) -> list[Any]:
        first, last = clock.month_bounds(month)
        customer = f"{statement.name} {statement.grouped_mprn}".strip()
        return row(part, billed.kwh, billed.charge, Item=customer, From=first, To=last)

    if statement.last_month:
        yield month_row("Last statement", statement.last_month, statement.before)
    for mprn, description, before, now, kwh, charge, _ in statement.changes:
        yield row("Change", kwh, charge, Technical_MPRN=mprn, Item=description, Before=before, Now=now)
    yield month_row("This statement", statement.month, statement.now)
    if rebilled := statement.rebilled:
        yield month_row("As first billed", statement.month, rebilled.first_billed)
        for rebill in rebilled.rebills:
            figures: dict[str, Any] = {"Before": str(rebill.before), "Now": str(rebill.after)}
            yield row("Correction", *rebill.change, Technical_MPRN=rebill.mprn, Item=rebill.description, **figures)
    for bill, description, kwh, charge in statement.adjustments:
        place = {"Technical_MPRN": bill.mprn, "Bill": bill.reference, "Supplier": bill.supplier_id}
        yield row("Earlier month", kwh, charge, **place, Item=description, From=bill.first_day, To=bill.last_day)
    for bill in statement.bills:
        place = {"Technical_MPRN": bill.mprn, "Bill": bill.reference, "Supplier": bill.supplier_id}
        yield row("Bill", bill.kwh, bill.charge, **place, From=bill.first_day, To=bill.last_day)
        for line in bill.calculation.lines:
            item = {"Item": f"{line.type_code} on {line.calendar}", "From": line.first_day, "To": line.last_day}
            factors = {
                "Billing_Watts": line.billing_w,
                "Burning_Hours": round_half_up(line.hours),
                "Count": line.number,
            }
            yield row("Line", line.kwh, None, **place, **item, **factors)
    yield from (row("Note", Item=note) for note in statement.notes)


def _amounts(kwh: Decimal, charge: Decimal | None) -> list[str]:
    return [f"{kwh:,.3f}", "" if charge is None else money(charge, "£")]


def _section(title: str, intro: str, figures: Any, is_cut: bool) -> list[Any]:
    more = pdf.text(f"The table stops at {MOST_PDF_ROWS:,} rows. The spreadsheet has every row.", pdf.ALERT)
    return [CondPageBreak(160), pdf.text(title, pdf.HEADING), pdf.text(intro, _INTRO), figures, *[more] * is_cut]


def as_pdf(statement: Statement) -> bytes:
    now = statement.now
    charge = "Not shown" if now.charge is None else f"{money(now.charge, '£')} before VAT"
    particulars = [
        *[("Customer", statement.name)] * bool(statement.name),
        ("Account (Grouped MPRN)", str(statement.grouped_mprn)),
        ("Month", months.spoken(statement.month)),
        ("Supplier", ", ".join(sorted(set(map(statement.supplier_of, statement.bills)))) or "None"),
        ("Electricity used", f"{now.kwh:,.3f} kWh"),
        ("Network charge", f"{charge}, at example rates" if settings.DEMO else charge),
    ]
    caveat = (
        f"This statement adds up the bills sent to your supplier, as of {clock.spoken(clock.today())}. "
        "It is not an invoice."
    )
    story = [pdf.text("Unmetered supplies statement", pdf.TITLE), pdf.gap(), pdf.particulars(particulars)]
    story += [pdf.text(caveat, pdf.SMALL), *(pdf.text(note, pdf.ALERT) for note in statement.notes)]
    for one in tables.tables(statement, MOST_PDF_ROWS):
        story += _explanation(one)
    return pdf.document(statement.title, [*story, *(_bills(statement) if statement.bills else ())])


def _explanation(explanation: tables.Table) -> list[Any]:
    rows: list[list[Any]] = [["", "kWh", "Charge"]]
    for row in explanation.rows:
        text = row.text if row.is_total else pdf.text("\n".join([row.text, *row.details]))
        rows.append([text, *_amounts(row.kwh, row.charge)])
    bold = [0, *(number for number, row in enumerate(explanation.rows, 1) if row.is_total)]
    figures = pdf.figures(rows, [0.66, 0.18, 0.16], bold=bold)
    return _section(explanation.title, explanation.intro, figures, explanation.is_cut)


def _bills(statement: Statement) -> list[Any]:
    rows: list[list[Any]] = [["Meter point and equipment", "Watts", "Hours", "Number", "kWh", "Charge"]]
    bold = [0]
    for bill in statement.bills:
        if len(rows) > MOST_PDF_ROWS + 1:
            break
        bold += [len(rows)] * (len(rows) <= MOST_PDF_ROWS)
        heading = f"{bill.mprn}, {days(bill.first_day, bill.last_day)}\nBill {bill}\n{statement.supplier_of(bill)}"
        rows.append([pdf.text(heading, pdf.STRONG), "", "", "", *_amounts(bill.kwh, bill.charge)])
        for line in bill.calculation.lines:
            item = statement.equipment(line.type_code, line.calendar)
            if (line.first_day, line.last_day) != (bill.first_day, bill.last_day):
                item += f", {days(line.first_day, line.last_day)}"
            factors = [f"{line.billing_w:,}", f"{round_half_up(line.hours):,}", f"{line.number:,}"]
            rows.append([pdf.text(item), *factors, *_amounts(line.kwh, None)])
    intro = "For each kind of equipment, kWh = watts × hours × number ÷ 1,000. Watts include the control gear."
    figures = pdf.figures(rows[: MOST_PDF_ROWS + 1], [0.38, 0.09, 0.12, 0.11, 0.16, 0.14], bold=bold)
    return _section("This month's bills", intro, figures, len(rows) > MOST_PDF_ROWS + 1)
