"""Reads a list of MPRNs as people paste or save it, and finds which of them the register lacks."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

from portal.access.scope import Scope
from portal.intake import cells, limits, sheets
from portal.market.parties import NI, market_of
from portal.refusal import Refusal
from portal.register import facts
from portal.register.models import FactPeriod
from portal.web.pasted_mprns import PastedMprns

MOST_MPRNS = 5_000
_MOST_ROWS = 100_000
_MOST_EXPLAINED = 20
_HEADINGS = ("mprn", "mprns", "technicalmprn", "mprnnumber", "mprnno", "meterpointreferencenumber")
_ENTRY = re.compile(r"\d\d(?:[, .\u00a0\u202f]\d{3}){3}(?![^\s,;])|\d,\d+E\+\d+|[^\s,;]+", re.IGNORECASE)
"""An MPRN with thousands marks, one that Excel has rounded, or else whatever stands between separators."""

_Entry = tuple[str, str]
"""A place in the list, such as "Row 2", and the text there."""


def in_text(text: str) -> Iterator[_Entry]:
    for number, line in enumerate(text.splitlines(), 1):
        yield from _in_line(f"Line {number}", line)


def _in_line(where: str, line: str) -> Iterator[_Entry]:
    for text in _ENTRY.findall(line):
        entry = sheets.trimmed(text).strip("\"'")
        if entry and cells.folded(entry) not in _HEADINGS:
            yield where, entry


def in_file(path: Path) -> list[_Entry]:
    """Return the cells of the column headed MPRN, on any sheet. With no such heading, return all the first sheet's."""
    candidates = sheets.sheets_of(path)
    for sheet in candidates:
        for heading_row, row in islice(sheet.rows(), limits.MAX_TITLE_ROWS):
            headings = [cells.folded(cell) for cell in row]
            if (column := next((headings.index(name) for name in _HEADINGS if name in headings), None)) is not None:
                below = ((n, row[column]) for n, row in _capped(sheet.rows()) if n > heading_row and len(row) > column)
                return [(f"Row {number}", cell) for number, cell in below if not cells.is_empty(cell)]
    rows = _capped(candidates[0].rows()) if candidates else ()
    return [entry for number, row in rows for entry in _in_line(f"Row {number}", ",".join(row))]


def _capped(rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    for number, row in rows:
        if number > _MOST_ROWS:
            raise Refusal(f"The file has more than {_MOST_ROWS:,} rows. Keep one row for each MPRN.")
        yield number, row


def read(entries: Iterable[_Entry], scope: Scope) -> PastedMprns:
    mprns, mistyped = set(), []
    for where, entry in entries:
        try:
            mprns.add(cells.mprn(entry))
        except ValueError as error:
            mistyped.append(f"{where}: {error}.")
    if not mprns:
        raise Refusal(
            "No MPRN was found. In a file, put the MPRNs in a column headed MPRN.", mistyped[:_MOST_EXPLAINED]
        )
    if len(mprns) > MOST_MPRNS:
        raise Refusal(f"You gave {len(mprns):,} MPRNs, and the limit is {MOST_MPRNS:,}. Split the list.")
    return PastedMprns(sorted(mprns), unknown(mprns, scope), mistyped[:_MOST_EXPLAINED], len(mistyped))


def unknown(mprns: Collection[int], scope: Scope) -> list[int]:
    """Return the MPRNs that the user cannot see, whether or not they exist. A Grouped MPRN counts as known."""
    periods = FactPeriod.objects.visible_to(scope)
    missing = set(mprns) - set(periods.filter(mprn__among=mprns).values_list("mprn", flat=True))
    if grouped := [mprn for mprn in missing if market_of(mprn) == NI]:
        under = periods.filter(metering=facts.UNMETERED, grouped_mprn__among=grouped)
        missing -= set(under.values_list("grouped_mprn", flat=True).distinct())
    return sorted(missing)
