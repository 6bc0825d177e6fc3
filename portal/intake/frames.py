"""A large table as a stream of Polars frames, for files with too many rows to visit in Python."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import polars as pl

from portal.intake.report import Report
from portal.intake.sheets import NumberedRow, TextSheet, lines
from portal.intake.table import Table
from portal.refusal import Refusal
from portal.store.bulk import batched

T = TypeVar("T")

BLOCK_BYTES = 16 * 1024**2
ROW = "row"


class Skimmed(NamedTuple, Generic[T]):
    """A block that its caller has read by itself, but for a few odd lines."""

    taken: T
    lines: int
    odd: list[tuple[int, bytes]]
    """Each one's place among the lines, and its text."""
    first_row: int = 0
    """The number of the first line. It is filled in once the blocks before it are read."""


def frames(table: Table, report: Report) -> Iterator[pl.DataFrame]:
    """Frames with the row's number, and untrimmed text for each of the table's columns.

    Empty rows and repeated headers may be among them. A row whose cells have shifted is set aside.
    """
    return (frame for frame, _ in skimmed_frames(table, report, lambda block: None))


def skimmed_frames(
    table: Table, report: Report, skim: Callable[[bytes], Skimmed[T] | None]
) -> Iterator[tuple[pl.DataFrame, Skimmed[T] | None]]:
    """The same, but each block of text that ends with a line feed is first offered to `skim`, in other threads.

    If it takes the block, the frame has only the odd lines, and comes with what it took.
    """
    sheet = table.sheet
    if not isinstance(sheet, TextSheet):
        for rows in batched(table.rows(), 200_000):
            yield _by_rows(table, rows, report), None
        return

    def prepared(block: bytes) -> Skimmed[T] | pl.DataFrame | bytes:
        skimmed = skim(block) if block.endswith(b"\n") else None
        if skimmed and not _has_lone_return(b"".join(line for _, line in skimmed.odd)):
            return skimmed
        return block if (frame := _named(table, _by_polars(table, block))) is None else frame

    first = table.header_row + 1
    for part in _ahead(prepared, _with_last_line_joined(body(table, sheet, BLOCK_BYTES))):
        if isinstance(part, Skimmed):
            yield _of_odd_lines(table, sheet, part.odd, first, report), part._replace(first_row=first)
            first += part.lines
        elif isinstance(part, pl.DataFrame):
            yield part.with_row_index(ROW, first), None
            first += part.height
        else:
            for batch in batched(enumerate(lines(part), first), 100_000):
                yield _by_rows(table, _line_by_line(sheet, batch, report), report), None
                first += len(batch)


def body(table: Table, sheet: TextSheet, size: int) -> Iterator[bytes]:
    """The text under the header, in blocks of whole lines."""
    blocks = sheet.blocks(size)
    return chain([_after_header(sheet, next(blocks), table.header_row)], blocks)


def of_whole_rows(table: Table, block: bytes) -> pl.DataFrame | None:
    """A block's untrimmed text by column, if each of its lines is a row that lacks no cell."""
    if (frame := _by_polars(table, block)) is None:
        return None
    separator = table.sheet.separator
    separators = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(separator)))
    if b'"' in block:
        if any(frame.select(pl.all().str.contains('"', literal=True).any()).row(0)):
            return None
        separators -= sum(frame.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
    return _named(table, frame) if separators == frame.height * (frame.width - 1) else None


def _of_odd_lines(
    table: Table, sheet: TextSheet, odd: list[tuple[int, bytes]], first: int, report: Report
) -> pl.DataFrame:
    frame = _named(table, _by_polars(table, b"".join(line for _, line in odd)))
    if frame is not None and frame.height == len(odd):
        return frame.insert_column(0, pl.Series(ROW, [first + place for place, _ in odd], pl.UInt32))
    numbered = [(first + place, line.decode(errors="replace")) for place, line in odd]
    return _by_rows(table, _line_by_line(sheet, numbered, report), report)


def _ahead(prepare: Callable[[bytes], T], blocks: Iterator[bytes]) -> Iterator[T]:
    """Prepares two blocks at once, while the next is read and the caller works on the one before."""
    coming: deque[Future[T]] = deque()
    with ThreadPoolExecutor(2) as pool:
        for block in blocks:
            coming.append(pool.submit(prepare, block))
            if len(coming) > 2:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()


def _with_last_line_joined(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A last line that has no end may have been cut off, which only the lines above it can show."""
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
    """The fast way. None where the block is irregular enough for its cells or row numbers to be in doubt."""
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


def _named(table: Table, frame: pl.DataFrame | None) -> pl.DataFrame | None:
    named = (pl.col(str(position)).fill_null("").alias(name) for name, position in table.positions.items())
    return None if frame is None else frame.select(named)


def _has_lone_return(block: bytes) -> bool:
    if b"\r" not in block:
        return False
    text = np.frombuffer(block, np.uint8)
    return block.endswith(b"\r") or bool((text[np.flatnonzero(text == ord("\r")) + 1] != ord("\n")).any())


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
