"""Where a sheet is not what its author sees in Excel: hidden or filtered rows, and formulas with no stored value."""

from collections.abc import Callable, Mapping
from typing import IO, Any, NamedTuple

from portal.intake import limits
from portal.intake.report import Report

NO_VALUE = "a formula has no stored value here, so the cell reads as empty. Open the workbook in Excel and save it"
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_SIGNS = (b"hidden=", b"<f>", b"<f ", b"<f/", b":f>", b":f ", b":f/")


class Unseen(NamedTuple):
    hidden_rows: frozenset[int] = frozenset()
    formulas: Mapping[int, frozenset[int]] = {}
    """By row, the positions of the cells whose formula has no stored value."""

    def formula_columns(self, row: int, positions: Mapping[str, int]) -> list[str]:
        found = self.formulas.get(row)
        return [name for name, position in positions.items() if position in found] if found else []


def find_unseen(open_sheet: Callable[[], IO[bytes]]) -> Unseen:
    """From a sheet's XML, since openpyxl tells of neither while it streams a sheet's values."""
    from openpyxl.xml.functions import iterparse

    with open_sheet() as xml:
        if not _has_a_sign(xml):
            return Unseen()
    hidden, formulas, number = set(), {}, 0
    with open_sheet() as xml:
        for _, row in iterparse(xml):
            if row.tag != f"{_MAIN}row":
                continue
            number = int(float(row.get("r", number + 1)))
            if number > limits.MAX_ROWS:
                break
            if row.get("hidden") in ("1", "true") and any(text.strip() for text in row.itertext()):
                hidden.add(number)
            if positions := _valueless_formulas(row):
                formulas[number] = positions
            row.clear()
    return Unseen(frozenset(hidden), formulas)


def warn(unseen: Unseen, header_row: int, positions: Mapping[str, int], report: Report) -> None:
    """Of the table under `header_row`, whose columns are at `positions`."""
    if hidden := sorted(row for row in unseen.hidden_rows if row > header_row):
        which = "this row is" if len(hidden) == 1 else f"this row and {len(hidden) - 1:,} more are"
        report.warn(hidden[0], "", f"{which} hidden or filtered out, and read like any other")
    for row in unseen.formulas:
        for column in unseen.formula_columns(row, positions) if row > header_row else ():
            report.warn(row, column, NO_VALUE)


def _has_a_sign(xml: IO[bytes]) -> bool:
    """Most sheets have none, and are spared a second parse."""
    tail = b""
    while piece := xml.read(1 << 20):
        text = tail + piece
        if any(sign in text for sign in _SIGNS):
            return True
        tail = piece[-8:]
    return False


def _valueless_formulas(row: Any) -> frozenset[int]:
    from openpyxl.utils.cell import coordinate_to_tuple

    if row.find(f"*/{_MAIN}f") is None:
        return frozenset()
    found, column = set(), 0
    for cell in row:
        column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
        value = cell.findtext(f"{_MAIN}v")
        is_empty_text = value == "" and cell.get("t") == "str"  # which is what ="" stores
        if cell.find(f"{_MAIN}f") is not None and not value and not is_empty_text:
            found.add(column - 1)
    return frozenset(found)
