"""Checks a file's dates for signs that their day, month and year have changed places, although each is valid."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from datetime import date

from portal.intake import cells, parameters
from portal.intake.report import Report
from portal.market import clock

_ENOUGH_TO_REFUSE = 3
"""With fewer date cells than this, a workbook's dates may all fall before the 13th by chance."""
_TYPED = re.compile(r"\d\d?[-/. ]+(?P<month>\d\d?|[a-z]+)[-/. ]+(?P<year>\d+)", re.ASCII | re.IGNORECASE)
"""A date that is taken to start with its day."""


def _month_first(typed: re.Match[str], day: date) -> date:
    return date(day.year, day.day, day.month) if typed["month"].isdecimal() else day


def _year_first(typed: re.Match[str], day: date) -> date:
    return date(2000 + day.day, day.month, int(typed["year"]))


_OTHER_ORDERS: Mapping[str, Callable[[re.Match[str], date], date]] = {"month": _month_first, "year": _year_first}
"""The other ways to read a date, by what comes first. Each raises ValueError if the date cannot be read so."""


def check(date_cells: Mapping[str, Collection[str]], is_workbook: bool, report: Report) -> None:
    """Check a file's distinct dates, given as text by column. A workbook's own dates are ISO."""
    every_cell = {cell for of_column in date_cells.values() for cell in of_column}
    typed = {cell: (match, cells.day(cell)) for cell in every_cell if (match := _TYPED.match(cell))}
    for first, read in _OTHER_ORDERS.items():
        with suppress(ValueError, OverflowError):  # one date that cannot be read this way settles it for the file
            others = {cell: (day, read(match, day)) for cell, (match, day) in typed.items()}
            for column, of_column in date_cells.items():
                _compare(column, {cell: others[cell] for cell in of_column if cell in others}, first, report)
    if is_workbook:
        own = [cells.day(cell) for cell in every_cell if re.match(r"\d{4}-", cell)]
        _check_swapped(own, [day for match, day in typed.values() if match["month"].isdecimal()], report)


def _compare(column: str, readings: Mapping[str, tuple[date, date]], first: str, report: Report) -> None:
    """Ask for confirmation if most of a column's dates are near today the other way, and fewer are as read."""
    differing = {cell: (ours, other) for cell, (ours, other) in readings.items() if ours != other}
    if not differing:
        return
    today = clock.today()
    near = clock.DAY * parameters.NEAR_DAYS.on(today)
    as_read, other_way = ({cell for cell, days in differing.items() if abs(days[n] - today) <= near} for n in (0, 1))
    if len(other_way) > len(as_read) and 2 * len(other_way) >= len(differing):
        cell = min(other_way - as_read)
        ours, other = map(clock.spoken, differing[cell])
        cause = f"{cells.quoted(cell)} is read as {ours}, but with the {first} first it is {other}, close to today"
        report.confirm(None, column, f"{cause}. No date in the file shows which is meant, and all are read day first")


def _check_swapped(own: list[date], typed: list[date], report: Report) -> None:
    """Check whether a month-first spreadsheet has swapped each date that it could, and left the rest as text."""
    swapped = sorted(day for day in own if day.day != day.month)
    if swapped and typed and all(day.day > 12 for day in typed) and all(day.day <= 12 for day in own):
        note = report.fault if len(swapped) >= _ENOUGH_TO_REFUSE else report.confirm
        cause = "Only the dates after the 12th are text, so a spreadsheet may have swapped the others' day and month"
        note(None, "", f"{cause}. Check {clock.spoken(swapped[0])} and the rest, and write them all as YYYY-MM-DD")
