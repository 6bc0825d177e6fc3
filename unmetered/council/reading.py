"""Receives a list, finds its headings, and counts its rows by the columns that staff chose."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import islice
from pathlib import Path

from django.db import transaction

from portal.intake import cells, limits
from portal.intake.loading import original, storable_name
from portal.intake.sheets import sheets_of
from portal.intake.table import Column, Sheet, Table
from portal.market.parties import NI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import queries as register
from portal.register.facts import UNMETERED
from portal.store import blobs
from unmetered import item_types
from unmetered.council.choices import Group
from unmetered.models import CouncilList

MAX_BYTES = 200 * 1024**2
MAX_LAMP_KINDS = 450
MAX_REGIMES = 200
MAX_UNDECIDED_GROUPS = 300
"""Each kind, regime and group is a line of a form, and a form holds 1,000 fields."""

ROLES = ("type", "wattage", "regime")
_LIKELY = {"type": r"(lamp|lantern|luminaire)(type)?$", "wattage": "watt|power", "regime": "regime|switch|burn|cell"}


def receive(name: str, content: Iterable[bytes], mprn: int, effective_from: date, actor: str) -> CouncilList:
    facts = register.facts_on([mprn], effective_from).get(mprn)
    if facts is None or facts.metering != UNMETERED:
        raise Refusal(f"{mprn} is not a Technical MPRN on that date. Add it first, or choose a later date.")
    council_list = CouncilList(
        name=storable_name(name),
        mprn=mprn,
        council_mprn=facts.grouped_mprn or mprn,
        effective_from=effective_from,
        actor=actor,
        **blobs.write(content)._asdict(),
    )
    with original(council_list) as path:
        council_list.headings = _headings(path)
    with transaction.atomic():
        council_list.save()
        audit.record(actor, "Received a council's list", council_list.name, f"For {mprn}", market=NI)
    return council_list


def _headings(path: Path) -> list[str]:
    sheets: list[Sheet] = list(sheets_of(path))
    headers = [_header(sheet) for sheet in sheets]
    found = [max(headers, key=len)] if sheets[0].separator else [h for h in headers if len(h) >= len(ROLES)]
    headings = list({cells.folded(heading): heading for header in found for heading in header}.values())
    if len(headings) < len(ROLES):
        raise Refusal("The file has no row of three headings or more. It needs a type, a wattage and a switch regime.")
    return headings


def _header(sheet: Sheet) -> list[str]:
    """Under any title rows: the first row that names a wattage, or else the first that is about as wide as any."""
    try:
        top = [row[: limits.MAX_COLUMNS] for _, row in islice(sheet.rows(), limits.MAX_TITLE_ROWS)]
    except Refusal:
        if sheet.separator in ("", ","):
            raise
        return []  # under a wrong separator, sound quotation marks can look unclosed
    rows = [[cell for cell in row if cells.folded(cell) and len(cell) <= 200 and "\0" not in cell] for row in top]
    least = max(len(ROLES), max(map(len, rows), default=0) * 2 // 3)
    wide = [row for row in rows if len(row) >= least]
    return next((row for row in wide if any(re.search(r"^\D*watt", c.lower()) for c in row)), wide[0] if wide else [])


def likely_columns(headings: list[str]) -> dict[str, str]:
    """A first suggestion, for staff to confirm."""
    found = {role: [h for h in headings if re.search(likely, cells.folded(h))] for role, likely in _LIKELY.items()}
    return {role: matches[0] for role, matches in found.items() if matches}


def _table(path: Path, columns: dict[str, str]) -> Table:
    wanted = [Column(columns[role]) for role in ROLES]
    wanted[1] = Column(columns["wattage"], item_types.read_watts)
    table = Table(path, wanted)
    if table.other_sheets:
        names = ", ".join(map(repr, [table.sheet.name, *table.other_sheets]))
        raise Refusal(f"The sheets {names} all have these columns. Put the rows on one sheet, and upload it again.")
    return table


def count_rows(council_list: CouncilList, columns: dict[str, str]) -> list[Group]:
    """Every row, in groups of one type, wattage and regime. A wattage that is 0 or no number counts as none."""
    rows: dict[tuple[str, str, str, str], list[int]] = defaultdict(list)
    spelling: dict[str, str] = {}
    with original(council_list) as path:
        table = _table(path, columns)
        places, read_watts = [table.positions[columns[role]] for role in ROLES], table.reader(table.columns[1])
        for count, (number, row) in enumerate(table.rows(), 1):
            if cause := table.overflow(row):
                raise Refusal(f"Row {number}: {cause}")
            lamp, wattage, regime = (" ".join(row[place].replace("\0", "").split())[:150] for place in places)
            try:
                watts = read_watts(re.sub(r"(?i)(?<=\d) ?w(atts?)?$", "", wattage))
            except ValueError:
                watts = 0
            lamp, regime = (spelling.setdefault(text.casefold(), text) for text in (lamp, regime))
            rows[lamp, str(watts or ""), regime, "" if watts else wattage].append(number)
            if count > limits.MAX_ROWS or len(rows) > MAX_LAMP_KINDS * 20:
                raise Refusal("The list has too many rows, or too many that differ. Check the columns that you chose.")
    groups = [Group(*key, len(numbers), [] if key[1] and key[2] else numbers) for key, numbers in sorted(rows.items())]
    _refuse_if_unwieldy(groups)
    return groups


def _refuse_if_unwieldy(groups: list[Group]) -> None:
    if not groups:
        raise Refusal("The list has no rows under its headings.")
    for count, most, what in (
        (len({group.lamp_key for group in groups if group.watts}), MAX_LAMP_KINDS, "pairs of type and wattage"),
        (len({group.regime for group in groups}), MAX_REGIMES, "switch regimes"),
        (sum(group.needs_decision for group in groups), MAX_UNDECIDED_GROUPS, "kinds of incomplete row"),
    ):
        if count > most:
            raise Refusal(f"The list has {count:,} {what}, and the limit is {most}. Check the columns that you chose.")


def rows_numbered(council_list: CouncilList, numbers: set[int]) -> tuple[list[str], list[list[object]]]:
    """The header and some rows as the council wrote them, each after its row number."""
    with original(council_list) as path:
        table = _table(path, council_list.columns)
        rows: list[list[object]] = [[n, *row[: len(table.header)]] for n, row in table.rows() if n in numbers]
    return ["Row", *table.header], rows
