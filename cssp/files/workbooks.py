"""The supplier's file as a table: read from a plain workbook, and written to an encrypted one."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from django.views.decorators.debug import sensitive_variables

from cssp.files import encryption, limits
from cssp.rules.rows import Status, format_date
from portal.intake import cells
from portal.intake.file_checks import NO_VALUE
from portal.intake.sheets import WorkbookSheet, workbook_sheets
from portal.intake.table import Column, Table
from portal.market import spreadsheets
from portal.market.parties import ROI, market_of
from portal.refusal import Refusal

COLUMNS = (
    Column("MPRN"),
    Column("Date Added to File", also=("Date Added",)),
    Column("MM210 (Y/N)", also=("MM210",)),
    Column("Customer Consent Obtained (Y/N)", also=("Customer Consent Obtained",)),
    Column("CSSP Cessation Requested Date", also=("Cessation Requested Date", "Cessation Request Date")),
)
HEADINGS = [column.name for column in COLUMNS]
STATUS_HEADING = "Processing Status"


class Row(NamedTuple):
    number: int
    mprn: int | None
    """None where the cell holds no ROI MPRN."""
    mprn_text: str
    date_added: str
    sent_210: str
    consent: str
    cessation: str
    cells: list[str]
    """Every cell, including the supplier's own columns, to be repeated in the status workbook."""
    is_hidden: bool = False


class SupplierFile(NamedTuple):
    header: list[str]
    rows: list[Row]


def read(plain: bytes) -> SupplierFile:
    """Parse a decrypted workbook. A Processing Status column from an earlier status workbook is dropped."""
    sheets = workbook_sheets(plain, limits.MAX_UNPACKED_BYTES)
    table = Table(sheets, COLUMNS)
    if table.other_sheets:
        names = ", ".join(map(repr, [table.sheet.name, *table.other_sheets]))
        raise Refusal(f"The sheets {names} all have the file's columns. Keep the rows on one sheet.")
    kept = [n for n, heading in enumerate(table.header) if cells.folded(heading) != cells.folded(STATUS_HEADING)]
    positions = [table.positions[heading] for heading in HEADINGS]
    most = min(limits.MAX_ROWS, limits.MAX_CELLS // len(kept))
    _refuse_if_too_large(table, next(sheet for sheet in sheets if sheet is table.sheet), most, len(kept))
    rows: list[Row] = []
    unseen, width = table.sheet.unseen, len(table.header)
    for number, row in table.sheet.rows():
        row += [""] * (width - len(row))
        formulas = unseen.formula_columns(number, table.positions)
        if number <= table.header_row or not (formulas or (any(row[n] for n in positions) and table.holds_data(row))):
            continue
        _refuse_failed_formulas(number, row, formulas, table.positions)
        if len(rows) == most:
            raise _too_long(most, len(kept))
        for n in (positions[1], positions[4]):
            row[n] = _dotted(row[n])
        mprn = _mprn(row[positions[0]])
        if mprn:
            row[positions[0]] = str(mprn)
        text, added, sent_210, consent, cessation = (row[n] for n in positions)
        kept_cells, is_hidden = [row[n] for n in kept], number in unseen.hidden_rows
        rows.append(Row(number, mprn, text, added, sent_210, consent, cessation, kept_cells, is_hidden))
    if not rows:
        raise Refusal("The file has headings, but no rows under them.")
    return SupplierFile([table.header[n] for n in kept], rows)


def _refuse_failed_formulas(number: int, row: list[str], valueless: list[str], positions: Mapping[str, int]) -> None:
    """Refuse a file in which a formula has no value or an error, since nobody can tell what its sender meant."""
    if valueless:
        raise Refusal(f"Row {number}, {valueless[0]}: {NO_VALUE}.")
    for column, position in positions.items():
        try:
            cells.refuse_error(row[position])
        except ValueError as error:
            raise Refusal(f"Row {number}, {column}: {error}.") from None


def _refuse_if_too_large(table: Table, sheet: WorkbookSheet, most_rows: int, columns: int) -> None:
    """Refuse a sheet with too many rows or cells, before any row is parsed.

    Every value counts, under a heading or not, except those of an old Processing Status column.
    """
    statuses, values = min(len(table.header) - columns, 1), 0
    for rows, count in enumerate(islice(sheet.values_by_row(), table.header_row, None), 1):
        if rows > most_rows:
            raise _too_long(most_rows, columns)
        if (values := values + count - statuses) > limits.MAX_CELLS:
            raise Refusal(f"The file has more than {limits.MAX_CELLS:,} cells. Remove columns that are not needed.")


def _too_long(most_rows: int, columns: int) -> Refusal:
    return Refusal(f"The file has more than {most_rows:,} rows, which is the limit for {columns} columns.")


@sensitive_variables()
def write(header: Sequence[str], rows: Iterable[Sequence[Any]], password: str) -> bytes:
    plain = io.BytesIO()
    spreadsheets.write_xlsx(plain, header, ([cell or None for cell in row] for row in rows), "CSSP")
    return encryption.encrypt(plain.getvalue(), password)


@sensitive_variables()
def write_statuses(header: Sequence[str], rows: Iterable[tuple[Sequence[str], Status]], password: str) -> bytes:
    """Return a status workbook: the supplier's own rows, each with its Processing Status in a last column."""
    return write([*header, STATUS_HEADING], ([*row, status.value] for row, status in rows), password)


@lru_cache(maxsize=4096)
def date_in(cell: str) -> date | None:
    try:
        return cells.day(cell)
    except (ValueError, OverflowError):
        return None


def _dotted(cell: str) -> str:
    """Rewrite an ISO date as DD.MM.CCYY, since the sheet reader gives Excel's own dates as ISO."""
    day = date_in(cell) if re.fullmatch(r"\d{4}-\d\d-\d\d( [\d:]{8})?", cell) else None
    return format_date(day) if day else cell


def _mprn(cell: str) -> int | None:
    try:
        number = cells.mprn(cell)
    except ValueError:
        return None
    return number if market_of(number) == ROI else None
