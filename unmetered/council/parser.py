"""The parser that counts a list's lamps in groups, and surveys the values that staff must be asked about."""

from collections import defaultdict
from contextlib import suppress

from portal.intake import cells, confirming
from portal.intake.report import CONFIRM
from portal.intake.table import Table
from portal.refusal import Refusal
from unmetered.council import checks
from unmetered.council.choices import EVERY_ROW, Group, Options, Survey
from unmetered.council.rows import ListRows, cells_at, lamps_in, some_of, tidy
from unmetered.models import CouncilList

_LARGEST_LAMP_W = 2500


def parse(
    table: Table, columns: dict[str, str], options: Options, council_list: CouncilList, council_mprns: set[int]
) -> tuple[list[Group], Survey]:
    rows = ListRows(table, columns, options, council_list.effective_from)
    checks.find_total(rows)
    checks.find_repeats(rows)
    groups = _groups(rows)
    _collect_mprns(rows, groups, council_mprns)
    checks.check_other_columns(rows, council_list.mprn)
    checks.find_marks(rows)
    for box in confirming.boxes([finding for finding in rows.report.findings if finding.severity == CONFIRM]):
        others = [cause.row for cause in box.causes[1:] if cause.row]
        rows.survey.doubts.append(f"{box.causes[0]}" + f" Other such rows: {some_of(others)}." * bool(others))
    return groups, rows.survey


def _groups(rows: ListRows) -> list[Group]:
    """Return the counted rows in groups. Equal rows are taken together, so each distinct cell is interpreted once."""
    roles = [role for role in rows.places if role != "id"]
    take, by_cells = cells_at(*(rows.wanted[rows.places[role]] for role in roles)), defaultdict(list)
    for number, row in rows.kept.items():
        by_cells[take(row)].append(number)
    groups: dict[str, Group] = {}
    spelling: dict[str, str] = {}
    doubled, huge = [], []
    for texts, numbers in by_cells.items():
        cell = dict(zip(roles, map(tidy, texts), strict=True))
        listed = rows.listed(cell.get("wattage"), cell.get("type", ""))
        lamp = cell.get("type") or (listed.words if listed else "")
        lamp, regime = (spelling.setdefault(t.casefold(), t) for t in (lamp, cell.get("regime", EVERY_ROW)))
        each, unusable_count = lamps_in(cell.get("count", "1"))
        if not each:
            rows.survey.rows_of_no_lamps += len(numbers)
            rows.emptied.add(cell.get("mprn", ""))
            rows.left_out |= {number: rows.kept[number] for number in numbers}
            continue
        unusable = "" if listed else cell.get("wattage", "")
        new = Group(lamp, str(listed.watts) if listed else "", regime, unusable, 0, [], unusable_count, {})
        group = groups.get(new.key, new)
        groups[new.key] = group._replace(number=group.number + each * len(numbers))
        group.rows.extend(numbers if group.needs_decision else ())
        if "mprn" in cell:
            mprn = _mprn(rows, cell["mprn"], numbers[0])
            group.shares[mprn] = group.shares.get(mprn, 0) + each * len(numbers)
        doubled += numbers if listed and listed.lamps == each > 1 else []
        huge += numbers if listed and listed.watts > _LARGEST_LAMP_W else []
    if doubled:
        cause = "a wattage such as 2x36 has the same count beside it, and is multiplied by that count again"
        rows.report.confirm(None, rows.columns["count"], f"{cause}. Rows: {some_of(doubled)}")
    if huge := [number for number in huge if number != rows.total_row]:
        cause = f"more than {_LARGEST_LAMP_W:,} W is billed for one lamp. Rows: {some_of(huge)}"
        rows.report.confirm(None, rows.columns.get("wattage", ""), cause)
    return sorted((group._replace(rows=sorted(group.rows)) for group in groups.values()), key=lambda g: g[:4])


def _mprn(rows: ListRows, cell: str, number: int) -> str:
    try:
        return str(cells.mprn(cell))
    except ValueError as error:
        raise Refusal(f"Row {number}, {rows.columns['mprn']}: {error}.") from None


def _collect_mprns(rows: ListRows, groups: list[Group], council_mprns: set[int]) -> None:
    """Record the MPRNs whose inventories the list replaces.

    A council's MPRN whose rows are all left out is included, and so is emptied. Other MPRNs in such rows are
    ignored, since a private or metered row may name any MPRN.
    """
    named = {int(mprn) for group in groups for mprn in group.shares}
    for cell in rows.emptied:
        with suppress(ValueError):
            named |= {cells.mprn(cell)} & council_mprns
    rows.survey.mprns = sorted(named)
