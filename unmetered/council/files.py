"""A council's file: receiving it, finding its headings, and reading its rows by the chosen columns."""

import math
from collections.abc import Collection, Iterable
from datetime import date
from itertools import islice
from pathlib import Path

from django.db import transaction

from portal.intake import cells, limits
from portal.intake import parameters as intake
from portal.intake.pipeline import original, storable_name
from portal.intake.sheets import sheets_of
from portal.intake.table import Column, Sheet, Table
from portal.market import clock
from portal.market.parties import NI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import in_force
from portal.store import blobs
from unmetered.council import heuristics, marks, parser
from unmetered.council.choices import Group, Options, Survey
from unmetered.inventories import item_types, queries
from unmetered.models import CouncilList

MAX_BYTES = 200 * 1024**2
MAX_LAMP_KINDS = 5000
MAX_REGIMES = 200
MAX_UNDECIDED_GROUPS = 300
"""Each regime and group is a line of one form, and a form holds 1,000 fields. Lamp kinds come a page at a time."""

LABELS = {
    "wattage": "Wattage",
    "type": "Lamp type",
    "regime": "Switch regime",
    "count": "Number of lamps",
    "id": "Asset ID",
    "mprn": "Technical MPRN",
}
"""The label of each role that a column can have."""


def receive(name: str, content: Iterable[bytes], mprn: int, effective_from: date, actor: str) -> CouncilList:
    return save(unsaved(name, content, mprn, effective_from, actor))


def unsaved(name: str, content: Iterable[bytes], mprn: int, effective_from: date, actor: str) -> CouncilList:
    """Store a file and return its unsaved CouncilList, with the headings filled in.

    `mprn` is a Technical MPRN, or the Grouped MPRN of the Technical MPRNs that a column names.
    """
    if effective_from > intake.furthest_day():
        raise Refusal(f"{clock.spoken(effective_from)} is too far in the future. Check the year.")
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
def save(council_list: CouncilList) -> CouncilList:
    council_list.save()
    audit.record(
        council_list.actor, "Received a council's list", council_list.name, f"For {council_list.mprn}", market=NI
    )
    return council_list


def _headings(path: Path) -> list[str]:
    sheets: list[Sheet] = list(sheets_of(path, MAX_BYTES))
    headers = [_header(sheet) for sheet in sheets]
    widest = max(headers, key=len, default=[])
    candidates = (
        [h for h in headers if len(h) >= min(3, len(widest))] if widest and not sheets[0].separator else [widest]
    )
    headings = list({cells.folded(heading): heading for header in candidates for heading in header}.values())
    if not headings:
        raise Refusal("The file has no row of headings. It needs a column of wattages or of lamp types.")
    return headings


def _header(sheet: Sheet) -> list[str]:
    """Return a sheet's headings, skipping title rows.

    The header is the first row that is about as wide as any. A row that names a wattage or a type is preferred.
    """
    try:
        top = [row[: limits.MAX_COLUMNS] for _, row in sheet.top_rows()]
    except Refusal:
        if sheet.separator in ("", ","):
            raise
        return []  # under a wrong separator, sound quotation marks can look unclosed
    rows = [[cell for cell in row if cells.folded(cell) and len(cell) <= 200 and "\0" not in cell] for row in top]
    least = max(1, math.ceil(max(map(len, rows), default=0) * 2 / 3))
    wide = [row for row in rows if len(row) >= least]
    text_rows = (row for row in wide if not any(cell[0].isdigit() for cell in row))
    likely_headers = (row for row in text_rows if {"wattage", "type"} & heuristics.likely_columns(row).keys())
    return next(likely_headers, wide[0] if wide else [])


def describe_columns(council_list: CouncilList) -> str:
    return f"The list's columns are: {', '.join(council_list.headings)}."


def heading_for(council_list: CouncilList, name: str) -> str:
    """Return a column's heading as the list spells it, or refuse if the list has no such column."""
    for heading in council_list.headings:
        if cells.folded(heading) == cells.folded(name):
            return heading
    raise Refusal(f"The list has no column named {cells.quoted(name)}. {describe_columns(council_list)}")


def exclusion(council_list: CouncilList, text: str) -> list[str]:
    """Parse COLUMN=VALUE into [heading, value]."""
    column, sign, value = text.partition("=")
    if not sign:
        raise Refusal(f"{cells.quoted(text)} is not in the form COLUMN=VALUE, such as Status=Removed.")
    if rule := marks.whole_row_rule([column, value]):
        return rule
    value = " ".join(storable_name(value).split())
    return [heading_for(council_list, column), "" if cells.is_empty(value) else value]


def _table(path: Path, columns: dict[str, str], others: Iterable[str] = ()) -> Table:
    wanted = {heading: Column(heading) for heading in (*columns.values(), *others)}
    if "wattage" in columns:
        wanted[columns["wattage"]] = Column(columns["wattage"], item_types.read_watts, units=("W", "kW"))
    return Table(path, list(wanted.values()))


def first_rows(council_list: CouncilList, limit: int = 5) -> tuple[list[str], list[list[str]]]:
    """Return the header and the first rows. If they cannot be read, return nothing: `read` will report the cause."""
    likely = heuristics.likely_columns(council_list.headings)
    heading = likely.get("wattage") or likely.get("type") or council_list.headings[-1]
    with original(council_list) as path:
        try:
            table = Table(path, [Column(heading)])
            return table.header, [row[: len(table.header)] for _, row in islice(table.rows(), limit)]
        except Refusal:
            return [], []


def read(council_list: CouncilList, columns: dict[str, str], options: Options) -> tuple[list[Group], Survey]:
    """Read a list into groups of one type, wattage and regime, and a survey.

    A wattage that is 0 or not a number counts as missing.
    """
    if len(set(columns.values())) < len(columns):
        raise Refusal("The same column has been chosen twice. Choose a different column for each purpose.")
    technical = queries.unmetered_periods().filter(in_force(council_list.effective_from))
    of_council = set(queries.mprns_of(technical.filter(grouped_mprn=council_list.council_mprn)))
    with original(council_list) as path:
        table = _table(path, columns, (rule[0] for rule in options.exclude if rule not in marks.WHOLE_ROW_RULES))
        if table.other_sheets:
            names = ", ".join(map(repr, [table.sheet.name, *table.other_sheets]))
            raise Refusal(f"The sheets {names} all have these columns. Put the rows on one sheet, and send it again.")
        table.refuse_more_rows_than(limits.MAX_ROWS)
        groups, survey = parser.parse(table, columns, options, council_list, of_council)
    _check_limits(groups)
    refuse_other_customers(council_list, survey.mprns if "mprn" in columns else [council_list.mprn])
    return groups, survey


def refuse_other_customers(council_list: CouncilList, mprns: Collection[int]) -> None:
    """Refuse MPRNs that are not the council's, so that a mistyped cell cannot replace another customer's inventory."""
    periods = queries.unmetered_periods().filter(in_force(council_list.effective_from), mprn__among=mprns)
    grouped = dict(periods.values_list("mprn", "grouped_mprn"))
    if council_list.mprn in set(mprns) - grouped.keys():
        raise Refusal(f"{council_list.mprn} is not a Technical MPRN on that date. Choose the list's MPRN column.")
    causes = [
        f"{mprn} is not under {council_list.council_mprn}." if mprn in grouped else f"{mprn} is not a Technical MPRN."
        for mprn in mprns
        if mprn != council_list.mprn and grouped.get(mprn) != council_list.council_mprn
    ]
    if causes:
        raise Refusal("The list has MPRNs that are not this council's Technical MPRNs on that date.", causes[:50])


def _check_limits(groups: list[Group]) -> None:
    if not groups:
        raise Refusal("Every lamp has been left out. Check the rules for leaving out rows, and the count column.")
    for count, limit, label in (
        (len({group.lamp_key for group in groups if group.watts}), MAX_LAMP_KINDS, "combinations of type and wattage"),
        (len({group.regime for group in groups}), MAX_REGIMES, "switch regimes"),
        (sum(group.needs_decision for group in groups), MAX_UNDECIDED_GROUPS, "kinds of incomplete row"),
    ):
        if count > limit:
            raise Refusal(
                f"The list has {count:,} {label}, and the limit is {limit:,}. Check the columns that you chose."
            )


def rows_numbered(council_list: CouncilList, numbers: set[int]) -> tuple[list[str], list[list[object]]]:
    """Return the header and some rows as the council wrote them, with the row number as the first column."""
    with original(council_list) as path:
        table = _table(path, council_list.columns)
        rows: list[list[object]] = [[n, *row[: len(table.header)]] for n, row in table.rows() if n in numbers]
    return ["Row", *table.header], rows
