"""Pure functions that derive an MPRN's inventory over time from its entries.

Only the dates decide, so the order of loading does not matter. On one date the last entry wins, by our own rule.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from portal.market.clock import DAY, FOREVER, DateRange

ItemKey = tuple[str, str]
"""A type code and a calendar."""


class Entry(NamedTuple):
    """A dated inventory row, or a line of a list. A list opens with an entry that has no type and ends every item."""

    type_code: str | None
    calendar: str
    effective_from: date
    effective_to: date | None
    number: int
    energised: bool | None
    list_id: int | None


class Row(NamedTuple):
    type_code: str
    calendar: str
    first_day: date
    last_day: date
    number: int
    energised_as_stated: bool | None
    energised: bool


def rows(entries: Iterable[Entry]) -> list[Row]:
    """Return the rows that entries give, sorted by type, calendar and date. Pass the entries in recorded order."""
    all_rows = []
    for item, by_day in sorted(effective_entries(entries).items()):
        all_rows += _rows_of(item, [by_day[day] for day in sorted(by_day)])
    return all_rows


def effective_entries(entries: Iterable[Entry]) -> dict[ItemKey, dict[date, Entry]]:
    """Return the winning entry for each item on each date. A list gives a count of 0 to each item that it lacks."""
    items: dict[ItemKey, dict[date, Entry]] = defaultdict(dict)
    openings: dict[date, Entry] = {}
    for entry in entries:
        day = entry.effective_from
        if entry.type_code is None:
            openings[day] = entry
            for by_day in items.values():
                if day in by_day:
                    by_day[day] = entry._replace(energised=by_day[day].energised)
            continue
        by_day = items[entry.type_code, entry.calendar]
        keeps = entry.energised is None and day in by_day
        by_day[day] = entry._replace(energised=by_day[day].energised) if keeps else entry
    return {item: openings | by_day for item, by_day in items.items()}


def _rows_of(item: ItemKey, entries: list[Entry]) -> list[Row]:
    item_rows: list[Row] = []

    def begin(day: date, number: int, stated: bool | None) -> None:
        # An item that is ended and then put back is a new one, and so is energised.
        carried = not item_rows or not item_rows[-1].number or item_rows[-1].energised
        if item_rows:
            item_rows[-1] = item_rows[-1]._replace(last_day=day - DAY)
        item_rows.append(Row(*item, day, FOREVER, number, stated, carried if stated is None else stated))

    for entry, next_day in zip(entries, [*(later.effective_from for later in entries[1:]), FOREVER], strict=True):
        is_change = entry.energised is not None or entry.number != (item_rows[-1].number if item_rows else 0)
        if is_change or entry.list_id is None:
            begin(entry.effective_from, entry.number, entry.energised)
        if entry.number and entry.effective_to and entry.effective_to + DAY < next_day:
            begin(entry.effective_to + DAY, 0, None)
    return item_rows


def changed_range(before: Sequence[Row], after: Sequence[Row]) -> DateRange | None:
    """Return the first and last days on which two inventories differ, or None if they agree."""
    removed, added = set(before) - set(after), set(after) - set(before)
    changed = removed | added
    starts = sorted({row.first_day for row in changed} | {r.last_day + DAY for r in changed if r.last_day < FOREVER})
    spans = [
        (first, following - DAY if following else FOREVER)
        for first, following in zip(starts, [*starts[1:], None], strict=False)
        if _connected(removed, first) != _connected(added, first)
    ]
    return (spans[0][0], spans[-1][1]) if spans else None


def _connected(candidates: Iterable[Row], day: date) -> set[tuple[str, str, int, bool]]:
    return {
        (r.type_code, r.calendar, r.number, r.energised)
        for r in candidates
        if r.number and r.first_day <= day <= r.last_day
    }
