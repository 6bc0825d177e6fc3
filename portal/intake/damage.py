"""Damage that no one cell shows: rows that lack cells, and rows that disagree."""

from collections.abc import Iterable, Sequence
from typing import Any

from portal.intake import limits
from portal.intake.report import Report
from portal.intake.sheets import TextSheet


def judge_short_rows(sheet: TextSheet, short: list[int], rows: int, last_row: int, report: Report) -> None:
    """`short` are the numbers of the rows, among `rows` in all, that have fewer cells than the header."""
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
    """Rows with the same key may repeat or add to each other, but not give a column two values."""
    given: dict[tuple[Any, ...], dict[str, tuple[int, Any]]] = {}
    for row, values in rows:
        earlier = given.setdefault(tuple(values[name] for name in key), {})
        for column, value in values.items():
            if value is not None and (first := earlier.setdefault(column, (row, value)))[1] != value:
                report.fault(row, column, f"row {first[0]} gives another value for the same {' and '.join(key)}")
