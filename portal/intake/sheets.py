"""Reads a file's rows as text, whether it is CSV in a usual encoding or an xlsx workbook."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any

from portal.intake import archives, limits, xlsx
from portal.market import spreadsheets
from portal.refusal import Refusal

SEPARATORS = (",", ";", "\t", "|")
NumberedRow = tuple[int, list[str]]

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password. Save it as .xlsx or CSV, with no password"),
    (b"%PDF", "a PDF. Load a CSV file or an .xlsx workbook"),
    ((b"7z\xbc\xaf", b"Rar!\x1a", b"BZh91AY", b"\xfd7zXZ", b"(\xb5/\xfd"), "compressed, but not by gzip or zip"),
)
_LINE_END = re.compile(rb"\r\n?|\n")
_TO_FIRST_NON_ASCII_LINE = re.compile(rb"[\0-\x7f]*[^\r\n]*")
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"


def trimmed(cell: str) -> str:
    """Return a cell without its padding, and without the marks that tell Excel to treat it as text."""
    cell = cell.strip(_PADDING)
    if cell.startswith(("'", '="')) and (match := re.fullmatch(r"'([\d.]+)|=\"([^\"]*)\"", cell)):
        return match[1] or match[2]
    return cell


def sheets_of(path: Path, most_bytes: int | None = None) -> "list[TextSheet] | list[WorkbookSheet]":
    """Return the possible readings of a file: each sheet of a workbook, or its text under each separator.

    `most_bytes` lowers the limit on the file's size, and on what an archive unpacks to.
    """
    most_bytes = most_bytes or limits.MAX_FILE_BYTES
    if path.stat().st_size > most_bytes:
        raise Refusal(f"The file is larger than the limit of {limits.spoken(most_bytes)}. Split it.")
    if unpacked := archives.unpack(path, most_bytes):
        path = unpacked.path
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise Refusal("The file is empty.")
    if head.startswith(archives.ZIP):
        return workbook_sheets(path.read_bytes() if path.stat().st_size <= limits.MAX_WORKBOOK_PART_BYTES else None)
    for magic, what in _OTHER_FORMATS:
        if head.startswith(magic):
            raise Refusal(f"The file is {what}.")
    encoding = _encoding(path, head)
    return [TextSheet(path, encoding, separator, unpacked) for separator in SEPARATORS]


def _encoding(path: Path, head: bytes) -> str:
    import chardet

    name = chardet.detect(_text_sample(path) or head, include_encodings=_ENCODINGS, compat_names=False)["encoding"]
    if name is None and 0 in head[:64]:  # further in, control characters are damage to some rows
        raise Refusal("The file is neither text nor an .xlsx workbook.")
    return "utf-8" if name is None or name in ("ascii", "utf-8-sig") else name


def _text_sample(path: Path) -> bytes:
    """Return the text that ends with a file's first line that is not ASCII, which may be gigabytes in.

    It stops there, so that a damaged byte further on spoils only its own cell.
    """
    with path.open("rb") as file:
        while piece := file.read(1 << 16):
            if not piece.isascii():
                piece += file.read(256)
                end = _TO_FIRST_NON_ASCII_LINE.match(piece).end()  # type: ignore[union-attr]
                return piece[: end // 4 * 4 + 4]  # whole units of UTF-16 and UTF-32
    return b""


class TextSheet:
    name = ""
    unseen = xlsx.UnseenCells()

    def __init__(self, path: Path, encoding: str, separator: str, unpacked: archives.Unpacked | None = None) -> None:
        self.path, self.encoding, self.separator = path, encoding, separator
        self._unpacked = unpacked  # its file is removed when nothing refers to it

    def blocks(self, size: int) -> Iterator[bytes]:
        """Yield the text as UTF-8, in blocks of about `size` bytes that end at a line end."""
        with self.path.open("rb") as raw:
            if self.encoding != "utf-8":
                text = io.TextIOWrapper(raw, self.encoding, errors="replace", newline="")
                while piece := text.read(size):
                    yield _checked((piece + text.readline(limits.MAX_LINE_BYTES + 2)).encode())
                return
            if raw.read(3) != codecs.BOM_UTF8:
                raw.seek(0)
            while True:  # looks ahead for the line's end, so that each block is read once and never copied
                ahead = os.pread(raw.fileno(), limits.MAX_LINE_BYTES + 2, raw.tell() + size)
                rest_bytes = end.end() if (end := _LINE_END.search(ahead)) else len(ahead)
                if not (block := raw.read(size + rest_bytes)):
                    return
                yield _checked(block)

    def ends_its_last_line(self) -> bool:
        return ends_its_last_line(self.path)

    def rows(self) -> Iterator[NumberedRow]:
        return self.parse((line for block in self.blocks(1 << 18) for line in lines(block)), 1)

    def top_rows(self) -> Iterator[NumberedRow]:
        """Return the rows that are searched for a header."""
        return islice(self.rows(), limits.MAX_TITLE_ROWS)

    def has_more_rows_than(self, most: int) -> bool:
        """Check quickly for more than `most` rows that are not empty. Return False if that is unclear."""
        if self.path.stat().st_size <= most:
            return False
        ends = accumulate(max(block.count(b"\n"), block.count(b"\r")) for block in self.blocks(1 << 20))
        if all(count < most for count in ends):
            return False
        text = (io.StringIO(block.decode(errors="replace"), newline="") for block in self.blocks(1 << 20))
        rows = csv.reader(chain.from_iterable(text), delimiter=self.separator, skipinitialspace=True)
        with suppress(csv.Error):  # reading the rows names the place
            return any(islice((True for row in rows if "".join(row).strip(_PADDING)), most, None))
        return False

    def parse(self, text: Iterator[str], first: int) -> Iterator[NumberedRow]:
        """Split lines into rows, numbered from `first` as a spreadsheet would show them."""
        number, ended, length = first - 1, False, 0

        def watched() -> Iterator[str]:
            nonlocal ended, length
            for line in text:
                if (length := length + len(line)) > 16 * limits.MAX_LINE_BYTES:  # quoted cells join lines into a row
                    raise csv.Error
                yield line
            ended = True

        try:
            for number, row in enumerate(csv.reader(watched(), delimiter=self.separator, skipinitialspace=True), first):
                if ended:  # the reader ran off the end in search of a closing quotation mark
                    raise Refusal(f"Row {number} opens a quotation mark that is never closed.")
                length = 0
                yield number, [trimmed(cell) for cell in row]
        except csv.Error:
            raise Refusal(f"Row {number + 1} has an overlong cell, or a quotation mark that is never closed.") from None


def ends_its_last_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 8))
        return file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _checked(block: bytes) -> bytes:
    """Return a block, or refuse an overlong line. It strides between distant line ends, so costs almost nothing."""
    start, most = 0, limits.MAX_LINE_BYTES
    while len(block) - start > most:
        reach = start + most + 1
        end = block.rfind(b"\n", start, reach)
        start = max(end, block.rfind(b"\r", max(start, end), reach)) + 1
        if not start:
            raise Refusal(f"The file has a line longer than {limits.spoken(most)}. Check that it is a CSV file.")
    return block


def lines(block: bytes) -> Iterator[str]:
    return (line.decode(errors="replace") for line in block.splitlines(keepends=True))


class WorkbookSheet:
    separator = encoding = ""

    def __init__(self, sheet: Any, open_xml: xlsx.OpenXml) -> None:
        self.sheet, self.name, self._open_xml = sheet, sheet.title, open_xml

    @cached_property
    def unseen(self) -> xlsx.UnseenCells:
        try:
            return xlsx.find_unseen_cells(self._open_xml)
        except MemoryError:
            raise
        except Exception:  # reading its rows names the damage
            return xlsx.UnseenCells()

    def rows(self) -> Iterator[NumberedRow]:
        for number, row in self._rows_of_any_width():
            if len(row) > limits.MAX_COLUMNS:
                raise too_wide(number)
            yield number, row

    def top_rows(self) -> Iterator[NumberedRow]:
        """Return the rows that are searched for a header. A sheet without the table may be of any width."""
        return islice(self._rows_of_any_width(), limits.MAX_TITLE_ROWS)

    def has_more_rows_than(self, most: int) -> bool:
        """Check quickly for more than `most` rows that are not empty."""
        return any(islice(self.values_by_row(), most, None))

    def values_by_row(self) -> Iterator[int]:
        """Yield the number of values in each row that has any, without parsing the sheet."""
        with self._unless_damaged(), self._open_xml() as xml:
            yield from filter(None, xlsx.values_by_row(xml))

    def _rows_of_any_width(self) -> Iterator[NumberedRow]:
        with self._unless_damaged():
            for number, row in enumerate(self.sheet.iter_rows(), 1):
                if number > limits.MAX_ROWS:
                    raise Refusal(f"Sheet {self.name!r} has more than {limits.MAX_ROWS:,} rows.")
                # A cell that is only formatted does not widen its row.
                width = next((n for n in range(len(row), 0, -1) if row[n - 1].value is not None), 0)
                texts = [_cell_text(cell) for cell in row[:width]]
                yield number, texts if any(texts[limits.MAX_COLUMNS :]) else texts[: limits.MAX_COLUMNS]

    @contextmanager
    def _unless_damaged(self) -> Iterator[None]:
        try:
            yield
        except (Refusal, MemoryError):
            raise
        except Exception:  # openpyxl passes on whatever its XML, zip and number parsers raise
            raise Refusal(f"Sheet {self.name!r} is damaged. Open the workbook in Excel and save it again.") from None


def too_wide(row: int) -> Refusal:
    return Refusal(f"Row {row} has more than {limits.MAX_COLUMNS} columns. Remove those that are not needed.")


def workbook_sheets(content: bytes | None, most_unpacked: int = limits.MAX_UNPACKED_BYTES) -> list[WorkbookSheet]:
    """Return a workbook's sheets, visible ones first. `content` is None for a file too large to hold."""
    most_held = limits.spoken(limits.MAX_WORKBOOK_PART_BYTES)
    if content is None:
        raise Refusal(f"The workbook is larger than the limit of {most_held}. Split it, or save it as CSV.")
    try:
        # zipfile gives out no more than a part's declared size, so these sums bound what is unpacked.
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > most_unpacked:
            raise Refusal(f"The workbook unpacks to more than the limit of {limits.spoken(most_unpacked)}. Split it.")
        held = sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/"))
        if held > limits.MAX_WORKBOOK_PART_BYTES:
            raise Refusal(f"The workbook unpacks to more than {most_held} of text and pictures. Split it.")
        with warnings.catch_warnings(action="ignore"):
            sheets = xlsx.open_sheets(content)
    except (Refusal, MemoryError):
        raise
    except Exception:
        raise Refusal("The file is damaged, or is not an .xlsx workbook. Save it again as .xlsx or CSV.") from None
    return [WorkbookSheet(*pair) for pair in sorted(sheets, key=lambda pair: pair[0].sheet_state != "visible")]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return trimmed(spreadsheets.unescaped(value))
    if isinstance(value, datetime):  # a float underneath, so 00:30 can come back as 00:29:59.999
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, bool | date | time | timedelta):
        return str(value)
    number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)  # the 15 digits that Excel shows
    if "%" in cell.number_format and (scale := _percent_scale(cell.number_format)):
        return f"{(number * scale).normalize():f}%"
    return f"{number:f}"


@lru_cache(maxsize=64)
def _percent_scale(number_format: str) -> int:
    """Return the factor for showing a number as a percentage, or 0 if its format shows no % sign.

    A bare % multiplies by 100, a quoted or escaped one is only shown, and `_%` is only a space of its width.
    """
    signs = [token for token in re.findall(r'"[^"]*"|[\\_*].|\[[^\]]*\]|%', number_format) if "%" in token]
    return 100 if "%" in signs else int(any(sign[0] in '"\\' for sign in signs))
