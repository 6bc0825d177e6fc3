"""Checks for what no single cell shows: short rows, rows that disagree, swapped dates and hidden rows."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from portal.intake import cells, limits
from portal.intake.report import Report
from portal.intake.sheets import TextSheet
from portal.intake.xlsx import UnseenCells
from portal.market import clock

NO_VALUE = "a formula has no stored value here, so the cell reads as empty. Open the workbook in Excel and save it"
_ENOUGH_TO_REFUSE = 3
"""With fewer date cells than this, a workbook's dates may all fall before the 13th by chance."""


def check_short_rows(sheet: TextSheet, short: list[int], rows: int, last_row: int, report: Report) -> None:
    """Report rows with fewer cells than the header. `short` has their numbers, and `rows` counts all rows."""
    if short and short[-1] == last_row and not sheet.ends_its_last_line() and (len(short) < rows or rows == 1):
        cause = "the last row is short and has no line end, so the file was cut off. Fetch it again"
        report.fault(last_row, "", cause)
    elif short and len(short) == rows:
        cause = "Every row has fewer cells than the header, so a column was dropped, and values may be under the wrong"
        report.fault(None, "", f"{cause} headings. Give each row a cell for every heading, even an empty one")
    else:
        for row in short[: limits.MAX_PROBLEMS]:
            report.warn(row, "", "the row has fewer cells than the header. The missing ones state nothing")


def refuse_disagreements(rows: Iterable[tuple[int, dict[str, Any]]], key: Sequence[str], report: Report) -> None:
    """Report rows that share a key and give a column two values. Rows may repeat or add to each other."""
    first_values: dict[tuple[Any, ...], dict[str, tuple[int, Any]]] = {}
    for row, values in rows:
        earlier = first_values.setdefault(tuple(values[name] for name in key), {})
        for column, value in values.items():
            if value is not None and (first := earlier.setdefault(column, (row, value)))[1] != value:
                report.fault(row, column, f"row {first[0]} gives another value for the same {' and '.join(key)}")


def check_date_order(date_cells: Collection[str], is_workbook: bool, report: Report) -> None:
    """Report signs that days and months have changed places, although each date is valid.

    `date_cells` are the file's distinct dates as text, in which a workbook's own dates are ISO.
    """
    typed = {cell: cells.day(cell) for cell in date_cells if re.match(r"\d\d?[-/]\d\d?[-/]", cell)}
    own = [cells.day(cell) for cell in date_cells if is_workbook and re.match(r"\d{4}-", cell)]
    late = [day.day > 12 for day in typed.values()]
    if not any(late) and (doubtful := sorted(cell for cell, day in typed.items() if _is_swappable(day))):
        read_as = f"{cells.quoted(doubtful[0])} is read as {clock.spoken(typed[doubtful[0]])}"
        report.warn(None, "", f"No date shows whether the day or the month comes first. {read_as}")
    # A month-first spreadsheet swaps each day-first date that it can read, and leaves the rest as text.
    swapped = sorted(filter(_is_swappable, own))
    if swapped and late and all(late) and all(day.day <= 12 for day in own):
        note = report.fault if len(swapped) >= _ENOUGH_TO_REFUSE else report.warn
        cause = "Only the dates after the 12th are text, so a spreadsheet may have swapped the others' day and month"
        note(None, "", f"{cause}. Check {clock.spoken(swapped[0])} and the rest, and write them all as YYYY-MM-DD")


def _is_swappable(day: date) -> bool:
    return day.day <= 12 and day.day != day.month


def warn_of_unseen_cells(unseen: UnseenCells, header_row: int, positions: Mapping[str, int], report: Report) -> None:
    """Warn of hidden rows, and of formulas with no stored value, in the table under `header_row`."""
    if hidden := sorted(row for row in unseen.hidden_rows if row > header_row):
        which = "this row is" if len(hidden) == 1 else f"this row and {len(hidden) - 1:,} more are"
        report.warn(hidden[0], "", f"{which} hidden or filtered out, and read like any other")
    for row in unseen.formulas:
        for column in unseen.formula_columns(row, positions) if row > header_row else ():
            report.warn(row, column, NO_VALUE)
