"""Keeps each MPRN's inventory rows equal to what its entries give, and sets off what a difference calls for."""

from collections import defaultdict
from collections.abc import Collection

from django.db.models import QuerySet

from portal.market.clock import DateRange
from portal.store import bulk
from unmetered.bills import corrections
from unmetered.changes import notices, timeline
from unmetered.inventories import queries
from unmetered.models import CouncilList, InventoryEntry, InventoryRow

_KEY = ["mprn", "item_type_id", "calendar", "first_day"]
_COLUMNS = [*_KEY, "last_day", "count", "energised_as_stated", "energised"]
ENTRY_COLUMNS = ["item_type_id", "calendar", "effective_from", "effective_to", "count", "energised", "council_list_id"]
"""In the order of `timeline.Entry`."""


def entries(mprns: Collection[int]) -> dict[int, list[timeline.Entry]]:
    found = defaultdict(list)
    standing = InventoryEntry.unscoped.filter(mprn__among=mprns).order_by("id")
    for mprn, *entry in standing.values_list("mprn", *ENTRY_COLUMNS):
        found[mprn].append(timeline.Entry(*entry))
    return found


def stored_rows(mprns: Collection[int]) -> dict[int, dict[timeline.Row, int]]:
    """Each with its ID."""
    found: dict[int, dict[timeline.Row, int]] = defaultdict(dict)
    for row_id, mprn, *row in InventoryRow.unscoped.filter(mprn__among=mprns).values_list("id", *_COLUMNS):
        found[mprn][timeline.Row(*row)] = row_id
    return found


def replay(mprns: Collection[int]) -> int:
    """Under `locking.hold`. Sends the 700s, and returns how many billed months now need a correction."""
    spans: dict[int, DateRange] = {}
    for batch in bulk.batched(sorted(mprns), queries.BATCH_MPRNS):
        stated, stored = entries(batch), stored_rows(batch)
        new, gone = [], []
        for mprn in batch:
            before, after = stored[mprn], timeline.rows(stated[mprn])
            keys = {(row.type_code, row.calendar, row.first_day) for row in after}
            gone += [row_id for r, row_id in before.items() if (r.type_code, r.calendar, r.first_day) not in keys]
            new += [(mprn, *row) for row in after if row not in before]
            if span := timeline.differing(list(before), after):
                spans[mprn] = span
        if gone:
            InventoryRow.unscoped.filter(id__among=gone).delete()
        bulk.insert(InventoryRow, _COLUMNS, new, key=_KEY)  # a row keeps its ID, which an API cursor may name
    marked = corrections.follow_inventory(spans)
    notices.send({mprn: [span] for mprn, span in spans.items()})
    return marked


def withdraw(stated: QuerySet[InventoryEntry]) -> int:
    """Makes inventories what they would be had some entries never been stated. Returns as `replay` does."""
    mprns = set(stated.values_list("mprn", flat=True))
    stated.delete()
    return replay(mprns)


def with_unbounded_lists() -> list[int]:
    """MPRNs with a list that was applied by a release in which an earlier item could run on past it."""
    return list(CouncilList.unscoped.filter(applied_at__isnull=False, totals={}).values_list("mprn", flat=True))
