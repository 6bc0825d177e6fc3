"""A download that was cut off can end in a cell that still reads well: a date that has lost its time is a midnight."""

import re
from collections.abc import Iterator
from typing import TypeVar

import polars as pl

from exports.reads.layout import LABEL, VALUE
from portal.intake.frames import ROW
from portal.intake.report import Report
from portal.intake.sheets import TextSheet
from portal.intake.table import Table

T = TypeVar("T")

_SHAPES = {LABEL: re.compile(r":\d\d.*"), VALUE: re.compile(r"[.,]\d*")}
"""The part of a cell that is as long in one row as in the next."""
_COMPARED = 20


def without_cut_off_row(
    table: Table, frames: Iterator[tuple[pl.DataFrame, T]], report: Report
) -> Iterator[tuple[pl.DataFrame, T]]:
    """Sets the last row aside, if it has no line end and its last cell stops short of those above it."""
    last_column = max(table.positions, key=table.positions.__getitem__)
    if not isinstance(table.sheet, TextSheet) or table.sheet.ends_its_last_line() or last_column not in _SHAPES:
        yield from frames
        return
    held, above = None, list[str]()
    for frame, taken in frames:
        if frame.height or taken:
            if held:
                yield held
            held, above = (frame, taken), [*above, *frame[last_column].tail(_COMPARED)][-_COMPARED:]
    if held is None:
        return
    tail, taken = held
    shapes = [len(found[0]) if (found := _SHAPES[last_column].search(cell.strip())) else 0 for cell in above]
    if not taken and len(set(shapes[:-1])) == 1 and shapes[-1] < shapes[0]:
        report.rows += 1
        cause = "the last row is short and has no line end, so the file was cut off. Fetch it again"
        report.set_aside(tail[ROW][-1], last_column, cause)
        tail = tail.head(-1)
    yield tail, taken
