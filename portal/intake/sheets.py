"""A file's rows as text, whether it is CSV in any usual encoding or an xlsx workbook."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from portal.intake import limits, strict
from portal.intake.unseen import Unseen, find_unseen
from portal.refusal import Refusal

SEPARATORS = (",", ";", "\t", "|")
NumberedRow = tuple[int, list[str]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password. Save it as .xlsx or CSV, with no password"),
    (b"%PDF", "a PDF. Load a CSV file or an .xlsx workbook"),
    (b"\x1f\x8b", "compressed. Unpack it first"),
)
_LINE_END = re.compile(rb"\r\n?|\n")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"


def trimmed(cell: str) -> str:
    """A cell without the spaces, and the ways of telling Excel "this is text", that people leave around it."""
    cell = cell.strip(_PADDING)
    if cell.startswith(("'", '="')) and (match := re.fullmatch(r"'([\d.]+)|=\"([^\"]*)\"", cell)):
        return match[1] or match[2]
    return cell


def sheets_of(path: Path) -> "list[TextSheet] | list[WorkbookSheet]":
    """The ways to read a file: each sheet of a workbook, or the text under each separator."""
    size = path.stat().st_size
    if size > limits.MAX_FILE_BYTES:
        raise Refusal(f"The file is larger than the limit of {limits.MAX_FILE_BYTES >> 30} GB. Split it.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise Refusal("The file is empty.")
    if head.startswith(b"PK\x03\x04"):
        return workbook_sheets(path.read_bytes() if size <= limits.MAX_WORKBOOK_PART_BYTES else None)
    for magic, what in _OTHER_FORMATS:
        if head.startswith(magic):
            raise Refusal(f"The file is {what}.")
    encoding = _encoding(path, head)
    return [TextSheet(path, encoding, separator) for separator in SEPARATORS]


def _encoding(path: Path, head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if head.count(0) > 4 and 0 in head[:64]:  # further in, they are damage to some rows
        raise Refusal("The file is neither text nor an .xlsx workbook.")
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while piece := file.read(1 << 20):
                if not piece.isascii() or decoder.getstate()[0]:
                    decoder.decode(piece)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        # UTF-8 with a damaged byte stays UTF-8, so that only the damaged cell is lost.
        return "utf-8" if head.startswith(codecs.BOM_UTF8) or _UTF8_LETTER.search(head + piece) else "cp1252"
    return "utf-8"


class TextSheet:
    name = ""
    unseen = Unseen()

    def __init__(self, path: Path, encoding: str, separator: str) -> None:
        self.path, self.encoding, self.separator = path, encoding, separator

    def blocks(self, size: int) -> Iterator[bytes]:
        """The text as UTF-8, in pieces of about `size` bytes that end where a line does."""
        with self.path.open("rb") as raw:
            if self.encoding != "utf-8":
                text = io.TextIOWrapper(raw, self.encoding, errors="replace", newline="")
                while piece := text.read(size):
                    rest = text.readline(limits.MAX_LINE_BYTES + 1)
                    _check_line(len(rest))
                    yield (piece + rest).encode()
                return
            if raw.read(3) != codecs.BOM_UTF8:
                raw.seek(0)
            while True:  # looks ahead for the line's end, so that each block is read once and never copied
                ahead = os.pread(raw.fileno(), limits.MAX_LINE_BYTES + 2, raw.tell() + size)
                rest_bytes = end.end() if (end := _LINE_END.search(ahead)) else len(ahead)
                _check_line(rest_bytes)
                if not (block := raw.read(size + rest_bytes)):
                    return
                yield block

    def ends_its_last_line(self) -> bool:
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - 8))
            return file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))

    def rows(self) -> Iterator[NumberedRow]:
        return self.parse((line for block in self.blocks(1 << 18) for line in lines(block)), 1)

    def parse(self, text: Iterator[str], first: int) -> Iterator[NumberedRow]:
        """Rows, numbered as a spreadsheet would show them."""
        number, ended = first - 1, False

        def watched() -> Iterator[str]:
            nonlocal ended
            yield from text
            ended = True

        try:
            for number, row in enumerate(csv.reader(watched(), delimiter=self.separator, skipinitialspace=True), first):
                if ended:  # the reader ran off the end in search of a closing quotation mark
                    raise Refusal(f"Row {number} opens a quotation mark that is never closed.")
                yield number, [trimmed(cell) for cell in row]
        except csv.Error:
            raise Refusal(f"Row {number + 1} has an overlong cell, or a quotation mark that is never closed.") from None


def _check_line(length: int) -> None:
    if length > limits.MAX_LINE_BYTES:
        raise Refusal(f"The file has a line longer than {limits.MAX_LINE_BYTES >> 10} kB, so it is no table.")


def lines(block: bytes) -> Iterator[str]:
    return (line.decode(errors="replace") for line in block.splitlines(keepends=True))


class WorkbookSheet:
    separator = encoding = ""

    def __init__(self, sheet: Any) -> None:
        self.sheet, self.name = sheet, sheet.title

    @cached_property
    def unseen(self) -> Unseen:
        try:
            return find_unseen(self.sheet._get_source)
        except MemoryError:
            raise
        except Exception:  # reading its rows names the damage
            return Unseen()

    def rows(self) -> Iterator[NumberedRow]:
        self.sheet.reset_dimensions()  # some programs declare every sheet's size as A1
        try:
            for number, row in enumerate(self.sheet.iter_rows(), 1):
                if number > limits.MAX_ROWS:
                    raise Refusal(f"Sheet {self.name!r} has more than {limits.MAX_ROWS:,} rows.")
                yield number, [_cell_text(cell) for cell in row[: limits.MAX_COLUMNS]]
        except (Refusal, MemoryError):
            raise
        except Exception:  # openpyxl passes on whatever its XML, zip and number parsers raise
            raise Refusal(f"Sheet {self.name!r} is damaged. Open the workbook in Excel and save it again.") from None


def workbook_sheets(content: bytes | None, most_unpacked: int = limits.MAX_UNPACKED_BYTES) -> list[WorkbookSheet]:
    """A workbook's sheets, visible ones first. `content` is None for a file too large to hold."""
    import openpyxl

    too_large = Refusal("The workbook unpacks to more than the portal's limit. Split it, or save it as CSV.")
    if content is None:
        raise too_large
    try:
        # zipfile gives out no more than a part's declared size, so these sums bound what is unpacked.
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        held = sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/"))
        if sum(part.file_size for part in parts) > most_unpacked or held > limits.MAX_WORKBOOK_PART_BYTES:
            raise too_large
        content = strict.as_transitional(content)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    except (Refusal, MemoryError):
        raise
    except Exception:
        raise Refusal("The file is damaged, or is not an .xlsx workbook. Save it again as .xlsx or CSV.") from None
    return [WorkbookSheet(sheet) for sheet in sheets]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, datetime):  # a float underneath, so 00:30 can come back as 00:29:59.999
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, bool | date | time | timedelta):
        return str(value)
    number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)  # the 15 digits that Excel shows
    if "%" in cell.number_format:
        return f"{(number * 100).normalize():f}%"
    return f"{number:f}"
