"""Goes through a list's rows once: counts its lamps in groups, and notes whatever calls for a question."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from operator import itemgetter

from portal.intake import cells, damage, limits
from portal.intake.report import Report
from portal.intake.sheets import TextSheet
from portal.intake.table import Table
from portal.refusal import Refusal
from unmetered.council import signs, wattages
from unmetered.council.choices import EVERY_ROW, FIRST, Group, Options, Survey
from unmetered.inventories import inventory

_LARGEST_LAMP_W = 2500
_Rows = list[int]


def survey(
    table: Table, columns: dict[str, str], options: Options, mprn: int, council_mprns: set[int]
) -> tuple[list[Group], Survey]:
    walk = _Walk(table, columns, options)
    walk.read()
    walk.find_repeats()
    groups = walk.groups()
    walk.name_mprns(groups, council_mprns)
    walk.look_at_other_columns(mprn)
    return groups, walk.found


def _any_of(*places: int) -> Callable[[Sequence[str]], tuple[str, ...]]:
    return itemgetter(*places) if len(places) > 1 else lambda row: tuple(row[place] for place in places)


def _tidy(cell: str) -> str:
    return "" if cells.is_empty(cell) else " ".join(cell.replace("\0", "").split())[:150]


def _some(numbers: _Rows) -> str:
    return ", ".join(map(str, sorted(numbers)[:5])) + (f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else "")


class _Walk:
    """Rows that are alike are gathered as they are read, so that each distinct cell is interpreted once."""

    def __init__(self, table: Table, columns: dict[str, str], options: Options) -> None:
        self.table, self.columns, self.options, self.found = table, columns, options, Survey()
        self.places = {role: table.positions[heading] for role, heading in columns.items()}
        self.kept: dict[int, tuple[str, ...]] = {}
        """The rows that are not excluded, by number, with only the cells in `self.wanted`."""
        self.emptied: set[str] = set()
        """The MPRN cells of rows that count for nothing."""
        likely = signs.likely_columns(heading for heading in table.header if heading not in columns.values())
        self.unchosen = {
            role: table.header.index(likely[role]) for role in ("id", "mprn") if role in likely.keys() - columns.keys()
        }
        free = [n for n in range(len(table.header)) if n not in self.places.values()]
        self.counting = [n for n in free if "count" not in columns and signs.may_count(table.header[n])]
        self.marking = [n for n in free if signs.may_mark(table.header[n])]
        self.excluding = [(table.positions[column], value.casefold()) for column, value in options.exclude]
        wanted = {*self.places.values(), *self.unchosen.values(), *self.counting, *self.marking}
        self.wanted = {place: n for n, place in enumerate(sorted(wanted))}

    def read(self) -> None:
        table, found, width = self.table, self.found, len(self.table.header)
        take, tested = _any_of(*self.wanted), _any_of(*(place for place, _ in self.excluding))
        rule_of, excluded = cache(self._rule_of), Counter[int]()
        short, last, number, rule = [], [], 0, None
        for number, row in table.sheet.rows():
            if number <= table.header_row or not table.holds_data(row):
                continue
            found.rows, last = found.rows + 1, row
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
            if found.rows > limits.MAX_ROWS:
                raise Refusal(f"The list has more than {limits.MAX_ROWS:,} rows.")
        if not found.rows:
            raise Refusal("The list has no rows under its headings.")
        if isinstance(table.sheet, TextSheet):
            report = Report()
            damage.judge_short_rows(table.sheet, short, found.rows, number, report)
            report.refuse_if_faulty()
            if short:
                found.notes.append(f"Rows with fewer cells than the header, the rest read as empty: {_some(short)}.")
        if self.kept and any(re.fullmatch(r"(?i)(grand )?totals?:?", cell) for cell in last) and rule is None:
            found.notes.append(f"Row {self.kept.popitem()[0]} is a total, and is not counted.")
        found.excluded = [[*rule, excluded[n]] for n, rule in enumerate(self.options.exclude)]

    def _rule_of(self, tested: tuple[str, ...]) -> int | None:
        for n, (cell, (_, value)) in enumerate(zip(tested, self.excluding, strict=True)):
            if _tidy(cell).casefold() == value or (value == signs.ANY and _tidy(cell)):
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
        again = defaultdict(list)
        for number, asset in zip(self.kept, map(_tidy, ids), strict=True):
            if asset and first_rows.setdefault(asset.upper(), number) != number:
                again[asset.upper()].append(number)
        later = [number for numbers in again.values() for number in numbers]
        if "id" in self.places:
            self.found.repeats = {asset: [first_rows[asset], *numbers] for asset, numbers in again.items()}
            for number in later if self.options.repeats == FIRST else ():
                del self.kept[number]
        elif later and place is not None:
            heading = self.table.header[place]
            self.found.notes.append(f"“{heading}” was not chosen as the asset ID, but repeats in rows {_some(later)}.")

    def groups(self) -> list[Group]:
        roles = [role for role in self.places if role != "id"]
        take, alike = _any_of(*(self.wanted[self.places[role]] for role in roles)), defaultdict(list)
        for number, row in self.kept.items():
            alike[take(row)].append(number)
        groups: dict[str, Group] = {}
        spelling: dict[str, str] = {}
        read, doubled, huge = cache(self._listed), [], []
        for texts, numbers in alike.items():
            cell = dict(zip(roles, map(_tidy, texts), strict=True))
            listed = read(cell.get("wattage"), cell.get("type", ""))
            lamp = cell.get("type") or (listed.words if listed else "")
            lamp, regime = (spelling.setdefault(t.casefold(), t) for t in (lamp, cell.get("regime", EVERY_ROW)))
            each, unusable_count = _count(cell.get("count", "1"))
            if not each:
                self.found.rows_of_no_lamps += len(numbers)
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
            self.found.notes.append(f"Rows whose count multiplies a wattage such as 2x36 again: {_some(doubled)}.")
        if huge:
            self.found.notes.append(f"Rows of more than {_LARGEST_LAMP_W:,} W a lamp: {_some(huge)}.")
        return sorted((group._replace(rows=sorted(group.rows)) for group in groups.values()), key=lambda g: g[:4])

    def _listed(self, wattage: str | None, lamp: str) -> wattages.Listed | None:
        if wattage:
            column = next(column for column in self.table.columns if column.name == self.columns["wattage"])
            return wattages.read(wattage, self.table.reader(column))
        listed = wattages.read(lamp, bare=False)
        return listed if wattage is None or (listed and listed.words.isdecimal()) else None

    def _mprn(self, cell: str, number: int) -> str:
        try:
            return str(cells.mprn(cell))
        except ValueError as wrong:
            raise Refusal(f"Row {number}, {self.columns['mprn']}: {wrong}.") from None

    def name_mprns(self, groups: list[Group], council_mprns: set[int]) -> None:
        """One of the council's whose rows are all left out is emptied. A private or metered row may name any other."""
        named = {int(mprn) for group in groups for mprn in group.shares}
        for cell in self.emptied:
            with suppress(ValueError):
                named |= {cells.mprn(cell)} & council_mprns
        self.found.mprns = sorted(named)

    def _values(self, place: int) -> Counter[str]:
        spelling: dict[str, str] = {}
        found: Counter[str] = Counter()
        for cell, rows in Counter(self._cells(place)).items():
            found[spelling.setdefault((text := _tidy(cell)).casefold(), text)] += rows
        return found

    def look_at_other_columns(self, mprn: int) -> None:
        header, found = self.table.header, self.found
        for place in self.counting:
            if len(set(self._cells(place))) <= 2000:  # more are IDs
                lamps = signs.lamps_if_counted(header[place], self._values(place))
                found.counts += [] if lamps is None else [[header[place], lamps]]
        for place in self.marking:
            marks = signs.marks(header[place], self._values(place))
            found.marks += [[header[place], value, rows] for value, rows in marks.most_common(20)]
        if "mprn" in self.unchosen and (others := self._values(self.unchosen["mprn"]).keys() - {"", str(mprn)}):
            heading = header[self.unchosen["mprn"]]
            found.notes.append(f"Every row goes to {mprn}, although “{heading}” names others, such as {min(others)}.")


def _count(cell: str) -> tuple[int, str]:
    """How many lamps a row has. One, with the cell's text, where that is unusable."""
    try:
        return inventory.read_count(cell), ""
    except ValueError:
        return 1, cells.quoted(cell) if cell else "nothing"
