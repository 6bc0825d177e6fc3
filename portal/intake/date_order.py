"""Signs that a file's days and months may have changed places, when no single date shows it."""

import re
from collections.abc import Collection
from datetime import date

from portal.intake import cells
from portal.intake.report import Report
from portal.market import clock

_ENOUGH_TO_REFUSE = 3
"""Fewer of a workbook's own dates may all fall before the 13th by chance."""


def check(date_cells: Collection[str], is_workbook: bool, report: Report) -> None:
    """`date_cells` are the file's distinct dates as text, in which a workbook's own dates are ISO."""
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
