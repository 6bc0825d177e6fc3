"""A workbook opened with openpyxl, but with nothing parsed before it is needed, so that a refusal comes early."""

import io
import re
from collections.abc import Iterator
from operator import itemgetter
from typing import IO, Any

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._read_only import ReadOnlyWorksheet
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

_EXCELS_COLUMNS = 16_384


def sheets(content: bytes) -> list[Any]:
    """Their text is as it is stored, with its `_x000D_`."""
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    part = reader.package.find(SHARED_STRINGS)
    strings: Any = _Strings(reader.archive.open(part.PartName[1:])) if part else []
    found = []
    for entry, link in reader.parser.find_sheets():
        if link.target in reader.valid_files and "chartsheet" not in link.Type:
            found.append(_Sheet(reader.wb, entry.name, link.target, strings))
            found[-1].sheet_state = entry.state
    return found


class _Sheet(ReadOnlyWorksheet):
    def _get_size(self) -> None:
        """Some programs declare every size as A1. Where none is declared, openpyxl would parse the whole sheet."""

    def _get_row(self, row: list[dict[str, Any]], *arguments: Any) -> Any:
        """A cell that is only formatted does not widen its row."""
        filled = sorted((cell for cell in row if cell["value"] is not None), key=itemgetter("column"))
        return super()._get_row(filled, *arguments)


class _Strings:
    """openpyxl's own table drops `x005F_`, after which an escape cannot be told from text that looks like one."""

    def __init__(self, xml: IO[bytes]) -> None:
        self._nodes = (node for _, node in iterparse(xml) if node.tag == f"{{{SHEET_MAIN_NS}}}si")
        self._read: list[str] = []

    def __getitem__(self, index: int) -> str:
        while len(self._read) <= index and (node := next(self._nodes, None)) is not None:
            self._read.append(Text.from_tree(node).content)
            node.clear()
        return self._read[index]


def values_by_row(xml: IO[bytes]) -> Iterator[int]:
    """How many values each row has, from its bytes, which is many times quicker than parsing it."""
    piece, rest = xml.read(1 << 20), b""
    prefix = root[1] if (root := re.search(rb"<((?:\w{1,40}:)?)worksheet\b", piece)) else b""
    row_end, value_end, text_end, cell = (tag % prefix for tag in (b"</%brow>", b"</%bv>", b"</%bis>", b"<%bc"))
    while piece:
        *rows, rest = (rest + piece).split(row_end)
        for row in rows:
            yield row.count(value_end) - row.count(b">" + value_end) + row.count(text_end)
        if len(rest) > 1 << 20:
            if sum(rest.count(cell + after) for after in (b" ", b">", b"/")) > _EXCELS_COLUMNS:
                raise ValueError("A row is wider than Excel allows.")
            rest = rest[-64:]
        piece = xml.read(1 << 20)
