"""Records each Technical MPRN's dated inventory, from a file, a form or a council's list."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db import transaction

from portal.accounts.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.market.parties import NI, market_of
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes
from portal.register.facts import UNMETERED
from portal.register.models import MeterPoint
from portal.store import bulk, locks
from unmetered import calendars, corrections, locking, queries
from unmetered.models import InventoryRow, ItemType
from unmetered.rules import Span

read_count = cells.whole(0, 1_000_000)
"""A count has no decimals, so the comma in 1,200 marks thousands."""
_KEY = ["mprn", "item_type_id", "calendar", "first_day"]


class Statement(NamedTuple):
    """The count of one item type on one calendar, from a date on. A count of 0 ends it."""

    mprn: int
    type_code: str
    calendar: str
    effective_from: date
    number: int
    energised: bool | None = None
    """None leaves the item as it was. A new item is energised."""

    def __str__(self) -> str:
        state = {True: ", energised", False: ", de-energised", None: ""}[self.energised]
        return f"{self.number} of {self.type_code} on {self.calendar} from {self.effective_from}{state}"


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
        return found


@transaction.atomic
def record_by_hand(statements: Sequence[Statement], actor: str) -> Recorded:
    """Checks and records one MPRN's statements, and refuses those that change nothing."""
    locking.hold()
    checker = Checker()
    if causes := [f"{column}: {cause}." for s in statements for column, cause in checker.objections(s)]:
        raise Refusal("Nothing was recorded.", causes)
    recorded = record([s._replace(calendar=checker.calendar(s.calendar)) for s in statements], actor)
    if not recorded.rows:
        raise Refusal("That is already recorded for that date, so there is nothing to change.")
    audit.record(actor, "Changed an inventory", statements[0].mprn, "; ".join(map(str, statements)), market=NI)
    return recorded


def record(statements: Sequence[Statement], actor: str) -> Recorded:
    """Records checked statements, under `locking.hold`.

    A count for a date that has one replaces it, and the old one stays in the audit trail.
    """
    by_mprn = defaultdict(list)
    for statement in statements:
        by_mprn[statement.mprn].append(statement)
    spans: dict[int, Span] = {}
    count = 0
    for mprns in bulk.batched(sorted(by_mprn), queries.BATCH_MPRNS):
        items = _stated(mprns)
        changed, replaced = [], []
        for statement in (statement for mprn in mprns for statement in by_mprn[mprn]):
            stated = items[statement[:3]]
            earlier = stated.get(statement.effective_from)
            if earlier and statement.energised is None:
                statement = statement._replace(energised=earlier.energised)
            if earlier != statement:
                stated[statement.effective_from] = statement
                changed.append(statement)
                replaced += [f"{earlier.mprn}: {earlier}"] if earlier else []
        rows = {item: _rows(items[item]) for item in dict.fromkeys(statement[:3] for statement in changed)}
        columns = [*_KEY, "last_day", "count", "energised_as_stated", "energised"]
        bulk.insert(InventoryRow, columns, (row for of_item in rows.values() for row in of_item), key=_KEY)
        for statement in changed:
            first = spans.get(statement.mprn, (clock.FOREVER,))[0]
            spans[statement.mprn] = (min(first, statement.effective_from), clock.FOREVER)
        if replaced:
            subject = mprns[0] if len(mprns) == 1 else f"{mprns[0]} to {mprns[-1]}"
            audit.record(actor, "Replaced inventory rows", subject, f"They were {'; '.join(replaced)}", market=NI)
        count += len(changed)
    return Recorded(count, corrections.follow_inventory(spans))


def _stated(mprns: list[int]) -> dict[tuple[Any, ...], dict[date, Statement]]:
    """By MPRN, type and calendar, and then by date."""
    items: dict[tuple[Any, ...], dict[date, Statement]] = defaultdict(dict)
    for row in InventoryRow.unscoped.filter(mprn__among=mprns).values_list(*_KEY, "count", "energised_as_stated"):
        items[row[:3]][row[3]] = Statement(*row)
    return items


def _rows(stated: dict[date, Statement]) -> list[tuple[Any, ...]]:
    days, rows, energised = sorted(stated), [], True
    for day, last_day in zip(days, [*(later - clock.DAY for later in days[1:]), clock.FOREVER], strict=True):
        statement = stated[day]
        energised = energised if statement.energised is None else statement.energised
        rows.append((*statement[:4], last_day, statement.number, statement.energised, energised))
        energised = energised or not statement.number  # an item that is ended and then put back is a new one
    return rows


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
