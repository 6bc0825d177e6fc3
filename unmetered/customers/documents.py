"""A statement as a PDF and as a spreadsheet. Both layouts are ours."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.conf import settings

from portal.market import clock, pdf
from portal.market.quantities import money, round_half_up
from unmetered.bills import months
from unmetered.customers.rules import days
from unmetered.customers.statements import Statement

MOST_PDF_ROWS = 2000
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
    for mprn, description, before, now, kwh, charge in statement.changes:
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


def _section(heading: str, rows: list[list[Any]], shares: list[float], **style: Any) -> list[Any]:
    shown = [pdf.text(heading, pdf.HEADING), pdf.figures(rows[: MOST_PDF_ROWS + 1], shares, **style)]
    more = pdf.text(f"The table stops at {MOST_PDF_ROWS:,} rows. The spreadsheet has them all.", pdf.ALERT)
    return shown + [more] * (len(rows) > MOST_PDF_ROWS + 1)


def as_pdf(statement: Statement) -> bytes:
    now, bills = statement.now, statement.bills
    charge = "None" if now.charge is None else f"{money(now.charge, '£')} before VAT"
    particulars = [
        ("Customer", statement.name or "Not named"),
        ("Grouped MPRN", str(statement.grouped_mprn)),
        ("Month", months.spoken(statement.month)),
        ("Supplier", ", ".join(sorted({bill.supplier_id for bill in bills})) or "None"),
        ("Consumption", f"{now.kwh:,.3f} kWh"),
        ("DUoS charge", f"{charge}, at example rates" if settings.DEMO else charge),
    ]
    caveat = f"From the bills that stood on {clock.spoken(clock.today())}. This is not an invoice."
    story = [pdf.text("Unmetered supplies statement", pdf.TITLE), pdf.gap(), pdf.particulars(particulars)]
    story += [pdf.text(caveat, pdf.SMALL), *(pdf.text(note, pdf.ALERT) for note in statement.notes)]
    story += [*_rebills(statement), *_changes(statement), *_adjustments(statement), *_bills(statement)]
    return pdf.document(statement.title, story)


def _rebills(statement: Statement) -> list[Any]:
    if not (rebilled := statement.rebilled):
        return []
    rows: list[list[Any]] = [["", "kWh", "Charge"], ["As first billed", *_amounts(*rebilled.first_billed)]]
    rows += [["Net change", *_amounts(*rebilled.net_change)]]
    rows += [["As billed now", *_amounts(statement.now.kwh, statement.now.charge)]]
    details: list[list[Any]] = [["Technical MPRN and reason", "Change in kWh", "Change in charge"]]
    for rebill in rebilled.rebills[: MOST_PDF_ROWS + 1]:
        text = f"{rebill.mprn}: {rebill.description}\nBefore: {rebill.before}. After: {rebill.after}."
        details.append([pdf.text(text), *_amounts(*rebill.change)])
    totals = [
        pdf.text("This month has been corrected", pdf.HEADING),
        pdf.figures(rows, [0.66, 0.18, 0.16], bold=(0, 3)),
    ]
    return [*totals, *_section("Corrections to this month", details, [0.62, 0.18, 0.2])]


def _changes(statement: Statement) -> list[Any]:
    if not statement.last_month:
        return []
    last, before, now = months.spoken(statement.last_month), statement.before, statement.now
    rows: list[list[Any]] = [["", "kWh", "Charge"], [last, *_amounts(before.kwh, before.charge)]]
    for mprn, description, was, current, kwh, charge in statement.changes[: MOST_PDF_ROWS + 1]:
        text = f"{mprn}: {description}\nBefore: {was}. Now: {current}." if mprn else description
        rows.append([pdf.text(text), *_amounts(kwh, charge)])
    rows.append([months.spoken(statement.month), *_amounts(now.kwh, now.charge)])
    bold = (0, 1, min(len(rows) - 1, MOST_PDF_ROWS))
    footnote = "A change's cost is what the item used, less what it would have used this month had it stayed as it was."
    return [*_section(f"What changed since {last}", rows, [0.66, 0.18, 0.16], bold=bold), pdf.text(footnote, pdf.SMALL)]


def _adjustments(statement: Statement) -> list[Any]:
    rows = [
        [pdf.text(f"{bill.mprn}, {months.spoken(bill.month)}, bill {bill}\n{description}"), *_amounts(kwh, charge)]
        for bill, description, kwh, charge in statement.adjustments[: MOST_PDF_ROWS + 1]
    ]
    header: list[Any] = ["Not in this month's total", "kWh", "Charge"]
    return _section("Corrections to earlier months", [header, *rows], [0.66, 0.18, 0.16]) if rows else []


def _bills(statement: Statement) -> list[Any]:
    rows: list[list[Any]] = [["Bill and item", "Watts", "Hours", "Count", "kWh", "Charge"]]
    bold = [0]
    for bill in statement.bills:
        if len(rows) > MOST_PDF_ROWS + 1:
            break
        bold += [len(rows)] * (len(rows) <= MOST_PDF_ROWS)
        heading = f"{bill}\n{bill.supplier_id}, {days(bill.first_day, bill.last_day)}"
        rows.append([pdf.text(heading, pdf.STRONG), "", "", "", *_amounts(bill.kwh, bill.charge)])
        for line in bill.calculation.lines:
            is_whole = (line.first_day, line.last_day) == (bill.first_day, bill.last_day)
            item = (
                f"{line.type_code} on {line.calendar}{'' if is_whole else f', {days(line.first_day, line.last_day)}'}"
            )
            factors = [f"{line.billing_w:,}", f"{round_half_up(line.hours):,}", f"{line.number:,}"]
            rows.append([pdf.text(item), *factors, *_amounts(line.kwh, None)])
    footnote = pdf.text("A line's kWh are its billing watts × burning hours × count ÷ 1000.", pdf.SMALL)
    return [*_section("This month's bills", rows, [0.38, 0.09, 0.12, 0.1, 0.17, 0.14], bold=bold), footnote]
