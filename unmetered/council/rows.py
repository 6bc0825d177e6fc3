"""The reading of a list's rows, which keeps only the cells that the choices and the checks need."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from operator import itemgetter

from portal.intake import cells, extra_rows, file_checks, limits
from portal.intake.report import Report
from portal.intake.sheets import TextSheet
from portal.intake.table import Table
from portal.refusal import Refusal
from unmetered.council import heuristics, marks, wattages
from unmetered.council.choices import Options, Survey
from unmetered.inventories import inventory


def cells_at(*places: int) -> Callable[[Sequence[str]], tuple[str, ...]]:
    return itemgetter(*places) if len(places) > 1 else lambda row: tuple(row[place] for place in places)


def tidy(cell: str) -> str:
    return "" if cells.is_empty(cell) else " ".join(cell.replace("\0", "").split())[:150]


def some_of(numbers: list[int]) -> str:
    return ", ".join(map(str, sorted(numbers)[:5])) + (f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else "")


class ListRows:
    """A list's rows, from one pass over its file, with the survey and the report that the checks add to."""

    def __init__(self, table: Table, columns: dict[str, str], options: Options, day: date) -> None:
        self.table, self.columns, self.options, self.survey = table, columns, options, Survey()
        self.day, self.report, self.listed = day, Report(), cache(self._listed)
        self.places = {role: table.positions[heading] for role, heading in columns.items()}
        self.kept: dict[int, tuple[str, ...]] = {}
        """The rows that are not excluded, by number, with only the cells in `self.wanted`."""
        self.left_out: dict[int, tuple[str, ...]] = {}
        """The rows that are excluded, or that have a count of 0."""
        self.last_rows: deque[tuple[int, list[str]]] = deque(maxlen=50)
        """The last rows in full, since a total may have notes under it."""
        self.total_row = 0
        """The number of the row that is marked as a total, if there is one."""
        self.marked: dict[int, list[tuple[int, str]]] = {}
        """The place and text of each cell that says that its row is not billed, by row number."""
        self.hashes: dict[int, int] = {}
        """A hash of each row's whole text, if no column is chosen as the ID but one is headed as such."""
        self.emptied: set[str] = set()
        """The MPRN cells of rows that count for nothing."""
        likely = heuristics.likely_columns(heading for heading in table.header if heading not in columns.values())
        self.unchosen = {
            role: table.header.index(likely[role]) for role in ("id", "mprn") if role in likely.keys() - columns.keys()
        }
        free = [n for n in range(len(table.header)) if n not in self.places.values()]
        self.counting = [n for n in free if "count" not in columns and heuristics.may_count(table.header[n])]
        self.marking = {n: read for n in free if (read := marks.reader(table.header[n], day))}
        self.excluding = [rule for rule in options.exclude if rule not in marks.WHOLE_ROW_RULES]
        wanted = {*table.positions.values(), *self.unchosen.values(), *self.counting, *self.marking}
        self.wanted = {place: n for n, place in enumerate(sorted(wanted))}
        self._read()

    def _read(self) -> None:
        table, survey, width = self.table, self.survey, len(self.table.header)
        take, tested = cells_at(*self.wanted), cells_at(*(table.positions[column] for column, _ in self.excluding))
        hidden = table.sheet.unseen.hidden_rows if marks.HIDDEN in self.options.exclude else ()
        rule_of, excluded = cache(self._rule_of), Counter[tuple[str, ...]]()
        short, number = [], 0
        for number, row in table.sheet.rows():
            if number <= table.header_row or not table.holds_data(row):
                continue
            survey.rows += 1
            if len(row) < width:
                short.append(number)
                row += [""] * (width - len(row))
            elif len(row) > width and (cause := table.overflow(row)):
                raise Refusal(f"Row {number}: {cause}")
            self.last_rows.append((number, row))
            if rule := tuple(marks.HIDDEN) if number in hidden else rule_of(tested(row)):
                excluded[rule] += 1
                self.left_out[number] = take(row)
                if "mprn" in self.places:
                    self.emptied.add(row[self.places["mprn"]])
            else:
                self.kept[number] = take(row)
                self._note_signs(number, row[:width])
            if survey.rows > limits.MAX_ROWS:
                raise Refusal(f"The list has more than {limits.MAX_ROWS:,} rows.")
        if not survey.rows:
            raise Refusal("The list has no rows under its headings.")
        if isinstance(table.sheet, TextSheet):
            file_checks.check_short_rows(table.sheet, short, survey.rows, number, self.report)
        self._check_cells_have_values()
        self.report.refuse_if_faulty()
        survey.excluded = [[*rule, excluded[tuple(rule)]] for rule in self.options.exclude]

    def _note_signs(self, number: int, row: list[str]) -> None:
        """Keep what the checks need from cells that are not otherwise kept."""
        if any(map(marks.says_not_billed, row)):
            self.marked[number] = [(place, cell) for place, cell in enumerate(row) if marks.says_not_billed(cell)]
        if "id" in self.unchosen:
            self.hashes[number] = hash("\0".join(row).casefold())
        label, *others = [*filter(None, row)] or [""]
        if label.lower().endswith(" total") and extra_rows.is_total(["Total", *others]):
            self.report.confirm(number, "", f"{cells.quoted(label)} looks like a subtotal, and is billed as a lamp")

    def _rule_of(self, tested: tuple[str, ...]) -> tuple[str, ...]:
        """Return the first exclusion that matches a row's cells, or nothing."""
        pairs = zip(tested, self.excluding, strict=True)
        return next((tuple(rule) for cell, rule in pairs if marks.matches(rule[1], tidy(cell), self.day)), ())

    def _check_cells_have_values(self) -> None:
        """Report the spreadsheet errors, and the formulas with no stored value, that are in the columns in use."""
        table = self.table
        for heading, place in table.positions.items():
            if errors := {cell: cause for cell in set(self.column(place)) if (cause := _spreadsheet_error(cell))}:
                for number, cell in zip(self.kept, self.column(place), strict=True):
                    if cell in errors:
                        self.report.fault(number, heading, errors[cell])
        for number in table.sheet.unseen.formulas.keys() - self.left_out.keys() - table.total_rows():
            for heading in (
                table.sheet.unseen.formula_columns(number, table.positions) if number > table.header_row else ()
            ):
                self.report.fault(number, heading, file_checks.NO_VALUE)

    def column(self, place: int) -> list[str]:
        return list(map(itemgetter(self.wanted[place]), self.kept.values()))

    def values(self, place: int) -> Counter[str]:
        spelling: dict[str, str] = {}
        row_counts: Counter[str] = Counter()
        for cell, rows in Counter(self.column(place)).items():
            row_counts[spelling.setdefault((text := tidy(cell)).casefold(), text)] += rows
        return row_counts

    def _listed(self, wattage: str | None, lamp: str) -> wattages.ListedWattage | None:
        if wattage:
            column = next(column for column in self.table.columns if column.name == self.columns["wattage"])
            headed = f"{column.name} {self.table.units.get(column.name, '')}"
            if cells.is_amount(wattage) and "kw" in heuristics.words_of(headed.lower()).split():
                wattage += " kW"
            return wattages.read(wattage, self.table.reader(column))
        listed = wattages.read(lamp, bare=False)
        return listed if wattage is None or (listed and listed.words.isdecimal()) else None


def _spreadsheet_error(cell: str) -> str:
    try:
        cells.refuse_error(cell)
    except ValueError as error:
        return str(error)
    return ""


def lamps_in(cell: str) -> tuple[int, str]:
    """Return a row's number of lamps and an empty string, or 1 and the cell's text if the count is unusable."""
    try:
        return inventory.read_count(cell), ""
    except ValueError:
        return 1, cells.quoted(cell) if cell else "nothing"
