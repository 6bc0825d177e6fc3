"""A run's second look at issued days: it moves each to its rightful recipient, and sends any 345 that is owed."""

from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Max

from exports import rules
from exports.doubt import review
from exports.messages import IntervalDay, RegisterDay, WithdrawnDay
from exports.models import Discrepancy, IssuedRegister, Move, RegisterRead, SiteDay
from exports.models.issued import CANCELLED
from exports.rules import Reason
from exports.runs import registers, totals
from exports.runs.counts import Counted
from exports.runs.outbox import Outbox
from exports.runs.outcomes import Outcomes
from exports.runs.registers import ActualDays
from portal.store import bulk

SITE_DAY_COLUMNS = [
    "read_date",
    "mprn",
    "supplier_id",
    "reason",
    "sum_w",
    "mec_units",
    "serial",
    "load_id",
    "consignment_id",
    "watts",
]
_CAUSES: dict[int, Move.Cause] = {Reason.DE_ENERGISED: Move.Cause.DE_ENERGISED, Reason.NTNP: Move.Cause.NTNP}


class MoveRow(NamedTuple):
    """The columns of a `Move`."""

    read_date: date
    mprn: int
    number: int
    cause: str
    from_supplier_id: str | None
    from_version: int
    from_revision: int
    withdrawal_id: int | None
    to_supplier_id: str | None = None
    to_version: int = 0
    to_revision: int = 0
    reissue_id: int | None = None


class _Issued(NamedTuple):
    mprn: int
    supplier_id: str
    holder_id: str | None
    version: int
    move_count: int
    revision: int
    reason: int
    sum_w: int
    mec_units: int
    serial: str
    watts: bytes
    is_history: bool


def withdrawn_versions(day: date, mprns: Collection[int]) -> dict[tuple[int, str], int]:
    """Return the highest version that has been withdrawn, by MPRN and supplier. The next to be sent is one higher."""
    moves = Move.unscoped.filter(read_date=day, mprn__among=mprns).values("mprn", "from_supplier_id")
    rows = bulk.fetch(moves.annotate(highest=Max("from_version")), "mprn", "from_supplier_id", "highest")
    return {(mprn, supplier_id): highest for mprn, supplier_id, highest in rows}


def last_causes(day: date, mprns: Collection[int]) -> dict[int, str]:
    moves = Move.unscoped.filter(read_date=day, mprn__among=mprns).order_by("number")
    return dict(bulk.fetch(moves, "mprn", "cause"))


def copy_rows(day: date, supplier_ids: dict[int, str], revision: int) -> None:
    """Give some site-days a later row with the same value, for the supplier of each MPRN or as `CANCELLED`."""
    latest = bulk.fetch(SiteDay.unscoped.filter(read_date=day, mprn__among=set(supplier_ids)), *SITE_DAY_COLUMNS[1:])
    rows = ((day, mprn, supplier_ids[mprn], *value, revision) for mprn, _, *value in latest)
    bulk.insert(SiteDay, [*SITE_DAY_COLUMNS, "revision"], rows)


def send_changed_readings(outcomes: Outcomes, days: ActualDays, outbox: Outbox) -> None:
    """Send the 345 of each replaced actual day whose register read is not the one that was issued."""
    loaded, issued = (
        dict(zip(*bulk.columns(model.unscoped.filter(outcomes.rows), "mprn", "wh"), strict=True))
        for model in (RegisterRead, IssuedRegister)
    )
    has_changed = np.isin(days.mprns, [mprn for mprn, wh in loaded.items() if issued.get(mprn) != wh])
    if has_changed.any():
        registers.issue(outcomes, days.part(has_changed), outbox, outbox.revision)


def resend_readings(day: date, days: ActualDays, outbox: Outbox) -> None:
    """Send the standing 345s of some days to the suppliers that gain them, unless this run has just sent a new one."""
    if len(days.mprns):
        standing = IssuedRegister.unscoped.filter(read_date=day, mprn__among=days.mprns.tolist())
        readings = dict(bulk.fetch(standing.exclude(consignment__run=outbox.run), "mprn", "wh"))
        for mprn, supplier_id, serial in zip(days.mprns.tolist(), days.supplier_ids, days.serials, strict=True):
            if mprn in readings:
                outbox.add("345", supplier_id, RegisterDay(day, mprn, serial, readings[mprn]))


def revisit(outcomes: Outcomes, outbox: Outbox, increments: totals.Increments) -> None:
    """Move a date's issued days to their rightful recipients, and send the 345s that their holders lack.

    A day that is now due nothing stays with its holder until staff replace it, but is never sent to another supplier.
    It is cancelled instead, and is restored if it becomes due again.
    """
    if not outcomes.already_issued:
        return
    day, mprns = outcomes.read_date, outcomes.already_issued
    rows = SiteDay.unscoped.filter(read_date=day, mprn__among=mprns).current(with_cancelled=True).order_by("mprn")
    mover = _Mover(outcomes, outbox, increments)
    reading_revisions = dict(bulk.fetch(IssuedRegister.unscoped.filter(outcomes.rows), "mprn", "revision"))
    causes, not_due, lack_345, were_replaced, gained = last_causes(day, mprns), [], [], [], []
    for issued in bulk.fetch_as(_Issued, rows):
        mprn, site, is_cancelled = issued.mprn, outcomes.sites[issued.mprn], issued.supplier_id == CANCELLED
        if is_cancelled and causes.get(mprn) == Move.Cause.REPLACED:
            continue  # two people cancelled it, so only another replacement brings it back
        rightful = rules.rightful_recipient(site.supplier_id, site.left_out)
        is_due = rules.is_due(rules.reason_on(day, site.reason, site.spell_began, outcomes.terms))
        taker = rightful if is_due or rightful == issued.holder_id else None
        if rightful and bool(taker) == is_cancelled:
            mover.later_rows[mprn] = taker or CANCELLED
        if taker != issued.holder_id:
            mover.move(issued, taker, _cause(issued.holder_id, rightful, site.left_out))
        if taker and not is_due:
            not_due.append(mprn)
        # The earlier system sent the 345 of a day that is still where it left it.
        is_left_alone = issued.is_history and not issued.move_count and taker == issued.holder_id
        if taker and issued.reason == Reason.ACTUAL and not is_left_alone:
            actual_day = mprn, taker, issued.serial, issued.mec_units or site.mec_units, issued.sum_w
            if mprn not in reading_revisions:
                lack_345.append(actual_day)
            elif reading_revisions[mprn] < issued.revision and mprn in outcomes.was_open:
                were_replaced.append(actual_day)  # its replacement's read was held back, and is to be judged again
            if taker != issued.holder_id:
                gained.append(actual_day)
    totals.note_not_due(day, not_due)
    mover.store()
    if lack_345:
        registers.issue(outcomes, ActualDays.from_rows(lack_345), outbox)
    if were_replaced:
        send_changed_readings(outcomes, ActualDays.from_rows(were_replaced), outbox)
    if gained:
        resend_readings(day, ActualDays.from_rows(gained), outbox)


def _cause(holder: str | None, rightful: str | None, left_out: int) -> Move.Cause:
    if rightful:
        return Move.Cause.SUPPLIER if holder else Move.Cause.RESTORED
    return _CAUSES.get(left_out, Move.Cause.UNREGISTERED)


class _Mover:
    """The moves of one date in one batch."""

    def __init__(self, outcomes: Outcomes, outbox: Outbox, increments: totals.Increments) -> None:
        self.day, self.counts, self.outbox, self.increments = outcomes.read_date, outcomes.counts, outbox, increments
        self.versions = withdrawn_versions(self.day, outcomes.already_issued)
        self.moves: list[MoveRow] = []
        self.later_rows: dict[int, str] = {}
        """The days to cancel, or to restore to a supplier, as `copy_rows` takes them."""

    def move(self, issued: _Issued, taker: str | None, cause: Move.Cause) -> None:
        day, mprn, giver, is_actual = self.day, issued.mprn, issued.holder_id, issued.reason == Reason.ACTUAL
        withdrawal_id, sent = None, list[Any]()
        if giver:
            withdrawn = WithdrawnDay(day, mprn, is_actual, issued.sum_w, cause.label, issued.version)
            withdrawal_id = self.outbox.add("WITHDRAWN", giver, withdrawn)
            self.counts[Counted.WITHDRAWN] += 1
        if taker:
            version = self.versions.get((mprn, taker), 0) + 1
            reissued = IntervalDay(day, mprn, issued.serial, is_actual, issued.watts, version)
            revision = self.outbox.revision if mprn in self.later_rows else issued.revision
            sent = [taker, version, revision, self.outbox.add("344", taker, reissued)]
            self.counts[Counted.REISSUED] += 1
        withdrawal = giver, issued.version, issued.revision, withdrawal_id
        self.moves.append(MoveRow(day, mprn, issued.move_count + 1, cause.value, *withdrawal, *sent))
        self.increments.moved(day, issued.reason, issued.sum_w, giver, taker)

    def store(self) -> None:
        if self.later_rows:
            copy_rows(self.day, self.later_rows, self.outbox.revision)
            self.outbox.revised_dates.add(self.day)
        if self.moves:
            bulk.insert(Move, MoveRow._fields, self.moves)
        differing = Discrepancy.unscoped.filter(read_date=self.day, mprn__among=[move.mprn for move in self.moves])
        with_new_holders = bulk.numbers(differing, "mprn") if self.moves else []
        review.update_lists([self.day], {*with_new_holders, *self.later_rows})
