"""Records each Technical MPRN's dated inventory, from a file, a form or a council's list."""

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
from unmetered.bills import locking
from unmetered.changes import replaying, timeline
from unmetered.inventories import calendars, queries
from unmetered.models import InventoryEntry, InventoryRow, ItemType

read_count = cells.whole(0, 1_000_000)
"""A count has no decimals, so the comma in 1,200 marks thousands."""


class Statement(NamedTuple):
    """The count of one item type on one calendar, from a date on. A count of 0 ends it."""

    mprn: int
    type_code: str
    calendar: str
    effective_from: date
    number: int
    energised: bool | None = None
    """None leaves the item as it was. A new item is energised."""
    effective_to: date | None = None
    """The item's last day, unless another of its rows or a list comes first."""

    def __str__(self) -> str:
        state = {True: ", energised", False: ", de-energised", None: ""}[self.energised]
        until = f" to {self.effective_to}" if self.effective_to else ""
        return f"{self.number} of {self.type_code} on {self.calendar} from {self.effective_from}{until}{state}"


class Recorded(NamedTuple):
    rows: int
    corrections: int


class Checker:
    """Checks statements against the store, with no query for each."""

    def __init__(self) -> None:
        self._technical = set(queries.mprns_of(queries.unmetered_periods()))
        self._codes = set(ItemType.unscoped.values_list("code", flat=True))
        self._calendars = calendars.names()

    def calendar(self, name: str) -> str:
        """As the store spells it."""
        return self._calendars.get(name.casefold(), name)

    def objections(self, statement: Statement) -> list[tuple[str, str]]:
        """Each column and cause for which it cannot be recorded."""
        found = []
        if statement.mprn not in self._technical:
            cause = "is not a Technical MPRN. Register it as a meter point whose Metering is Unmetered first"
            in_ni = market_of(statement.mprn) == NI
            found.append(("MPRN", f"{statement.mprn} {cause if in_ni else 'is not in NI'}"))
        if statement.type_code not in self._codes:
            found.append(("Type Code", f"{statement.type_code} is not a known item type. Add it first"))
        if statement.calendar.casefold() not in self._calendars:
            cause = f"{cells.quoted(statement.calendar)} is not a known calendar. Load or generate its hours first"
            found.append(("Calendar", cause))
        if statement.effective_to and statement.effective_to < statement.effective_from:
            found.append(
                ("Effective To", f"{statement.effective_to} is before the first day, {statement.effective_from}")
            )
        return found


@transaction.atomic
def record_by_hand(statements: Sequence[Statement], actor: str) -> Recorded:
    """Checks and records one MPRN's statements, and refuses those that change nothing."""
    locking.hold()
    checker = Checker()
    if causes := [f"{column}: {cause}." for s in statements for column, cause in checker.objections(s)]:
        raise Refusal("Nothing was recorded.", list(dict.fromkeys(causes)))
    recorded = record([s._replace(calendar=checker.calendar(s.calendar)) for s in statements], actor)
    if not recorded.rows:
        raise Refusal("That is already recorded for that date, so there is nothing to change.")
    audit.record(actor, "Changed an inventory", statements[0].mprn, "; ".join(map(str, statements)), market=NI)
    return recorded


@transaction.atomic
def replace_item(old: timeline.ItemKey, shown_on: date, new: Statement, actor: str) -> Recorded:
    """Puts another type or calendar in the place of an item, whose row on `shown_on` is the one being changed.

    Where the new item is connected already, the count is added to its own.
    """
    locking.hold()
    rows = InventoryRow.unscoped.filter(mprn=new.mprn, last_day__gte=new.effective_from)
    of_old = rows.filter(item_type=old[0], calendar=old[1], count__gt=0)
    if not of_old.exists():
        raise Refusal(f"No {old[0]} on {old[1]} is connected on or after that date, so there is nothing to replace.")
    # Each row up to the one that was shown would otherwise bring the old item back beside the new.
    later = of_old.filter(first_day__gt=new.effective_from, first_day__lte=shown_on)
    statements = []
    for day in sorted({new.effective_from, *later.values_list("first_day", flat=True)}):
        statements.append(Statement(new.mprn, *old, day, 0))
        if day == new.effective_from or day <= (new.effective_to or day):
            beside = rows.filter(in_force(day), item_type=new.type_code, calendar=new.calendar, count__gt=0).first()
            if beside and (beside.energised != (new.energised is not False) or new.effective_to):
                raise Refusal(
                    f"{beside.count:,} of {new.type_code} on {new.calendar} are connected already, and would take "
                    "this row's energisation or end date too. Use another type, or change that row first."
                )
            statements.append(new._replace(effective_from=day, number=new.number + (beside.count if beside else 0)))
    return record_by_hand(statements, actor)


def end_date(mprn: int, item: timeline.ItemKey, day: date) -> date | None:
    """The one that was stated for an item as it is on a day."""
    stated = timeline.holding(replaying.entries([mprn])[mprn]).get(item, {})
    since = max((stated_day for stated_day in stated if stated_day <= day), default=None)
    return stated[since].effective_to if since else None


def record(statements: Sequence[Statement], actor: str, load: Load | None = None) -> Recorded:
    """Records checked statements, under `locking.hold`.

    A count for a date that has one replaces it, and the old one stays in the audit trail.
    """
    by_mprn = defaultdict(list)
    for statement in statements:
        by_mprn[statement.mprn].append(statement)
    count, touched = 0, set()
    for mprns in bulk.batched(sorted(by_mprn), queries.BATCH_MPRNS):
        stated, new, replaced = replaying.entries(mprns), [], []
        for mprn in mprns:
            holding = timeline.holding(stated[mprn])
            for s in by_mprn[mprn]:
                entry = timeline.Entry(
                    s.type_code, s.calendar, s.effective_from, s.effective_to, s.number, s.energised, None
                )
                by_day = holding.setdefault((s.type_code, s.calendar), {})
                earlier = by_day.get(s.effective_from)
                if earlier and earlier == (
                    entry._replace(energised=earlier.energised) if s.energised is None else entry
                ):
                    continue
                if earlier and earlier.type_code:
                    was = s._replace(
                        number=earlier.number, energised=earlier.energised, effective_to=earlier.effective_to
                    )
                    replaced.append(f"{mprn}: {was}")
                by_day[s.effective_from] = entry
                new.append((mprn, load and load.pk, *entry))
                touched.add(mprn)
        bulk.insert(InventoryEntry, ["mprn", "load_id", *replaying.ENTRY_COLUMNS], new)
        if replaced:
            subject = mprns[0] if len(mprns) == 1 else f"{mprns[0]} to {mprns[-1]}"
            audit.record(actor, "Replaced inventory rows", subject, f"They were {'; '.join(replaced)}", market=NI)
        count += len(new)
    return Recorded(count, replaying.replay(touched))


def record_list(list_id: int, day: date, listed: Mapping[int, Mapping[timeline.ItemKey, int]]) -> int:
    """Makes some counts each MPRN's whole inventory from a day until its next list, under `locking.hold`.

    Returns how many billed months now need a correction.
    """
    rows = (
        (mprn, *timeline.Entry(code, calendar, day, None, number, None, list_id))
        for mprn, items in sorted(listed.items())
        for (code, calendar), number in [((None, ""), 0), *sorted(items.items())]
    )
    bulk.insert(InventoryEntry, ["mprn", *replaying.ENTRY_COLUMNS], rows)
    return replaying.replay(listed)


@transaction.atomic
def add_technical_mprn(
    mprn: int, grouped_mprn: int, supplier_id: str, duos_group: str, effective_from: date, scope: Scope
) -> None:
    locks.lock(changes.LOCK)
    if market_of(mprn) != NI:
        raise Refusal(f"{mprn} is not an NI MPRN, which starts with 81.")
    if MeterPoint.unscoped.filter(mprn=mprn).exists():
        raise Refusal(f"{mprn} is registered already. Change it on its meter point's page.")
    if grouped_mprn == mprn:
        raise Refusal("A Technical MPRN cannot be its own Grouped MPRN.")
    facts = {"metering": UNMETERED, "grouped_mprn": str(grouped_mprn), "supplier_id": supplier_id}
    changes.record_one(changes.Statement(mprn, effective_from, facts | {"duos_group": duos_group}), scope)
