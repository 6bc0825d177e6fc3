"""A load's report as the file's own rows, each with its problems beside it."""

from collections import defaultdict
from collections.abc import Iterator

from portal.intake import cells, kinds, pipeline
from portal.intake.models import Load
from portal.intake.report import Finding
from portal.intake.sheets import NumberedRow, TextSheet, lines
from portal.intake.table import Table
from portal.refusal import Refusal

PROBLEM = "Problem"


def marked_rows(load: Load, *, only_problems: bool = False) -> Iterator[list[str]]:
    """Yield a file's header and rows, with a Problem column. A problem of the whole file has its own row, first."""
    problems: dict[int | None, list[str]] = defaultdict(list)
    for row, column, cause, severity in load.problems.order_by("id").values_list("row", "column", "cause", "severity"):
        problems[row].append(f"{severity.capitalize()}. {Finding(None, column, cause, severity)}")
    if not problems and load.state == Load.State.REFUSED:
        problems[None].append(load.summary)
    with pipeline.original(load) as path:
        try:
            table = Table(path, kinds.KINDS[load.kind].columns)
        except Refusal as no_table:
            yield from ([PROBLEM], [no_table.message])
            return
        # A report that was corrected and loaded has the column already.
        kept = [n for n, heading in enumerate(table.header) if cells.folded(heading) != PROBLEM.lower()]
        blank = [""] * len(kept)
        yield [*(table.header[n] for n in kept), PROBLEM]
        for text in [*problems.pop(None, []), *problems.pop(table.header_row, [])]:
            yield [*blank, text]
        try:
            for number, cells_of_row in _rows(table, by_line=load.rows_set_aside > 0):
                if only_problems and not problems:
                    break
                if (texts := problems.pop(number, [])) or not only_problems:
                    padded = cells_of_row + [""] * (len(table.header) - len(cells_of_row))
                    yield [*(padded[n] for n in kept), " ".join(texts), *filter(None, padded[len(table.header) :])]
        except Refusal as unreadable:
            yield [*blank, f"The rest of the file cannot be read. {unreadable.message}"]


def _rows(table: Table, by_line: bool) -> Iterator[NumberedRow]:
    """Yield the rows as the load numbered them.

    A file with rows set aside was read `by_line`, so that a stray quotation mark cost only one row.
    """
    sheet = table.sheet
    if not (by_line and isinstance(sheet, TextSheet)):
        yield from table.rows()
        return
    for number, line in enumerate((line for block in sheet.blocks(1 << 18) for line in lines(block)), 1):
        if number > table.header_row:
            try:
                ((_, row),) = sheet.parse(iter([line]), number)
            except Refusal:
                row = line.strip().split(sheet.separator)
            if table.holds_data(row):
                yield number, row
