"""Reads a table of millions of rows into one Polars frame, with the same results as `Table.records`.

A block of clean CSV is read a column at a time. Any other block goes to `RowReader`, which alone reports faults.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from portal.intake import cells, file_checks, frames
from portal.intake.distinct import Distinct
from portal.intake.frames import ROW
from portal.intake.report import Report
from portal.intake.sheets import NumberedRow, TextSheet, lines, trimmed
from portal.intake.table import Column, RowReader, Table
from portal.store.bulk import batched

BLOCK_BYTES = 4 * 1024**2

_PLAIN: dict[Callable[[str], Any], str] = {
    cells.mprn: r"^(10|81)[0-9]{9}$",
    cells.serial: r"^0{0,20}[1-9A-Z][0-9]{1,19}$",
}
"""Patterns of the cells that need only lose their leading zeros, for columns in which most rows differ."""


def read(table: Table, report: Report, as_text: Callable[[Any], str], most_rows: int) -> pl.DataFrame:
    """Return each sound row's number and its values as text, with null for an empty cell. Report the faulty rows."""
    table.refuse_more_rows_than(most_rows)
    reader = _Reader(table, report, as_text, most_rows)
    whole = pl.concat([pl.DataFrame(schema=reader.schema), *reader.frames()])
    reader.rows.finish()
    return whole


def refuse_disagreements(rows: pl.DataFrame, key: Sequence[str], report: Report) -> None:
    """Report rows that share a key and disagree. `rows` must include every row of each of its keys."""
    repeated = rows.filter(rows.select(key).is_duplicated()).sort(ROW).iter_rows(named=True)
    file_checks.refuse_disagreements(((values.pop(ROW), values) for values in repeated), key, report)


class _Reader:
    def __init__(self, table: Table, report: Report, as_text: Callable[[Any], str], most_rows: int) -> None:
        self.table, self.as_text = table, lru_cache(4096, typed=True)(as_text)
        self.rows = RowReader(table, report, most_rows)
        self.present = [column for column in table.columns if column.name in table.positions]
        self.distinct = {column.name: Distinct(self._cell_reader(column), None) for column in self.present}
        types = {column.name: pl.String() if column.read in _PLAIN else pl.Categorical() for column in self.present}
        self.schema = pl.Schema({ROW: pl.UInt32, **types})

    def frames(self) -> Iterator[pl.DataFrame]:
        sheet = self.table.sheet
        if not isinstance(sheet, TextSheet):
            yield from self._by_rows(sheet.rows())
            return
        first, blocks = self.table.header_row + 1, frames.body(self.table, sheet, BLOCK_BYTES)
        for block in blocks:
            texts = frames.of_whole_rows(self.table, block)
            if texts is not None and (frame := self._by_columns(texts)) is not None:
                self.rows.count(frame.height, last_row=first + frame.height - 1)
                yield frame.with_row_index(ROW, first)
                first += frame.height
            elif texts is None and b'"' in block:  # a quoted cell may run on into the next block
                yield from self._by_rows(sheet.parse(chain.from_iterable(map(lines, chain([block], blocks))), first))
            else:
                yield from self._by_rows(sheet.parse(lines(block), first))
                first += len(block.splitlines())

    def _by_rows(self, rows: Iterable[NumberedRow]) -> Iterator[pl.DataFrame]:
        for records in batched(self.rows.records(rows), 20_000):
            texts = {
                column.name: [self._text(record.values[column.name]) for record in records] for column in self.present
            }
            yield pl.DataFrame({ROW: [record.row for record in records], **texts}, self.schema)

    def _text(self, value: Any) -> str | None:
        return None if value is None else self.as_text(value)

    def _cell_reader(self, column: Column) -> Callable[[str], str | None]:
        read_cell = self.table.reader(column)

        def text_of(cell: str) -> str | None:
            if (value := read_cell(cell := trimmed(cell))) and column.holds_dates:
                self.rows.date_cells[column.name].add(cell)
            return self._text(value)

        return text_of

    def _by_columns(self, texts: pl.DataFrame) -> pl.DataFrame | None:
        """Read a block a column at a time, or return None if any cell cannot be read.

        An empty row or a repeated header also gives None, since it fails in a required column.
        """
        columns = []
        for column in self.present:
            raw = texts[column.name]
            if column.read not in _PLAIN:
                values = self._values(column, raw)
            else:
                is_odd, values = ~raw.str.contains(_PLAIN[column.read]), raw.str.strip_chars_start("0")
                if is_odd.any():
                    odd = self._values(column, raw.filter(is_odd))
                    values = odd if odd is None or is_odd.all() else values.scatter(is_odd.arg_true(), odd)
            if values is None:
                return None
            columns.append(values)
        return pl.DataFrame(columns)

    def _values(self, column: Column, raw: pl.Series) -> pl.Series | None:
        distinct = self.distinct[column.name]
        codes = distinct.codes(raw)
        if distinct.causes and distinct.failed(codes).any():
            return None
        return pl.Series(column.name, distinct.values, self.schema[column.name]).gather(codes.astype(np.uint32))
