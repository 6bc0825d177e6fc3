"""The replay of inventory entries into inventory rows, with the 700s and corrections that a difference needs."""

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
"""An entry's columns, in the order of `timeline.Entry`."""


def entries(mprns: Collection[int]) -> dict[int, list[timeline.Entry]]:
    by_mprn = defaultdict(list)
    stored = InventoryEntry.unscoped.filter(mprn__among=mprns).order_by("id")
    for mprn, *entry in stored.values_list("mprn", *ENTRY_COLUMNS):
        by_mprn[mprn].append(timeline.Entry(*entry))
    return by_mprn


def stored_rows(mprns: Collection[int]) -> dict[int, dict[timeline.Row, int]]:
    """Return each MPRN's stored inventory rows, mapped to their IDs."""
    by_mprn: dict[int, dict[timeline.Row, int]] = defaultdict(dict)
    for row_id, mprn, *row in InventoryRow.unscoped.filter(mprn__among=mprns).values_list("id", *_COLUMNS):
        by_mprn[mprn][timeline.Row(*row)] = row_id
    return by_mprn


def rebuild_rows(mprns: Collection[int]) -> int:
    """Rebuild some MPRNs' inventory rows from their entries, and send the 700s. Call `lock.acquire` first.

    Return the number of billed months that now need a correction.
    """
    spans: dict[int, DateRange] = {}
    for batch in bulk.batched(sorted(mprns), queries.BATCH_MPRNS):
        entries_by_mprn, stored = entries(batch), stored_rows(batch)
        new, removed_ids = [], []
        for mprn in batch:
            before, after = stored[mprn], timeline.rows(entries_by_mprn[mprn])
            keys = {(row.type_code, row.calendar, row.first_day) for row in after}
            removed_ids += [
                row_id for r, row_id in before.items() if (r.type_code, r.calendar, r.first_day) not in keys
            ]
            new += [(mprn, *row) for row in after if row not in before]
            if span := timeline.changed_range(list(before), after):
                spans[mprn] = span
        if removed_ids:
            InventoryRow.unscoped.filter(id__among=removed_ids).delete()
        bulk.insert(InventoryRow, _COLUMNS, new, key=_KEY)  # a row keeps its ID, which an API cursor may name
    marked = corrections.review_inventory_changes(spans)
    notices.send({mprn: [span] for mprn, span in spans.items()})
    return marked


def withdraw(queryset: QuerySet[InventoryEntry]) -> int:
    """Delete some entries and rebuild their inventories. Return the number of months that now need a correction."""
    mprns = set(queryset.values_list("mprn", flat=True))
    queryset.delete()
    return rebuild_rows(mprns)


def with_unbounded_lists() -> list[int]:
    """Return the MPRNs with a list that an older release applied, in which earlier items could outlast the list."""
    return list(CouncilList.unscoped.filter(applied_at__isnull=False, totals={}).values_list("mprn", flat=True))
