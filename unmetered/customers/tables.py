"""The tables that explain a statement's total, in a customer's words. The page and the PDF show the same ones."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from django.urls import reverse

from unmetered.bills import months
from unmetered.customers import rules
from unmetered.customers.statements import Statement


class Row(NamedTuple):
    text: str
    kwh: Decimal
    charge: Decimal | None
    details: tuple[str, ...] = ()
    is_total: bool = False
    link: str = ""


class Table(NamedTuple):
    title: str
    intro: str
    rows: list[Row]
    is_cut: bool


def tables(statement: Statement, most: int) -> Iterator[Table]:
    """Yield the tables that a statement needs. Each keeps its totals, and up to `most` other rows."""
    if statement.rebilled:
        yield _this_month(statement, most)
    if statement.last_month:
        yield _since_last_statement(statement, most)
    if statement.adjustments:
        yield _earlier_months(statement, most)


def _net_change(kwh: Decimal, charge: Decimal | None) -> Row:
    amount = charge or kwh
    direction = ": a reduction" if amount < 0 else ": an increase" if amount else ""
    return Row(f"Net change{direction}", kwh, charge, is_total=True)


def _this_month(statement: Statement, most: int) -> Table:
    assert statement.rebilled
    first_billed, rebills, net_change = statement.rebilled
    rows = [
        Row(f"Meter point {r.mprn}", *r.change, (r.description, f"Before: {r.before}", f"After: {r.after}"))
        for r in rebills[:most]
    ]
    now = Row("As billed now", statement.now.kwh, statement.now.charge, is_total=True)
    return Table(
        "Corrections to this month",
        "This month was corrected after it was first billed. A minus sign means that you are billed less.",
        [Row("As first billed", *first_billed, is_total=True), *rows, _net_change(*net_change), now],
        len(rebills) > most,
    )


def _since_last_statement(statement: Statement, most: int) -> Table:
    assert statement.last_month
    last, before, now = months.spoken(statement.last_month), statement.before, statement.now
    link = reverse("unmetered:statement", args=[statement.grouped_mprn, statement.last_month])
    rows = [
        Row(f"Total for {last}", before.kwh, before.charge, is_total=True, link=link),
        *(_change(statement, change) for change in statement.changes[:most]),
        Row(f"Total for {months.spoken(statement.month)}", now.kwh, now.charge, is_total=True),
    ]
    intro = "Each change of equipment shows how much more, or less, was used this month than if nothing had changed."
    return Table(f"What changed since {last}", intro, rows, len(statement.changes) > most)


def _change(statement: Statement, change: rules.Change) -> Row:
    if not change.mprn:
        return Row(change.description, change.kwh, change.charge)
    equipment = statement.equipment(*change.item) if change.item else change.description
    details = f"Before: {change.before}", f"Now: {change.now}"
    return Row(f"Meter point {change.mprn}: {equipment}", change.kwh, change.charge, details)


def _earlier_months(statement: Statement, most: int) -> Table:
    adjustments = statement.adjustments
    rows = [
        Row(
            f"Meter point {bill.mprn}, {months.spoken(bill.month)}",
            kwh,
            charge,
            (description, f"Bill {bill}"),
            link=reverse("unmetered:bill", args=[bill.reference]),
        )
        for bill, description, kwh, charge in adjustments[:most]
    ]
    charges = [one.charge for one in adjustments if one.charge is not None]
    is_known = charges and not any(one.bill.is_earlier for one in adjustments)
    net = _net_change(sum((one.kwh for one in adjustments), Decimal()), sum(charges, Decimal()) if is_known else None)
    intro = "These were made since your last statement. They are not part of this month's total."
    return Table("Corrections to earlier months", intro, [*rows, net], len(adjustments) > most)
