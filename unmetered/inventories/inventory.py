"""The validation and recording of Technical MPRNs' inventories, from a file, a form or a council's list."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from django.db import transaction

from portal.access.scope import Scope
from portal.intake import cells
from portal.intake.models import Load
from portal.market.parties import NI, market_of
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes
from portal.register.facts import UNMETERED
from portal.register.models import MeterPoint, in_force
from portal.store import bulk, locks
from unmetered.bills import lock
from unmetered.changes import replay, timeline
from unmetered.inventories import calendars, queries
from unmetered.models import InventoryEntry, InventoryRow, ItemType

read_count = cells.whole(0, 1_000_000)
"""A count has no decimals, so the comma in 1,200 marks thousands."""


class ItemCount(NamedTuple):
    """The count of one item type on one calendar, from a date on. A count of 0 ends it."""

    mprn: int
    type_code: str
    calendar: str
    effective_from: date
    number: int
    energised: bool | None = None
    """None leaves the item's energisation unchanged. A new item is energised."""
    effective_to: date | None = None
    """The item's last day, unless another of its rows or a list comes first."""

    def __str__(self) -> str:
        state = {True: ", energised", False: ", de-energised", None: ""}[self.energised]
        until = f" to {self.effective_to}" if self.effective_to else ""
        return f"{self.number} of {self.type_code} on {self.calendar} from {self.effective_from}{until}{state}"


class RecordResult(NamedTuple):
    rows: int
    corrections: int


class Validator:
    """A check of item counts against the stored MPRNs, types and calendars, which are queried only once."""

    def __init__(self) -> None:
        self._technical = set(queries.mprns_of(queries.unmetered_periods()))
        self._codes = set(ItemType.unscoped.values_list("code", flat=True))
        self._calendars = calendars.names()

    def calendar(self, name: str) -> str:
        """Return a calendar's name spelt as it is stored."""
        return self._calendars.get(name.casefold(), name)

    def validate(self, count: ItemCount) -> list[tuple[str, str]]:
        """Return the column and cause of each error in an item count."""
        errors = []
        if count.mprn not in self._technical:
            cause = "is not a Technical MPRN. Register it as a meter point whose Metering is Unmetered first"
            in_ni = market_of(count.mprn) == NI
            errors.append(("MPRN", f"{count.mprn} {cause if in_ni else 'is not in NI'}"))
        if count.type_code not in self._codes:
            errors.append(("Type Code", f"{count.type_code} is not a known item type. Add it first"))
        if count.calendar.casefold() not in self._calendars:
            cause = f"{cells.quoted(count.calendar)} is not a known calendar. Load or generate its hours first"
            errors.append(("Calendar", cause))
        if count.effective_to and count.effective_to < count.effective_from:
            errors.append(("Effective To", f"{count.effective_to} is before the first day, {count.effective_from}"))
        return errors


@transaction.atomic
def record_by_hand(counts: Sequence[ItemCount], actor: str) -> RecordResult:
    """Validate and record one MPRN's item counts from a form. Refuse them if they change nothing."""
    lock.acquire()
    validator = Validator()
    if causes := [f"{column}: {cause}." for c in counts for column, cause in validator.validate(c)]:
        raise Refusal("Nothing was saved.", list(dict.fromkeys(causes)))
    recorded = record([c._replace(calendar=validator.calendar(c.calendar)) for c in counts], actor)
    if not recorded.rows:
        raise Refusal("The inventory already has these values for that date, so there is nothing to change.")
    audit.record(actor, "Changed an inventory", counts[0].mprn, "; ".join(map(str, counts)), market=NI)
    return recorded


@transaction.atomic
def replace_item(old: timeline.ItemKey, shown_on: date, new: ItemCount, actor: str) -> RecordResult:
    """Replace an item with another type or calendar. The item's row on `shown_on` is the row being edited.

    If the new item is connected already, the count is added to its own.
    """
    lock.acquire()
    rows = InventoryRow.unscoped.filter(mprn=new.mprn, last_day__gte=new.effective_from)
    of_old = rows.filter(item_type=old[0], calendar=old[1], count__gt=0)
    if not of_old.exists():
        raise Refusal(f"No {old[0]} on {old[1]} is connected on or after that date, so there is nothing to replace.")
    # Each row up to the one that was shown would otherwise bring the old item back beside the new.
    later = of_old.filter(first_day__gt=new.effective_from, first_day__lte=shown_on)
    counts = []
    for day in sorted({new.effective_from, *later.values_list("first_day", flat=True)}):
        counts.append(ItemCount(new.mprn, *old, day, 0))
        if day == new.effective_from or day <= (new.effective_to or day):
            beside = rows.filter(in_force(day), item_type=new.type_code, calendar=new.calendar, count__gt=0).first()
            if beside and (beside.energised != (new.energised is not False) or new.effective_to):
                raise Refusal(
                    f"{beside.count:,} of {new.type_code} on {new.calendar} are already connected, and would also get "
                    "this energisation or end date. Use another item type, or change those items first."
                )
            counts.append(new._replace(effective_from=day, number=new.number + (beside.count if beside else 0)))
    return record_by_hand(counts, actor)


def end_date(mprn: int, item: timeline.ItemKey, day: date) -> date | None:
    """Return the end date on the entry that is in force for an item on a day, if it has one."""
    by_day = timeline.effective_entries(replay.entries([mprn])[mprn]).get(item, {})
    since = max((entry_day for entry_day in by_day if entry_day <= day), default=None)
    return by_day[since].effective_to if since else None


def record(counts: Sequence[ItemCount], actor: str, load: Load | None = None) -> RecordResult:
    """Record validated item counts. Call `lock.acquire` first.

    A new count for a date replaces the old count, which stays in the audit trail.
    """
    by_mprn = defaultdict(list)
    for count in counts:
        by_mprn[count.mprn].append(count)
    recorded, touched = 0, set()
    for mprns in bulk.batched(sorted(by_mprn), queries.BATCH_MPRNS):
        entries, new, replaced = replay.entries(mprns), [], []
        for mprn in mprns:
            effective = timeline.effective_entries(entries[mprn])
            for c in by_mprn[mprn]:
                entry = timeline.Entry(
                    c.type_code, c.calendar, c.effective_from, c.effective_to, c.number, c.energised, None
                )
                by_day = effective.setdefault((c.type_code, c.calendar), {})
                earlier = by_day.get(c.effective_from)
                if earlier and earlier == (
                    entry._replace(energised=earlier.energised) if c.energised is None else entry
                ):
                    continue
                if earlier and earlier.type_code:
                    was = c._replace(
                        number=earlier.number, energised=earlier.energised, effective_to=earlier.effective_to
                    )
                    replaced.append(f"{mprn}: {was}")
                by_day[c.effective_from] = entry
                new.append((mprn, load and load.pk, *entry))
                touched.add(mprn)
        bulk.insert(InventoryEntry, ["mprn", "load_id", *replay.ENTRY_COLUMNS], new)
        if replaced:
            subject = mprns[0] if len(mprns) == 1 else f"{mprns[0]} to {mprns[-1]}"
            audit.record(actor, "Replaced inventory rows", subject, f"They were {'; '.join(replaced)}", market=NI)
        recorded += len(new)
    return RecordResult(recorded, replay.rebuild_rows(touched))


def record_list(list_id: int, day: date, listed: Mapping[int, Mapping[timeline.ItemKey, int]]) -> int:
    """Record a list's counts as each MPRN's whole inventory, from a day until its next list.

    Call `lock.acquire` first. Return the number of billed months that now need a correction.
    """
    rows = (
        (mprn, *timeline.Entry(code, calendar, day, None, number, None, list_id))
        for mprn, items in sorted(listed.items())
        for (code, calendar), number in [((None, ""), 0), *sorted(items.items())]
    )
    bulk.insert(InventoryEntry, ["mprn", *replay.ENTRY_COLUMNS], rows)
    return replay.rebuild_rows(listed)


@transaction.atomic
def add_technical_mprn(
    mprn: int, grouped_mprn: int, supplier_id: str, duos_group: str, effective_from: date, scope: Scope
) -> None:
    locks.lock(changes.LOCK)
    if market_of(mprn) != NI:
        raise Refusal(f"{mprn} is not an NI MPRN, which starts with 81.")
    if MeterPoint.unscoped.filter(mprn=mprn).exists():
        raise Refusal(f"{mprn} is registered already. To change it, open it under Meter points.")
    if grouped_mprn == mprn:
        raise Refusal("A Technical MPRN cannot be its own Grouped MPRN.")
    facts = {"metering": UNMETERED, "grouped_mprn": str(grouped_mprn), "supplier_id": supplier_id}
    changes.record_one(changes.FactUpdate(mprn, effective_from, facts | {"duos_group": duos_group}), scope)
