"""Finds a table in a file, under any title rows, and reads its cells by column name."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, lru_cache, partial
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from portal.intake import cells, date_order, extra_rows, file_checks, limits, parameters, units
from portal.intake.report import Report
from portal.intake.sheets import NumberedRow, TextSheet, WorkbookSheet, sheets_of, too_wide
from portal.market import clock
from portal.refusal import Refusal

Sheet = TextSheet | WorkbookSheet

CLEARED = ""
"""The value of a clearable column's `none`. An empty cell's value is None."""


@dataclass(frozen=True)
class Column:
    name: str
    read: Callable[[str], Any] = cells.text()  # noqa: RUF009
    optional: bool = False
    """Whether the column may be missing, and its cells empty."""
    clearable: bool = False
    also: tuple[str, ...] = ()
    """Other headings that mean this column."""
    hint: str = ""
    """A description of the column's values, for the upload page."""
    units: tuple[str, ...] = ()
    """Units that may follow the heading, as in `MEC (kW)`, or a number. A heading with another is not this column."""
    within_a_year: bool = False
    """Whether a date further ahead than `parameters.furthest_day` is refused as a mistyped year."""
    empty_clears: bool = False
    """Whether an empty cell is read as `none` is. A cell that a short row lacks is still None."""

    @property
    def holds_dates(self) -> bool:
        return self.within_a_year or self.read in (cells.day, cells.moment)

    def check_unit(self, unit: str) -> None:
        """Raise ValueError if a column of numbers is said to be in a unit that is not its own."""
        if not (isinstance(self.read, cells.Number) and units.is_unit(unit)):
            return
        own = [*self.units, self.read.unit]
        if not units.fits(unit, [self.name, *self.also, *own]):
            wanted = own[0] or "the unit that the template describes"
            raise ValueError(f"{cells.quoted(unit)} is not the unit of {self.name}. Give its values in {wanted}")


@dataclass(slots=True)
class Record:
    """A row whose cells were all read. `record["MPRN"]` is a value."""

    row: int
    values: dict[str, Any]

    def __getitem__(self, column: str) -> Any:
        return self.values[column]


_ENDINGS: dict[Any, tuple[str, ...]] = {
    cells.supplier_id: ("ID", "Code"),
    cells.mprn: ("No", "Number"),
    cells.serial: ("No", "Number"),
    cells.duos_group: ("Code",),
    cells.day: ("Date", "DD/MM/YYYY", "YYYY-MM-DD"),
    cells.yes_no: ("Flag", "Y/N", "Yes/No"),
}
"""The words that people put after a column's name, by the column's reader."""


class _Headings:
    def __init__(self, columns: Sequence[Column]) -> None:
        self._exact = {cells.folded(name): column.name for column in columns for name in (column.name, *column.also)}
        self._loose = {
            cells.folded(name + ending): column.name
            for column in columns
            for name in (column.name, *column.also)
            for ending in (*_ENDINGS.get(column.read, ()), *column.units, "optional")
        }

    def columns_of(self, header: Sequence[str]) -> list[str | None]:
        """Return the column that each heading means, or None.

        `Supplier ID` means the column Supplier, unless the file also has the exact heading `Supplier`.
        """
        exact = [self._exact.get(cells.folded(heading)) for heading in header]
        loose = [self._loose.get(cells.folded(heading)) for heading in header]
        return [name or (None if other in exact else other) for name, other in zip(exact, loose, strict=True)]


class Table:
    """The first sheet of a file that has every required column."""

    def __init__(self, source: Path | Sequence[Sheet], columns: Sequence[Column]) -> None:
        self.columns = columns
        sheets: Sequence[Sheet] = sheets_of(source) if isinstance(source, Path) else source
        self._headings = _Headings(columns)
        required = [column.name for column in columns if not column.optional]
        tried = [(sheet, *self._best_header(sheet, required)) for sheet in sheets]
        fitting = [(sheet, number, header) for sheet, missing, number, header in tried if not missing]
        if not fitting:
            missing = min((missing for _, missing, _, _ in tried), key=len, default=required)
            raise Refusal(
                f"The file has no column named {' or '.join(missing)} in its first {limits.MAX_TITLE_ROWS} rows. "
                f"It needs the columns {', '.join(required)}."
            )
        self.sheet, self.header_row, self.header = fitting[0]
        if len(self.header) > limits.MAX_COLUMNS:
            raise too_wide(self.header_row)
        self.other_sheets = [sheet.name for sheet, number, _ in fitting[1:] if sheet.name and _has_rows(sheet, number)]
        """Further sheets that have the columns and some rows, and that are not read."""
        names = self._headings.columns_of(self.header)
        for name, count in Counter(filter(None, names)).items():
            if count > 1:
                raise Refusal(f"Row {self.header_row} has the column {name} {count} times. Keep one.")
        self.positions = {name: position for position, name in enumerate(names) if name}
        self.unknown_headings = [
            heading for heading, name in zip(self.header, names, strict=True) if heading and not name
        ]
        self.lacking = {name: c.name for c in columns if c.name not in self.positions for name in (c.name, *c.also)}
        """The columns that the file lacks, by each of their names."""
        self.units = self._take_units_row()
        """What a row of units says of each column. That row is then the `header_row`, under which the data starts."""

    def _take_units_row(self) -> dict[str, str]:
        row: list[str] = []
        with suppress(Refusal):  # a broken row is reported when the rows are read
            _, row = next(islice(self.sheet.rows(), self.header_row, None), (0, row))
        if not extra_rows.is_units(row, self.positions.values()):
            return {}
        self.header_row += 1
        stated = {name: row[n].strip("()[] ") for name, n in self.positions.items() if n < len(row)}
        for column in self.columns:
            try:
                column.check_unit(stated.get(column.name, ""))
            except ValueError as error:
                raise Refusal(f"Row {self.header_row}, {column.name}: {error}.") from None
        return stated

    def _best_header(self, sheet: Sheet, required: list[str]) -> tuple[list[str], int, list[str]]:
        best: tuple[list[str], int, list[str]] = (required, 0, [])
        try:
            for number, header in sheet.top_rows():
                present = set(self._headings.columns_of(list(set(header))))
                missing = [name for name in required if name not in present]
                while header and not header[-1]:
                    header.pop()
                if len(missing) < len(best[0]):
                    best = (missing, number, header)
                if not missing:
                    break
        except Refusal:
            if sheet.separator in ("", ","):  # under a wrong separator, sound quotation marks can look unclosed
                raise
        return best

    def refuse_more_rows_than(self, most: int) -> None:
        """Refuse a long file before the slow work of reading it. `RowReader` catches the few rows that this misses."""
        if self.sheet.has_more_rows_than(most + self.header_row):
            raise _too_long(most)

    def holds_data(self, row: list[str]) -> bool:
        """Return False for an empty row, a total, and the header that is repeated when two files are joined."""
        return any(row) and row[: len(self.header)] != self.header and not extra_rows.is_total(row)

    def total_rows(self) -> set[int]:
        """Return the numbers of the totals that are hidden or have a formula with no stored value."""
        unseen = self.sheet.unseen.hidden_rows | self.sheet.unseen.formulas.keys()
        rows = islice(self.sheet.rows(), max(unseen, default=0))
        return {number for number, row in rows if number in unseen and extra_rows.is_total(row)}

    def rows(self) -> Iterator[NumberedRow]:
        """Yield the rows under the header as text, each at least as wide as the header."""
        for number, row in self.sheet.rows():
            if number > self.header_row and self.holds_data(row):
                yield number, row + [""] * (len(self.header) - len(row))

    @cached_property
    def first_numbers(self) -> list[str]:
        """The numeric cells of the first rows."""
        numeric = [self.positions.get(c.name) for c in self.columns if isinstance(c.read, cells.Number)]
        sample: list[str] = []
        with suppress(Refusal):  # a broken row is reported when the rows are read
            sample.extend(row[n] for _, row in islice(self.rows(), 2000) for n in numeric if n is not None)
        return sample

    @cached_property
    def decimal_mark(self) -> str:
        """The decimal mark that the file's own numbers show. It settles only cells such as 1,234."""
        return self.mark_shown_by({units.split(cell)[0] for cell in self.first_numbers})

    def mark_shown_by(self, sample: set[str]) -> str:
        shown = {cells.decimal_mark_shown(cell) for cell in sample} - {""}
        if isinstance(self.sheet, WorkbookSheet):  # a workbook's numbers always have a point
            return "," if shown == {","} else ""
        if not shown and self.sheet.separator == ";" and not any("." in cell for cell in sample):
            return ","
        return shown.pop() if len(shown) == 1 else ""

    def reader(self, column: Column) -> Callable[[str], Any]:
        """Return a function that reads a column's cell, or raises ValueError. An empty optional cell gives None."""
        read = column.read
        if is_number := isinstance(read, cells.Number):
            # Semicolons go with decimal commas, under which 1.250 is a thousand and more.
            read = partial(read, mark=self.decimal_mark or ("," if self.sheet.separator == ";" else ""))

        @lru_cache(maxsize=4096)
        def read_cell(cell: str) -> Any:
            if cells.is_empty(cell):
                if column.optional:
                    return CLEARED if column.empty_clears else None
                raise ValueError(f"{cells.quoted(cell)} means that the cell is empty" if cell else "the cell is empty")
            if column.clearable and cell.lower() == "none":
                return CLEARED
            cells.refuse_error(cell)
            number, unit = units.split(cell) if is_number else (cell, "")
            if unit:
                column.check_unit(unit)
            value = read(number)
            if column.within_a_year and _day_of(value) > clock.today() and _day_of(value) > self._furthest_day:
                furthest = clock.spoken(self._furthest_day)
                raise ValueError(f"{cells.quoted(cell)} is too far ahead: after {furthest}. Is its year mistyped?")
            return value

        return read_cell

    @cached_property
    def _furthest_day(self) -> date:
        return parameters.furthest_day()

    def overflow(self, row: list[str]) -> str:
        """Return the fault of a CSV row that is longer than the header, whose cells have shifted, or else ""."""
        if isinstance(self.sheet, TextSheet) and any(row[len(self.header) :]):
            return "the row has more cells than the header. Is there a separator or a decimal comma inside a value?"
        return ""

    def records(self, report: Report, key: Sequence[str] = (), most_rows: int | None = None) -> Iterator[Record]:
        """Yield each row that can be read, and report each cell that cannot as a fault.

        Once all are read, rows that share their `key` columns and disagree in another are reported too.
        """
        if most_rows is None:
            self.refuse_more_rows_than(most_rows := limits.MAX_ROWS)
        if not key:
            yield from self._records(report, most_rows)
            return
        # Only hashes are held, and only a file that repeats a key is read again.
        seen: set[int] = set()
        repeated: set[int] = set()
        key_of = itemgetter(*key)
        for record in self._records(report, most_rows):
            mark = hash(key_of(record.values))
            (repeated if mark in seen else seen).add(mark)
            yield record
        if repeated:
            records = self._records(Report(), most_rows)
            again = ((r.row, r.values) for r in records if hash(key_of(r.values)) in repeated)
            file_checks.refuse_disagreements(again, key, report)

    def _records(self, report: Report, most_rows: int) -> Iterator[Record]:
        reader = RowReader(self, report, most_rows)
        yield from reader.records(self.sheet.rows())
        reader.finish()


class RowReader:
    """One pass over a table, whose rows may come in several parts."""

    def __init__(self, table: Table, report: Report, most_rows: int) -> None:
        self._table, self._report, self._most_rows = table, report, most_rows
        self.date_cells: dict[str, set[str]] = defaultdict(set)
        self._short: list[int] = []
        self._rows = self._last_row = 0

    def count(self, rows: int, last_row: int) -> None:
        """Count rows towards the report and the limit, including sound rows that were read a column at a time."""
        self._rows, self._last_row = self._rows + rows, last_row
        self._report.rows += rows
        if self._rows > self._most_rows:
            raise _too_long(self._most_rows)

    def records(self, rows: Iterable[NumberedRow]) -> Iterator[Record]:
        table, report, positions = self._table, self._report, self._table.positions
        present = [(c.name, positions[c.name], table.reader(c)) for c in table.columns if c.name in positions]
        absent = {column.name: None for column in table.columns if column.name not in positions}
        dated = [(c.name, positions[c.name]) for c in table.columns if c.holds_dates and c.name not in absent]
        width, is_text = len(table.header), isinstance(table.sheet, TextSheet)
        for number, row in rows:
            if number <= table.header_row or not table.holds_data(row):
                self._last_row = number
                continue
            self.count(1, number)
            cut_off: list[str] = []
            if len(row) < width:
                if is_text:  # a workbook does not store a row's last empty cells
                    self._short.append(number)
                    cut_off = [name for name, position, _ in present if position >= len(row)]
                row.extend([""] * (width - len(row)))
            if cause := table.overflow(row):
                report.fault(number, "", cause)
                continue
            if table.sheet.unseen.formula_columns(number, positions):  # `check_unseen_cells` reports it
                continue
            values, faults = dict(absent), report.faults
            for name, position, read in present:
                try:
                    values[name] = read(row[position])
                except ValueError as error:
                    report.fault(number, name, str(error))
            if report.faults == faults:
                for name in cut_off:
                    values[name] = None
                for name, position in dated:
                    if values[name]:
                        self.date_cells[name].add(row[position])
                yield Record(number, values)

    def finish(self) -> None:
        """Report the problems that only the whole table shows."""
        sheet = self._table.sheet
        if isinstance(sheet, TextSheet):
            file_checks.check_short_rows(sheet, self._short, self._rows, self._last_row, self._report)
        if not self._report.faults:
            date_order.check(self.date_cells, isinstance(sheet, WorkbookSheet), self._report)


def _too_long(most: int) -> Refusal:
    return Refusal(f"The file has more than {most:,} rows. Split it.")


def _day_of(value: Any) -> date:
    """Return the date of a cell's value, which is a date, a datetime, or a tuple that starts with either."""
    value = value[0] if isinstance(value, tuple) else value
    return value.date() if isinstance(value, datetime) else value


def _has_rows(sheet: Sheet, header_row: int) -> bool:
    return any(any(row) for _, row in islice(sheet.rows(), header_row, header_row + limits.MAX_TITLE_ROWS))
