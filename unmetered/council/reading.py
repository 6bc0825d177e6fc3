"""Receives a list, finds its headings, and reads its rows by the columns that staff chose."""

import math
from collections.abc import Collection, Iterable
from datetime import date
from itertools import islice
from pathlib import Path

from django.db import transaction

from portal.intake import cells, limits
from portal.intake import parameters as intake
from portal.intake.loading import original, storable_name
from portal.intake.sheets import sheets_of
from portal.intake.table import Column, Sheet, Table
from portal.market import clock
from portal.market.parties import NI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import in_force
from portal.store import blobs, bulk
from unmetered.council import choices, signs, surveying
from unmetered.council.choices import Group, Options, Survey
from unmetered.inventories import item_types, queries
from unmetered.models import CouncilList

MAX_BYTES = 200 * 1024**2
MAX_LAMP_KINDS = 450
MAX_REGIMES = 200
MAX_UNDECIDED_GROUPS = 300
"""Each kind, regime and group is a line of a form, and a form holds 1,000 fields."""

LABELS = {
    "wattage": "Wattage",
    "type": "Lamp type",
    "regime": "Switch regime",
    "count": "Number of lamps",
    "id": "Asset ID",
    "mprn": "Technical MPRN",
}
"""What a column can hold, by role."""
ROLES = ("type", "wattage", "regime")
"""Those that say what a lamp is."""


def receive(name: str, content: Iterable[bytes], mprn: int, effective_from: date, actor: str) -> CouncilList:
    return keep(unsaved(name, content, mprn, effective_from, actor))


def unsaved(name: str, content: Iterable[bytes], mprn: int, effective_from: date, actor: str) -> CouncilList:
    """`mprn` is a Technical MPRN, or the Grouped MPRN of those that a column names."""
    if effective_from > intake.furthest_day():
        raise Refusal(f"{clock.spoken(effective_from)} is too far ahead. Is its year mistyped?")
    technical = queries.unmetered_periods().filter(in_force(effective_from))
    period = technical.filter(mprn=mprn).first()
    if period is None and not technical.filter(grouped_mprn=mprn).exists():
        raise Refusal(f"{mprn} is not a Technical MPRN on that date. Add it first, or choose a later date.")
    council_list = CouncilList(
        name=storable_name(name),
        mprn=mprn,
        council_mprn=(period and period.grouped_mprn) or mprn,
        effective_from=effective_from,
        actor=actor,
        **blobs.write(_within_limit(content))._asdict(),
    )
    with original(council_list) as path:
        council_list.headings = _headings(path)
    return council_list


def _within_limit(content: Iterable[bytes]) -> Iterable[bytes]:
    size = 0
    for piece in content:
        if (size := size + len(piece)) > MAX_BYTES:
            raise Refusal(f"The file is larger than the limit of {MAX_BYTES >> 20} MB.")
        yield piece


@transaction.atomic
def keep(council_list: CouncilList) -> CouncilList:
    council_list.save()
    audit.record(
        council_list.actor, "Received a council's list", council_list.name, f"For {council_list.mprn}", market=NI
    )
    return council_list


def _headings(path: Path) -> list[str]:
    sheets: list[Sheet] = list(sheets_of(path, MAX_BYTES))
    headers = [_header(sheet) for sheet in sheets]
    widest = max(headers, key=len, default=[])
    found = [h for h in headers if len(h) >= min(3, len(widest))] if widest and not sheets[0].separator else [widest]
    headings = list({cells.folded(heading): heading for header in found for heading in header}.values())
    if not headings:
        raise Refusal("The file has no row of headings. It needs a column of wattages or of lamp types.")
    return headings


def _header(sheet: Sheet) -> list[str]:
    """Under any title rows: the first row that is about as wide as any, and by choice one that names a wattage."""
    try:
        top = [row[: limits.MAX_COLUMNS] for _, row in sheet.top_rows()]
    except Refusal:
        if sheet.separator in ("", ","):
            raise
        return []  # under a wrong separator, sound quotation marks can look unclosed
    rows = [[cell for cell in row if cells.folded(cell) and len(cell) <= 200 and "\0" not in cell] for row in top]
    least = max(1, math.ceil(max(map(len, rows), default=0) * 2 / 3))
    wide = [row for row in rows if len(row) >= least]
    worded = (row for row in wide if not any(cell[0].isdigit() for cell in row))
    naming = (row for row in worded if {"wattage", "type"} & signs.likely_columns(row).keys())
    return next(naming, wide[0] if wide else [])


def likely_columns(headings: list[str]) -> dict[str, str]:
    """A first suggestion, for staff to confirm."""
    return signs.likely_columns(headings)


def offered(council_list: CouncilList) -> str:
    return f"The list's columns are: {', '.join(council_list.headings)}."


def heading_for(council_list: CouncilList, name: str) -> str:
    """As the list spells it."""
    for heading in council_list.headings:
        if cells.folded(heading) == cells.folded(name):
            return heading
    raise Refusal(f"The list has no column named {cells.quoted(name)}. {offered(council_list)}")


def exclusion(council_list: CouncilList, text: str) -> list[str]:
    """From COLUMN=VALUE."""
    column, sign, value = text.partition("=")
    if not sign:
        raise Refusal(f"{cells.quoted(text)} is not COLUMN=VALUE.")
    value = " ".join(storable_name(value).split())
    return [heading_for(council_list, column), "" if cells.is_empty(value) else value]


def _table(path: Path, columns: dict[str, str], others: Iterable[str] = ()) -> Table:
    wanted = {heading: Column(heading) for heading in (*columns.values(), *others)}
    if "wattage" in columns:
        wanted[columns["wattage"]] = Column(columns["wattage"], item_types.read_watts)
    return Table(path, list(wanted.values()))


def first_rows(council_list: CouncilList, most: int = 5) -> tuple[list[str], list[list[str]]]:
    """The header and the first rows under it. Nothing if they cannot be read, which reading them all will explain."""
    likely = signs.likely_columns(council_list.headings)
    heading = likely.get("wattage") or likely.get("type") or council_list.headings[-1]
    with original(council_list) as path:
        try:
            table = Table(path, [Column(heading)])
            return table.header, [row[: len(table.header)] for _, row in islice(table.rows(), most)]
        except Refusal:
            return [], []


@bulk.many_rows()
def read(council_list: CouncilList, columns: dict[str, str], options: Options) -> tuple[list[Group], Survey]:
    """Its lamps, in groups of one type, wattage and regime. A wattage that is 0 or no number counts as none."""
    if len(set(columns.values())) < len(columns):
        raise Refusal("One column is chosen for two things. Choose different columns.")
    technical = queries.unmetered_periods().filter(in_force(council_list.effective_from))
    of_council = set(queries.mprns_of(technical.filter(grouped_mprn=council_list.council_mprn)))
    with original(council_list) as path:
        table = _table(path, columns, (column for column, _ in options.exclude))
        if table.other_sheets:
            names = ", ".join(map(repr, [table.sheet.name, *table.other_sheets]))
            raise Refusal(f"The sheets {names} all have these columns. Put the rows on one sheet, and send it again.")
        table.refuse_more_rows_than(limits.MAX_ROWS)
        groups, survey = surveying.survey(table, columns, options, council_list.mprn, of_council)
    _refuse_if_unwieldy(groups)
    refuse_unless_its_own(council_list, survey.mprns if "mprn" in columns else [council_list.mprn])
    return groups, survey


def count_rows(council_list: CouncilList, columns: dict[str, str]) -> list[Group]:
    """The groups alone, under the list's own options."""
    return read(council_list, columns, choices.options_of(council_list))[0]


def refuse_unless_its_own(council_list: CouncilList, mprns: Collection[int]) -> None:
    """A mistyped MPRN in a cell must not replace another customer's inventory."""
    periods = queries.unmetered_periods().filter(in_force(council_list.effective_from), mprn__among=mprns)
    grouped = dict(periods.values_list("mprn", "grouped_mprn"))
    if council_list.mprn in set(mprns) - grouped.keys():
        raise Refusal(f"{council_list.mprn} is not a Technical MPRN on that date. Choose the column that names them.")
    causes = [
        f"{mprn} is not under {council_list.council_mprn}." if mprn in grouped else f"{mprn} is not a Technical MPRN."
        for mprn in mprns
        if mprn != council_list.mprn and grouped.get(mprn) != council_list.council_mprn
    ]
    if causes:
        raise Refusal("The list names MPRNs that it cannot fill on its date.", causes[:50])


def _refuse_if_unwieldy(groups: list[Group]) -> None:
    if not groups:
        raise Refusal("No lamp is left once rows are left out. Check the exclusions and the count's column.")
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
