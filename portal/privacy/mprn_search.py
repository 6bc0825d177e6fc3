"""Functions that read the MPRNs of a stored file from its MPRN columns or fields, so that no other number counts."""

import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from portal.intake import cells, limits, sheets
from portal.intake.table import Sheet
from portal.refusal import Refusal
from portal.store import blobs, scratch

_IN_MESSAGE = re.compile(rb'MPRN="([0-9]{11})"')
_HEADING = re.compile(r"(technical|grouped|t)?(mprns?|meterpointreferencenumber)(no|number|optional)?")
_PIECE = 4 << 20
_NOT_QUOTES_OR_LINE_ENDS = bytes(set(range(256)) - set(b'"\r\n'))


def in_message(stored: blobs.Stored) -> set[int]:
    return _in_xml(blobs.pieces(stored.open(), _PIECE))


def in_zipped_messages(stored: blobs.Stored) -> set[int]:
    """Return the MPRNs in a zip of messages that the portal wrote."""
    with scratch.temporary_file(stored.chunks()) as path, zipfile.ZipFile(path) as archive:
        return _in_xml(piece for name in archive.namelist() for piece in blobs.pieces(archive.open(name), _PIECE))


def _in_xml(pieces: Iterable[bytes]) -> set[int]:
    mprns: set[bytes] = set()
    rest = b""
    for piece in pieces:
        mprns.update(_IN_MESSAGE.findall(text := rest + piece))
        rest = text[-20:]
    return set(map(int, mprns))


def in_parquet(stored: blobs.Stored) -> set[int]:
    """Return the MPRNs in a Parquet file that the portal wrote."""
    import polars as pl  # here, since the web server seldom needs it

    return set(pl.read_parquet(stored.read(), columns=["MPRN"])["MPRN"].unique())


def in_table(stored: blobs.Stored, *, may_lack_heading: bool = False) -> set[int]:
    """Return the MPRNs in a CSV or a workbook, in any form that a load accepts. A damaged file gives those before
    the damage.

    If the file `may_lack_heading` and has no MPRN heading, a column counts if most of its first cells are MPRNs.
    """
    texts: set[str] = set()
    with scratch.temporary_file(stored.chunks()) as path, suppress(Refusal):
        readings: Sequence[Sheet] = sheets.sheets_of(path, max(stored.size, limits.MAX_FILE_BYTES))
        columns = [(sheet, place) for sheet in readings for place in _headed_columns(sheet)]
        if may_lack_heading and not columns:
            columns = [(sheet, place) for sheet in readings for place in _likely_columns(sheet)]
        for sheet, place in columns:
            if not sheet.separator or sheet is columns[0][0]:  # a text file has one reading for each separator
                texts.update(_column(sheet, place))
    return set(filter(None, map(_as_mprn, texts)))


def _first_rows(sheet: Sheet) -> Iterator[list[str]]:
    with suppress(Refusal):  # under a wrong separator, sound quotation marks can look unclosed
        yield from (row for _, row in sheet.top_rows() if any(row))


def _headed_columns(sheet: Sheet) -> list[int]:
    """Return the places of the MPRN columns. The widest row that has any is the header, since a title has few cells."""
    headed = [
        (len(row), places)
        for row in _first_rows(sheet)
        if (places := [place for place, cell in enumerate(row) if _HEADING.fullmatch(cells.folded(cell))])
    ]
    return max(headed)[1] if headed else []


def _likely_columns(sheet: Sheet) -> list[int]:
    rows = list(_first_rows(sheet))
    counts = Counter(place for row in rows for place, cell in enumerate(row) if _as_mprn(cell))
    return [place for place, count in counts.items() if count * 2 >= len(rows)]


def _column(sheet: Sheet, place: int) -> Iterator[str]:
    """Yield a column's cells.

    Text is matched a line at a time, since parsing millions of whole rows takes minutes. Only a file in which a quoted
    cell runs over a line's end is parsed.
    """
    if not isinstance(sheet, sheets.TextSheet):
        yield from _parsed_column(sheet, place)
        return
    separator, may_parse = re.escape(sheet.separator), True
    cell = rf' *"(?:[^"\n]|"")*" *|[^{separator}\n]*'
    wanted = re.compile(rf"\n(?:(?>{cell}){separator}){{{place}}}({cell})".encode())
    for block in sheet.blocks(_PIECE):
        if may_parse and _leaves_a_quote_open(block):
            may_parse = False
            with suppress(Refusal):  # a mark that is never closed must not hide the lines after it
                yield from _parsed_column(sheet, place)
                return
        for text in set(wanted.findall(b"\n" + block.replace(b"\r", b"\n"))):
            yield sheets.trimmed(text.decode(errors="replace")).strip('"')


def _parsed_column(sheet: Sheet, place: int) -> Iterator[str]:
    return (row[place] for _, row in sheet.rows() if len(row) > place)


def _leaves_a_quote_open(block: bytes) -> bool:
    """Return whether any line has an odd number of quotation marks."""
    return b'"' in block and b'"' in block.translate(None, _NOT_QUOTES_OR_LINE_ENDS).replace(b'""', b"")


def _as_mprn(text: str) -> int | None:
    try:
        return cells.mprn(text.strip('="'))
    except ValueError:
        return None
