"""The parser that counts a list's lamps in groups, and notes the values that staff must be asked about."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from operator import itemgetter

from portal.intake import cells, file_checks, limits
from portal.intake.report import Report
from portal.intake.sheets import TextSheet
from portal.intake.table import Table
from portal.refusal import Refusal
from unmetered.council import heuristics, wattages
from unmetered.council.choices import EVERY_ROW, FIRST, Group, Options, Survey
from unmetered.inventories import inventory

_LARGEST_LAMP_W = 2500
_Rows = list[int]


def parse(
    table: Table, columns: dict[str, str], options: Options, mprn: int, council_mprns: set[int]
) -> tuple[list[Group], Survey]:
    parser = _Parser(table, columns, options)
    parser.read()
    parser.find_repeats()
    groups = parser.groups()
    parser.collect_mprns(groups, council_mprns)
    parser.check_other_columns(mprn)
    return groups, parser.survey


def _any_of(*places: int) -> Callable[[Sequence[str]], tuple[str, ...]]:
    return itemgetter(*places) if len(places) > 1 else lambda row: tuple(row[place] for place in places)


def _tidy(cell: str) -> str:
    return "" if cells.is_empty(cell) else " ".join(cell.replace("\0", "").split())[:150]


def _some(numbers: _Rows) -> str:
    return ", ".join(map(str, sorted(numbers)[:5])) + (f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else "")


class _Parser:
    """One pass over a list's rows. Equal rows are grouped, so that each distinct cell is interpreted once."""

    def __init__(self, table: Table, columns: dict[str, str], options: Options) -> None:
        self.table, self.columns, self.options, self.survey = table, columns, options, Survey()
        self.places = {role: table.positions[heading] for role, heading in columns.items()}
        self.kept: dict[int, tuple[str, ...]] = {}
        """The rows that are not excluded, by number, with only the cells in `self.wanted`."""
        self.emptied: set[str] = set()
        """The MPRN cells of rows that count for nothing."""
        likely = heuristics.likely_columns(heading for heading in table.header if heading not in columns.values())
        self.unchosen = {
            role: table.header.index(likely[role]) for role in ("id", "mprn") if role in likely.keys() - columns.keys()
        }
        free = [n for n in range(len(table.header)) if n not in self.places.values()]
        self.counting = [n for n in free if "count" not in columns and heuristics.may_count(table.header[n])]
        self.marking = [n for n in free if heuristics.may_mark(table.header[n])]
        self.excluding = [(table.positions[column], value.casefold()) for column, value in options.exclude]
        wanted = {*self.places.values(), *self.unchosen.values(), *self.counting, *self.marking}
        self.wanted = {place: n for n, place in enumerate(sorted(wanted))}

    def read(self) -> None:
        table, survey, width = self.table, self.survey, len(self.table.header)
        take, tested = _any_of(*self.wanted), _any_of(*(place for place, _ in self.excluding))
        rule_of, excluded = cache(self._rule_of), Counter[int]()
        short, last, number, rule = [], [], 0, None
        for number, row in table.sheet.rows():
            if number <= table.header_row or not table.holds_data(row):
                continue
            survey.rows, last = survey.rows + 1, row
            if len(row) < width:
                short.append(number)
                row += [""] * (width - len(row))
            elif len(row) > width and (cause := table.overflow(row)):
                raise Refusal(f"Row {number}: {cause}")
            if self.excluding and (rule := rule_of(tested(row))) is not None:
                excluded[rule] += 1
                if "mprn" in self.places:
                    self.emptied.add(row[self.places["mprn"]])
            else:
                self.kept[number] = take(row)
            if survey.rows > limits.MAX_ROWS:
                raise Refusal(f"The list has more than {limits.MAX_ROWS:,} rows.")
        if not survey.rows:
            raise Refusal("The list has no rows under its headings.")
        if isinstance(table.sheet, TextSheet):
            report = Report()
            file_checks.check_short_rows(table.sheet, short, survey.rows, number, report)
            report.refuse_if_faulty()
            if short:
                survey.notes.append(f"Rows with fewer cells than the header, the rest read as empty: {_some(short)}.")
        if self.kept and any(re.fullmatch(r"(?i)(grand )?totals?:?", cell) for cell in last) and rule is None:
            survey.notes.append(f"Row {self.kept.popitem()[0]} is a total, and is not counted.")
        survey.excluded = [[*rule, excluded[n]] for n, rule in enumerate(self.options.exclude)]

    def _rule_of(self, tested: tuple[str, ...]) -> int | None:
        for n, (cell, (_, value)) in enumerate(zip(tested, self.excluding, strict=True)):
            if _tidy(cell).casefold() == value or (value == heuristics.ANY and _tidy(cell)):
                return n
        return None

    def _cells(self, place: int) -> list[str]:
        return list(map(itemgetter(self.wanted[place]), self.kept.values()))

    def find_repeats(self) -> None:
        place = self.places.get("id", self.unchosen.get("id"))
        ids = [] if place is None else self._cells(place)
        if len(set(map(str.upper, ids))) == len(ids):
            return
        first_rows: dict[str, int] = {}
        repeats = defaultdict(list)
        for number, asset in zip(self.kept, map(_tidy, ids), strict=True):
            if asset and first_rows.setdefault(asset.upper(), number) != number:
                repeats[asset.upper()].append(number)
        later = [number for numbers in repeats.values() for number in numbers]
        if "id" in self.places:
            self.survey.repeats = {asset: [first_rows[asset], *numbers] for asset, numbers in repeats.items()}
            for number in later if self.options.repeats == FIRST else ():
                del self.kept[number]
        elif later and place is not None:
            heading = self.table.header[place]
            self.survey.notes.append(f"“{heading}” was not chosen as the asset ID, but repeats in rows {_some(later)}.")

    def groups(self) -> list[Group]:
        roles = [role for role in self.places if role != "id"]
        take, by_cells = _any_of(*(self.wanted[self.places[role]] for role in roles)), defaultdict(list)
        for number, row in self.kept.items():
            by_cells[take(row)].append(number)
        groups: dict[str, Group] = {}
        spelling: dict[str, str] = {}
        read, doubled, huge = cache(self._listed), [], []
        for texts, numbers in by_cells.items():
            cell = dict(zip(roles, map(_tidy, texts), strict=True))
            listed = read(cell.get("wattage"), cell.get("type", ""))
            lamp = cell.get("type") or (listed.words if listed else "")
            lamp, regime = (spelling.setdefault(t.casefold(), t) for t in (lamp, cell.get("regime", EVERY_ROW)))
            each, unusable_count = _count(cell.get("count", "1"))
            if not each:
                self.survey.rows_of_no_lamps += len(numbers)
                self.emptied.add(cell.get("mprn", ""))
                continue
            unusable = "" if listed else cell.get("wattage", "")
            new = Group(lamp, str(listed.watts) if listed else "", regime, unusable, 0, [], unusable_count, {})
            group = groups.get(new.key, new)
            groups[new.key] = group._replace(number=group.number + each * len(numbers))
            group.rows.extend(numbers if group.needs_decision else ())
            if "mprn" in cell:
                mprn = self._mprn(cell["mprn"], numbers[0])
                group.shares[mprn] = group.shares.get(mprn, 0) + each * len(numbers)
            doubled += numbers if listed and listed.is_multiple and each > 1 else []
            huge += numbers if listed and listed.watts > _LARGEST_LAMP_W else []
        if doubled:
            self.survey.notes.append(f"Rows whose count multiplies a wattage such as 2x36 again: {_some(doubled)}.")
        if huge:
            self.survey.notes.append(f"Rows of more than {_LARGEST_LAMP_W:,} W a lamp: {_some(huge)}.")
        return sorted((group._replace(rows=sorted(group.rows)) for group in groups.values()), key=lambda g: g[:4])

    def _listed(self, wattage: str | None, lamp: str) -> wattages.ListedWattage | None:
        if wattage:
            column = next(column for column in self.table.columns if column.name == self.columns["wattage"])
            return wattages.read(wattage, self.table.reader(column))
        listed = wattages.read(lamp, bare=False)
        return listed if wattage is None or (listed and listed.words.isdecimal()) else None

    def _mprn(self, cell: str, number: int) -> str:
        try:
            return str(cells.mprn(cell))
        except ValueError as error:
            raise Refusal(f"Row {number}, {self.columns['mprn']}: {error}.") from None

    def collect_mprns(self, groups: list[Group], council_mprns: set[int]) -> None:
        """Record the MPRNs whose inventories the list replaces.

        A council's MPRN whose rows are all left out is included, and so is emptied. Other MPRNs in such rows are
        ignored, since a private or metered row may name any MPRN.
        """
        named = {int(mprn) for group in groups for mprn in group.shares}
        for cell in self.emptied:
            with suppress(ValueError):
                named |= {cells.mprn(cell)} & council_mprns
        self.survey.mprns = sorted(named)

    def _values(self, place: int) -> Counter[str]:
        spelling: dict[str, str] = {}
        row_counts: Counter[str] = Counter()
        for cell, rows in Counter(self._cells(place)).items():
            row_counts[spelling.setdefault((text := _tidy(cell)).casefold(), text)] += rows
        return row_counts

    def check_other_columns(self, mprn: int) -> None:
        header, survey = self.table.header, self.survey
        for place in self.counting:
            if len(set(self._cells(place))) <= 2000:  # a column with more distinct values holds IDs
                lamps = heuristics.lamps_if_counted(header[place], self._values(place))
                survey.counts += [] if lamps is None else [[header[place], lamps]]
        for place in self.marking:
            marks = heuristics.marks(header[place], self._values(place))
            survey.marks += [[header[place], value, rows] for value, rows in marks.most_common(20)]
        if "mprn" in self.unchosen and (others := self._values(self.unchosen["mprn"]).keys() - {"", str(mprn)}):
            heading = header[self.unchosen["mprn"]]
            survey.notes.append(f"Every row goes to {mprn}, although “{heading}” names others, such as {min(others)}.")


def _count(cell: str) -> tuple[int, str]:
    """Return a row's number of lamps and an empty string, or 1 and the cell's text if the count is unusable."""
    try:
        return inventory.read_count(cell), ""
    except ValueError:
        return 1, cells.quoted(cell) if cell else "nothing"
