"""Checks for what no single cell shows: short rows, rows that disagree, misspelt headings and hidden rows."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from operator import ne
from typing import Any

from portal.intake import cells
from portal.intake.report import Report
from portal.intake.sheets import TextSheet
from portal.intake.xlsx import UnseenCells

NO_VALUE = "a formula has no stored value here. Open the workbook in Excel and save it"
_CLOSE = 0.8


def check_short_rows(sheet: TextSheet, short: list[int], rows: int, last_row: int, report: Report) -> None:
    """Report rows with fewer cells than the header. `short` has their numbers, and `rows` counts all rows."""
    if short and short[-1] == last_row and not sheet.ends_its_last_line() and (len(short) < rows or rows == 1):
        cause = "the last row is short and has no line end, so the file was cut off. Fetch it again"
        report.fault(last_row, "", cause)
    elif short and len(short) == rows:
        cause = "Every row has fewer cells than the header, so a column was dropped, and values may be under the wrong"
        report.fault(None, "", f"{cause} headings. Give each row a cell for every heading, even an empty one")
    else:
        for row in short:
            cause = "the row has fewer cells than the header, so some values may be under the wrong headings"
            report.confirm(row, "", cause)


def refuse_disagreements(rows: Iterable[tuple[int, dict[str, Any]]], key: Sequence[str], report: Report) -> None:
    """Report rows that share a key and give a column two values. Rows may repeat or add to each other."""
    first_values: dict[tuple[Any, ...], dict[str, tuple[int, Any]]] = {}
    for row, values in rows:
        earlier = first_values.setdefault(tuple(values[name] for name in key), {})
        for column, value in values.items():
            if value is not None and (first := earlier.setdefault(column, (row, value)))[1] != value:
                report.fault(row, column, f"row {first[0]} gives another value for the same {' and '.join(key)}")


def check_headings(unknown: Sequence[str], lacking: Mapping[str, str], header_row: int, report: Report) -> None:
    """Report the headings that mean no column. `lacking` maps each name of a column that the file lacks to it."""
    for heading in unknown:
        if meant := [name for name in lacking if _is_close(heading, name)]:
            name = max(meant, key=lambda name: _likeness(heading, name))
            cause = f"this heading is not recognised, so its column is ignored. Did you mean {lacking[name]}?"
            report.confirm(header_row, heading[:200], cause)
        else:
            report.warn(header_row, heading[:200], "this column is not one that the portal reads, so it is ignored")


def _likeness(heading: str, name: str) -> float:
    return SequenceMatcher(None, cells.folded(heading[:200]), cells.folded(name)).ratio()


def _is_close(heading: str, name: str) -> bool:
    """Return whether a heading is a name misspelt, cut short, or with a word more or fewer, as `MEC (W)` is."""
    typed, known = cells.folded(heading), cells.folded(name)
    typed_words, known_words = (set(re.findall(r"[^\W_]+", text.casefold())) for text in (heading, name))
    if len(known) < 3 or len(typed) < 3:
        return False
    is_one_letter_out = len(typed) == len(known) and sum(map(ne, typed, known)) == 1
    return (
        _likeness(heading, name) >= _CLOSE
        or is_one_letter_out
        or sorted(typed) == sorted(known)
        or known.startswith(typed)
        or len(typed_words ^ known_words) == 1
    )


def check_unseen_cells(
    unseen: UnseenCells, header_row: int, positions: Mapping[str, int], report: Report, totals: Collection[int] = ()
) -> None:
    """Report hidden rows, and formulas with no stored value, under `header_row`. The rows of `totals` are not read."""
    if hidden := sorted(row for row in unseen.hidden_rows if row > header_row and row not in totals):
        which = "this row is" if len(hidden) == 1 else f"this row and {len(hidden) - 1:,} more are"
        report.confirm(hidden[0], "", f"{which} hidden or filtered out. Hidden rows are loaded like any other")
    for row in unseen.formulas:
        for column in unseen.formula_columns(row, positions) if row > header_row and row not in totals else ():
            report.fault(row, column, NO_VALUE)
