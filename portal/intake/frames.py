"""A large table as a stream of Polars frames, for files with too many rows to visit in Python."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import TypeVar

import numpy as np
import polars as pl

from portal.intake import extra_rows, file_checks
from portal.intake.report import Report
from portal.intake.sheets import NumberedRow, TextSheet, lines, trimmed
from portal.intake.table import Table
from portal.refusal import Refusal
from portal.store.bulk import batched

T = TypeVar("T")

BLOCK_BYTES = 16 * 1024**2
ROW = "row"
_LAST_ROWS = 5


def read(table: Table, report: Report) -> Iterator[pl.DataFrame]:
    """Yield frames with each row's number, and untrimmed text for each of the table's columns.

    Empty rows and repeated headers may be among them. A row with too many cells is set aside.
    """
    sheet = table.sheet
    if not isinstance(sheet, TextSheet):
        for rows in batched(table.rows(), 200_000):
            yield _by_rows(table, rows, report, [])
        return
    # Usually the last column is needed, so a short row fails for its empty cell, and cells need not be counted.
    counts_cells = len(table.header) - 1 not in (table.positions[c.name] for c in table.columns if not c.optional)

    def parsed(block: bytes) -> pl.DataFrame | bytes:
        if counts_cells:
            frame = of_whole_rows(table, block)
        elif (frame := _by_polars(table, block)) is not None:
            frame = _named(table, frame)
        return block if frame is None else frame

    first, short, kept = table.header_row + 1, list[int](), 0
    for part in _ahead(parsed, _with_last_line_joined(body(table, sheet, BLOCK_BYTES))):
        if isinstance(part, pl.DataFrame):
            yield _without_totals(part.with_row_index(ROW, first))
            first, kept = first + part.height, kept + part.height
        else:
            for batch in batched(enumerate(lines(part), first), 100_000):
                yield (frame := _by_rows(table, _line_by_line(sheet, batch, report), report, short))
                first, kept = first + len(batch), kept + frame.height
    if counts_cells:
        file_checks.check_short_rows(sheet, short, kept, first - 1, report)


def _without_totals(frame: pl.DataFrame) -> pl.DataFrame:
    """Drop any total from a frame's last rows, which are the only ones that it is cheap to look at."""
    last = frame.tail(_LAST_ROWS)
    are_kept = [not extra_rows.is_total([trimmed(cell) for cell in row[1:]]) for row in last.rows()]
    return frame if all(are_kept) else pl.concat([frame.head(frame.height - last.height), last.filter(are_kept)])


def body(table: Table, sheet: TextSheet, size: int) -> Iterator[bytes]:
    """Return the text under the header, in blocks of whole lines."""
    blocks = sheet.blocks(size)
    return chain([_after_header(sheet, next(blocks), table.header_row)], blocks)


def of_whole_rows(table: Table, block: bytes) -> pl.DataFrame | None:
    """Return a block's untrimmed text by column, or None unless every line is a row with all its cells."""
    if (frame := _by_polars(table, block)) is None:
        return None
    separator = table.sheet.separator
    separators = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(separator)))
    if b'"' in block:
        if any(frame.select(pl.all().str.contains('"', literal=True).any()).row(0)):
            return None
        separators -= sum(frame.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
    return _named(table, frame) if separators == frame.height * (frame.width - 1) else None


def _ahead(prepare: Callable[[bytes], T], blocks: Iterator[bytes]) -> Iterator[T]:
    """Yield each block prepared, in order. Two are prepared in other threads while the caller works on
    the one before.
    """
    coming: deque[Future[T]] = deque()
    with ThreadPoolExecutor(2) as pool:
        for block in blocks:
            coming.append(pool.submit(prepare, block))
            if len(coming) > 2:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()


def _with_last_line_joined(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Keep a last line that has no line end in the block before it, since only those lines can show it was cut off."""
    held = next(blocks)
    for block in blocks:
        if block.endswith((b"\n", b"\r")):
            yield held
            held = b""
        held += block
    yield held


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
    """Parse a block with Polars. Return None if it is irregular enough for cells or row numbers to be in doubt."""
    quotes = b'"' in block
    if b"\n" not in block or _has_lone_return(block):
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
    return frame


def _named(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    return frame.select(pl.col(str(position)).fill_null("").alias(name) for name, position in table.positions.items())


def _has_lone_return(block: bytes) -> bool:
    if b"\r" not in block:
        return False
    text = np.frombuffer(block, np.uint8)
    return block.endswith(b"\r") or bool((text[np.flatnonzero(text == ord("\r")) + 1] != ord("\n")).any())


def _line_by_line(sheet: TextSheet, numbered: list[tuple[int, str]], report: Report) -> Iterator[NumberedRow]:
    """Parse each line alone, so that a stray quotation mark cannot swallow the lines after it."""
    for number, line in numbered:
        if '"' not in line:
            yield number, [cell.strip() for cell in line.split(sheet.separator)]
            continue
        try:
            yield from sheet.parse(iter([line]), number)
        except Refusal:
            report.rows += 1
            report.set_aside(number, "", "the row has a quotation mark that is never closed")


def _by_rows(table: Table, rows: Iterable[NumberedRow], report: Report, short: list[int]) -> pl.DataFrame:
    """Return rows as a frame, and add to `short` the numbers of those with fewer cells than the header."""
    kept = []
    for number, row in rows:
        if cause := table.overflow(row):
            report.rows += 1
            report.set_aside(number, "", cause)
        elif table.holds_data(row):
            if len(row) < len(table.header):
                short.append(number)
            kept.append((number, *(row[n] if n < len(row) else "" for n in table.positions.values())))
    return pl.DataFrame(kept, schema={ROW: pl.UInt32} | dict.fromkeys(table.positions, pl.String), orient="row")
