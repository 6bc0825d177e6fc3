"""Writes CSV and xlsx in which text stays text, and is never taken for a formula."""

import csv
import io
import re
import zipfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from decimal import Decimal
from typing import IO, Any, cast

from portal.market import clock, mentions
from portal.market.pipe import Pipe

CSV_TYPE = "text/csv; charset=utf-8"
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_NUMBER = re.compile(r"-\d+(\.\d+)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
"""How a workbook writes a UTF-16 unit (ECMA-376 part 1, ST_Xstring). openpyxl neither reads nor writes it."""


def unescaped(stored: str) -> str:
    """A workbook's text as Excel shows it."""
    if "_x" not in stored:
        return stored
    units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16) or 0xFFFD), stored)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _escaped(text: str) -> str:
    text = _NOT_IN_XML.sub("\ufffd", text)
    return re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text) if "_x" in text else text


def csv_chunks(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """UTF-8 with a byte-order mark, which Excel needs to read it as such. Dates are ISO."""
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


def write_xlsx(file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "Sheet1") -> None:
    for _ in _writing_xlsx(file, header, rows, title):
        pass


def xlsx_chunks(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """A workbook, made as it is sent."""
    pipe = Pipe()
    with closing(_writing_xlsx(cast(IO[bytes], pipe), header, rows, "Sheet1")) as writing:
        for _ in writing:
            if pipe.pieces:
                yield pipe.drain()
    yield pipe.drain()


def _writing_xlsx(
    file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[Any]], title: str
) -> Generator[None, None, None]:
    """Pauses after each row."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"

    def text_cell(text: str) -> Any:
        made = WriteOnlyCell(sheet, text)
        made.data_type = "s"
        return made

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            text = _escaped(value)
            return text_cell(text) if text.startswith(("=", "#")) else text
        if isinstance(value, bool):
            return "Y" if value else "N"
        if isinstance(value, int) and value > 9_999_999_999:
            return str(value)  # an MPRN, which Excel would otherwise show, and then save, as 1E+10
        if isinstance(value, Decimal) and (places := -int(value.as_tuple().exponent)) > 0:
            made = WriteOnlyCell(sheet, value)
            made.number_format = "0." + "0" * places
            return made
        return value.astimezone(clock.IRELAND).replace(tzinfo=None) if isinstance(value, datetime) else value

    headings = [text_cell(_escaped(heading)) for heading in header]
    for number, heading in enumerate(headings, 1):
        heading.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(number)].width = max(18, len(heading.value) + 3)
    with _SheetFirst(file, "w", zipfile.ZIP_DEFLATED) as archive:
        # openpyxl would spool the whole sheet to a plain temporary file, and some workbooks are to be encrypted.
        with archive.open("xl/worksheets/sheet1.xml", "w") as part, closing(sheet):
            sheet._writer = WorksheetWriter(sheet, part)
            sheet._writer.cleanup = lambda: None
            sheet._writer.write_top()
            sheet.append(headings)
            for row in rows:
                mentions.note(row)
                sheet.append([cell(value) for value in row])
                yield
        ExcelWriter(book, archive).save()


class _SheetFirst(zipfile.ZipFile):
    def write(self, *arguments: Any) -> None:
        """openpyxl calls this only to add the sheet, which is there already."""
