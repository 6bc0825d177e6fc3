"""A large table as a stream of Polars frames, for files with too many rows to visit in Python."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import polars as pl

from portal.intake.report import Report
from portal.intake.sheets import NumberedRow, TextSheet, lines
from portal.intake.table import Table
from portal.refusal import Refusal
from portal.store.bulk import batched

BLOCK_BYTES = 16 * 1024**2
ROW = "row"


def frames(table: Table, report: Report) -> Iterator[pl.DataFrame]:
    """Frames with the row's number, and untrimmed text for each of the table's columns.

    Empty rows and repeated headers may be among them. A row whose cells have shifted is set aside.
    """
    sheet = table.sheet
    if not isinstance(sheet, TextSheet):
        for rows in batched(table.rows(), 200_000):
            yield _by_rows(table, rows, report)
        return
    first = table.header_row + 1
    for block, frame in _parsed_ahead(table, sheet):
        if frame is not None:
            yield frame.with_row_index(ROW, first)
            first += frame.height
            continue
        for batch in batched(enumerate(lines(block), first), 100_000):
            yield _by_rows(table, _line_by_line(sheet, batch, report), report)
            first += len(batch)


def _parsed_ahead(table: Table, sheet: TextSheet) -> Iterator[tuple[bytes, pl.DataFrame | None]]:
    """Reads and parses each block while the caller works on the one before."""
    blocks = sheet.blocks(BLOCK_BYTES)
    body = chain([_after_header(sheet, next(blocks), table.header_row)], blocks)
    parsed = ((block, _by_polars(table, block)) for block in body)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(lambda: next(parsed, None))
        while ready := coming.result():
            coming = pool.submit(lambda: next(parsed, None))
            yield ready


def _after_header(sheet: TextSheet, block: bytes, header_row: int) -> bytes:
    used = 0

    def counted() -> Iterator[str]:
        nonlocal used
        for line in block[: 4 << 20].splitlines(keepends=True):
            used += len(line)
            yield line.decode(errors="replace")

    for number, _ in sheet.parse(counted(), 1):
        if number == header_row:
            break
    return block[used:]


def _by_polars(table: Table, block: bytes) -> pl.DataFrame | None:
    """The fast way. None where the block is irregular enough for its cells or row numbers to be in doubt."""
    quotes = b'"' in block
    if b"\n" not in block or (b"\r" in block and block.count(b"\r") > block.count(b"\r\n")):
        return None
    width = block[: block.find(b"\n")].count(table.sheet.separator.encode()) + 1
    if not len(table.header) <= width <= len(table.header) + 1:  # one more for a trailing separator
        return None
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=table.sheet.separator,
            quote_char='"' if quotes else None,
            schema={str(n): pl.String for n in range(width)},
        )
    except pl.exceptions.PolarsError:
        return None
    if quotes and (b' "' in block or frame.height != block.count(b"\n") + (not block.endswith(b"\n"))):
        return None
    if width > len(table.header) and frame[str(width - 1)].null_count() < frame.height:
        return None
    named = (pl.col(str(position)).fill_null("").alias(name) for name, position in table.positions.items())
    return frame.select(named)


def _line_by_line(sheet: TextSheet, numbered: list[tuple[int, str]], report: Report) -> Iterator[NumberedRow]:
    """Each line alone, so that one stray quotation mark cannot swallow the lines after it."""
    for number, line in numbered:
        if '"' not in line:
            yield number, [cell.strip() for cell in line.split(sheet.separator)]
            continue
        try:
            yield from sheet.parse(iter([line]), number)
        except Refusal:
            report.rows += 1
            report.set_aside(number, "", "the row has a quotation mark that is never closed")


def _by_rows(table: Table, rows: Iterable[NumberedRow], report: Report) -> pl.DataFrame:
    kept = []
    for number, row in rows:
        if cause := table.overflow(row):
            report.rows += 1
            report.set_aside(number, "", cause)
        elif table.holds_data(row):
            kept.append((number, *(row[n] if n < len(row) else "" for n in table.positions.values())))
    return pl.DataFrame(kept, schema={ROW: pl.UInt32} | dict.fromkeys(table.positions, pl.String), orient="row")
