"""Writes CSV and xlsx in which text stays text, and is never taken for a formula."""

import csv
import io
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from portal.market import clock

CSV_TYPE = "text/csv; charset=utf-8"
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_NUMBER = re.compile(r"-\d+(\.\d+)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
"""A workbook's escape for a UTF-16 unit (ECMA-376 part 1, ST_Xstring). openpyxl does not decode it."""
_OVERLAPPING_ESCAPES = re.compile(r"_x[0-9A-Fa-f]{4}_x[0-9A-Fa-f]{4}_")


def unescaped(stored: str) -> str:
    """Return a workbook's stored text as Excel shows it."""
    if "_x" not in stored:
        return stored
    units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16) or 0xFFFD), stored)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def csv_chunks(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """Yield CSV in UTF-8, with the byte-order mark that Excel needs to read it as such. Dates are ISO."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    buffer.write("\ufeff")
    writer.writerow([_csv_cell(heading) for heading in header])
    for row in rows:
        writer.writerow([_csv_cell(value) for value in row])
        if buffer.tell() > 1 << 14:
            yield buffer.getvalue().encode(errors="replace")
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode(errors="replace")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        is_formula = value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) and not _NUMBER.fullmatch(value)
        return f"'{value}" if is_formula else value
    if isinstance(value, bool):
        return "Y" if value else "N"
    if isinstance(value, Decimal):
        return f"{value:f}"
    return clock.timestamp(value) if isinstance(value, datetime) else value


class Sheet(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def workbook(sheets: Iterable[Sheet]) -> bytes:
    """Return a small workbook of several sheets."""
    _write_workbook(file := io.BytesIO(), sheets, {"in_memory": True})
    return file.getvalue()


def write_xlsx(file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "Sheet1") -> None:
    """Write a workbook wholly in memory, so that one which is to be encrypted never reaches the disk."""
    _write_workbook(file, [Sheet(title, header, rows)], {"in_memory": True})


def xlsx_chunks(
    header: Sequence[str], rows: Iterable[Sequence[Any]], scratch_dir: Path | None = None
) -> Iterator[bytes]:
    """Yield the bytes of a workbook. It is built in a temporary folder, with one row in memory at a time."""
    with tempfile.TemporaryFile(dir=scratch_dir) as file:
        with tempfile.TemporaryDirectory(dir=scratch_dir) as folder:
            _write_workbook(file, [Sheet("Sheet1", header, rows)], {"constant_memory": True, "tmpdir": folder})
        file.seek(0)
        while chunk := file.read(1 << 16):
            yield chunk


def _write_workbook(file: IO[bytes], sheets: Iterable[Sheet], options: dict[str, Any]) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(file, options) as book:
        bold = book.add_format({"bold": True})
        style = cache(lambda number_format: book.add_format({"num_format": number_format}))
        for title, header, rows in sheets:
            _fill(book.add_worksheet(title), header, rows, bold, style)


def _fill(sheet: Any, header: Sequence[str], rows: Iterable[Sequence[Any]], bold: Any, style: Any) -> None:
    sheet.freeze_panes(1, 0)
    for column, heading in enumerate(header):
        sheet.set_column(column, column, max(18, len(heading) + 3))
        _write_text(sheet, 0, column, heading, bold)
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values):
            cell, number_format = _xlsx_cell(value)
            if isinstance(cell, str):
                _write_text(sheet, row, column, cell)
            elif cell is not None:
                sheet.write(row, column, cell, style(number_format) if number_format else None)


def _xlsx_cell(value: Any) -> tuple[Any, str]:
    """Return what a cell stores for a value, and its number format."""
    if isinstance(value, bool):
        return "Y" if value else "N", ""
    if isinstance(value, int) and value > 9_999_999_999:
        return str(value), ""  # an MPRN, which Excel would otherwise show, and then save, as 1E+10
    if isinstance(value, Decimal) and (places := -int(value.as_tuple().exponent)) > 0:
        return value, "0." + "0" * places
    if isinstance(value, datetime):
        return value.astimezone(clock.IRELAND).replace(tzinfo=None), "yyyy-mm-dd h:mm:ss"
    return value, "yyyy-mm-dd" if isinstance(value, date) else ""


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    text = _NOT_IN_XML.sub("\ufffd", text)
    if _OVERLAPPING_ESCAPES.search(text):  # XlsxWriter would protect only the first, so they go in separate runs
        sheet.write_rich_string(row, column, *re.findall("_|[^_]+", text), *style)
    elif text:
        sheet.write_string(row, column, text, *style)
