"""Opens an xlsx workbook with openpyxl, and reads from a sheet's XML the few things that openpyxl does not stream."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import IO, Any, NamedTuple

from portal.intake import limits

OpenXml = Callable[[], IO[bytes]]

_PIECE_BYTES = 1 << 20
_EXCELS_COLUMNS = 16_384
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_HIDDEN_OR_FORMULA = (b"hidden=", b"<f>", b"<f ", b"<f/", b":f>", b":f ", b":f/")
_STRICT = b"http://purl.oclc.org/ooxml/"
_STRICT_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"officeDocument/": b"officeDocument/2006/",
    b"drawingml/": b"drawingml/2006/",
}


class UnseenCells(NamedTuple):
    """The places where a sheet differs from what its author sees in Excel."""

    hidden_rows: frozenset[int] = frozenset()
    formulas: Mapping[int, frozenset[int]] = {}
    """The positions of the cells whose formula has no stored value, by row."""

    def formula_columns(self, row: int, positions: Mapping[str, int]) -> list[str]:
        in_row = self.formulas.get(row)
        return [name for name, position in positions.items() if position in in_row] if in_row else []


def open_sheets(content: bytes) -> list[tuple[Any, OpenXml]]:
    """Return each worksheet, with a function that opens its XML. The caller checks the unpacked size first.

    These are the steps of `load_workbook`, less the properties, defined names and charts. Nothing here needs those,
    and openpyxl fails on some that Excel writes, such as print titles of #N/A.
    """
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    reader = ExcelReader(io.BytesIO(_as_transitional(content)), read_only=True, data_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    entries = [
        (entry, link.target)
        for entry, link in reader.parser.find_sheets()
        if link.target in reader.valid_files and "chartsheet" not in link.Type
    ]
    reader.parser.sheets = [entry for entry, _ in entries]
    reader.read_worksheets()
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # some programs declare every size as A1
    return [
        (sheet, partial(reader.archive.open, part))
        for sheet, (_, part) in zip(reader.wb.worksheets, entries, strict=True)
    ]


def _as_transitional(content: bytes) -> bytes:
    """Convert Excel's "Strict Open XML", which differs only in its XML namespaces, to those that openpyxl knows."""
    source = zipfile.ZipFile(io.BytesIO(content))
    if "_rels/.rels" not in source.namelist() or _STRICT not in source.read("_rels/.rels"):
        return content
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in dict.fromkeys(source.namelist()):
            with source.open(name) as old, target.open(name, "w") as new:
                rest = b""
                while piece := old.read(_PIECE_BYTES):
                    whole, mark, rest = (rest + piece).rpartition(b">")  # so that no tag is cut in two
                    new.write(_with_usual_namespaces(whole + mark) if mark else rest)
                    rest = rest if mark else b""
                new.write(rest)
    return out.getvalue()


def _with_usual_namespaces(xml: bytes) -> bytes:
    if _STRICT in xml:
        for strict, usual in _STRICT_NAMESPACES.items():
            for opening in (b'="', b"='"):  # an attribute's value, and not a cell's text
                xml = xml.replace(opening + _STRICT + strict, opening + b"http://schemas.openxmlformats.org/" + usual)
    return xml


def values_by_row(xml: IO[bytes]) -> Iterator[int]:
    """Yield how many values each row has. Counting bytes is many times quicker than parsing them."""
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


def find_unseen_cells(open_xml: OpenXml) -> UnseenCells:
    """Return a sheet's hidden or filtered rows, and its formulas that have no stored value."""
    from openpyxl.xml.functions import iterparse

    with open_xml() as xml:
        if not _may_have_unseen_cells(xml):
            return UnseenCells()
    hidden, formulas, number = set(), {}, 0
    with open_xml() as xml:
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
    return UnseenCells(frozenset(hidden), formulas)


def _may_have_unseen_cells(xml: IO[bytes]) -> bool:
    """Search a sheet's bytes for a hidden row or a formula. Most have neither, and are spared a second parse."""
    tail = b""
    while piece := xml.read(1 << 20):
        text = tail + piece
        if any(sign in text for sign in _HIDDEN_OR_FORMULA):
            return True
        tail = piece[-8:]
    return False


def _valueless_formulas(row: Any) -> frozenset[int]:
    from openpyxl.utils.cell import coordinate_to_tuple

    if row.find(f"*/{_MAIN}f") is None:
        return frozenset()
    positions, column = set(), 0
    for cell in row:
        column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
        value = cell.findtext(f"{_MAIN}v")
        is_empty_text = value == "" and cell.get("t") == "str"  # which is what ="" stores
        if cell.find(f"{_MAIN}f") is not None and not value and not is_empty_text:
            positions.add(column - 1)
    return frozenset(positions)
