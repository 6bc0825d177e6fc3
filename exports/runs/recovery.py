"""Stores again what a recovered 344, 345 or list of withdrawals carried.

Each file stands alone, so a day that moved comes back as two moves: away from one supplier, and then to the next.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np
from django.db.models import Q
from django.utils import timezone

from exports import parameters, reads, rules
from exports.doubt import review
from exports.messages import IntervalDay, RegisterDay, WithdrawnDay
from exports.models import (
    Consignment,
    DayCount,
    DayRead,
    DoubtedRead,
    IssuedRegister,
    Move,
    OpenDay,
    Recheck,
    RegisterRead,
    Run,
    SiteDay,
    SiteEntitlement,
)
from exports.reads import intervals
from exports.rules import Due, Reason
from exports.runs import totals
from exports.runs.counts import Counted
from portal.delivery.models import IssuedFile
from portal.operations.parameters import revision
from portal.refusal import Refusal
from portal.register import changes
from portal.register.models import in_force
from portal.store import bulk, locks

Day = TypeVar("Day", IntervalDay, RegisterDay, WithdrawnDay)
_CAUSES = {cause.label: cause for cause in Move.Cause}


class _Held(NamedTuple):
    """An issued day as it stands."""

    row: SiteDay
    moves: list[Move]

    @property
    def holder(self) -> str | None:
        return self.moves[-1].to_supplier_id if self.moves else self.row.supplier_id

    def move(self, giver: str | None, taker: str | None, cause: str, **file: int) -> Move:
        place = {"read_date": self.row.read_date, "mprn": self.row.mprn, "number": len(self.moves) + 1}
        return Move(**place, from_supplier_id=giver, to_supplier_id=taker, cause=cause, **file)


def hold() -> None:
    """No run issues anything meanwhile."""
    locks.lock(reads.LOCK)
    locks.lock(changes.LOCK, shared=True)


class Taking:
    """One file's rows. They belong to a run that stands for the lost ones of its date."""

    def __init__(self, file: IssuedFile, actor: str) -> None:
        self.file, self.supplier_id, self.sums = file, file.recipient, totals.Sums()
        self.counts = Counter({Counted.FILES.value: 1})
        dates = dict.fromkeys(("first_day", "last_day", "unseen_from"), file.dated)
        self.run, self.is_new = Run.unscoped.get_or_create(
            kind=Run.Kind.RECOVERY,
            run_date=file.dated,
            defaults={**dates, "parameter_revision": revision(), "actor": actor, "holds": False},
        )
        self.consignment_id = Consignment.objects.create(run=self.run, file=file).pk

    def half_hours(self, days: Iterable[IntervalDay]) -> None:
        for day, sent, held in self._by_date(days):
            standings, moves = _standings(day, [one.mprn for one in sent]), []
            for one in sent:
                if one.mprn not in standings:
                    raise _refusal(one, "has no MEC in the register. Load the meter points again, and repeat")
                if before := held.get(one.mprn):
                    moves.append(self._reissue(one, before))
            Move.unscoped.bulk_create(moves)
            self.counts[Counted.REISSUED] += len(moves)
            self._first_issue(day, [one for one in sent if one.mprn not in held], standings)
            self._follow(day, standings, self.supplier_id)

    def withdrawals(self, days: Iterable[WithdrawnDay]) -> None:
        for day, sent, held in self._by_date(days):
            moves = []
            for one in sent:
                before = held.get(one.mprn)
                if not before or before.holder != self.supplier_id:
                    raise _refusal(one, f"is not held by {self.supplier_id}. Recover the 344 that sent it too")
                if (before.row.reason == Reason.ACTUAL, before.row.sum_w) != (one.is_actual, one.sum_w):
                    raise _refusal(one, "was issued with other values")
                moves.append(before.move(self.supplier_id, None, _CAUSES[one.cause], withdrawal_id=self.consignment_id))
                self.sums.moved(day, before.row.reason, one.sum_w, self.supplier_id, None)
            Move.unscoped.bulk_create(moves)
            self.counts[Counted.WITHDRAWN] += len(moves)
            self._follow(day, _standings(day, list(held)), None)

    def registers(self, days: Iterable[RegisterDay]) -> None:
        for day, sent, held in self._by_date(days):
            these = Q(read_date=day, mprn__among=held)
            issued = dict(bulk.fetch(IssuedRegister.unscoped.filter(these), "mprn", "wh"))
            serials = dict(bulk.fetch(RegisterRead.unscoped.filter(these), "mprn", "serial"))
            rows = []
            for one in sent:
                before = held.get(one.mprn)
                takers = [move.to_supplier_id for move in before.moves] if before else []
                if not before or self.supplier_id not in (before.row.supplier_id, *takers):
                    raise _refusal(one, f"has had no 344 to {self.supplier_id}. Recover that too")
                if before.row.reason != Reason.ACTUAL or before.row.serial != one.serial:
                    raise _refusal(one, "was issued as deemed, or for another meter")
                if one.mprn not in issued:
                    rows.append((day, one.mprn, one.wh, serials.get(one.mprn, one.serial), self.consignment_id))
                elif issued[one.mprn] != one.wh or self.supplier_id not in takers:  # or else it followed a move
                    raise _refusal(one, "has had another 345")
            bulk.insert(IssuedRegister, ["read_date", "mprn", "wh", "serial", "consignment_id"], rows)
            DoubtedRead.unscoped.filter(these, doubt__in=rules.HOLDING).delete()
            OpenDay.unscoped.filter(these, state=OpenDay.State.REGISTER_CAME).delete()
            self.counts[Counted.REGISTER_READS] += len(rows)

    def _by_date(self, days: Iterable[Day]) -> Iterator[tuple[date, list[Day], dict[int, _Held]]]:
        """Each date's entries, with those of their days that are issued. The run is saved after the last."""
        dates = [] if self.is_new else [self.run.first_day, self.run.last_day]
        for day, of_day in groupby(days, lambda one: one.read_date):
            sent = list(of_day)
            if day >= self.file.dated:
                raise _refusal(sent[0], "had not ended on the date in the file's name")
            times = Counter(one.mprn for one in sent)
            if twice := next((one for one in sent if times[one.mprn] > 1), None):
                raise _refusal(twice, "is in the file twice")
            these = Q(read_date=day, mprn__among=set(times))
            held = {row.mprn: _Held(row, []) for row in SiteDay.unscoped.filter(these)}
            for move in Move.unscoped.filter(these).order_by("number"):
                held[move.mprn].moves.append(move)
            dates.append(day)
            yield day, sent, held
        self.run.first_day = self.run.unseen_from = min(dates)
        self.run.last_day, self.run.finished_at = max(dates), timezone.now()
        self.run.counts = Counter(self.run.counts) + self.counts
        self.run.save()
        self.sums.add_to_store()

    def _reissue(self, one: IntervalDay, before: _Held) -> Move:
        row, last = before.row, before.moves[-1] if before.moves else None
        if (row.reason == Reason.ACTUAL, row.serial, bytes(row.watts)) != (one.is_actual, one.serial, one.watts):
            raise _refusal(one, f"was issued with other values, in {row.consignment.file}")
        if before.holder == self.supplier_id:
            raise _refusal(one, f"was sent to {self.supplier_id} in another file too")
        if before.holder or not last:
            raise _refusal(one, f"is held by {before.holder}. Recover that supplier's WITHDRAWN file too")
        self.sums.moved(one.read_date, row.reason, row.sum_w, None, self.supplier_id)
        cause = last.cause if last.cause == Move.Cause.SUPPLIER else Move.Cause.RESTORED
        return before.move(None, self.supplier_id, cause, reissue_id=self.consignment_id)

    def _first_issue(self, day: date, sent: list[IntervalDay], standings: dict[int, SiteEntitlement]) -> None:
        if not sent:
            return
        these, terms = Q(read_date=day, mprn__among=[one.mprn for one in sent]), parameters.terms()(day)
        loaded = {mprn: rest for mprn, *rest in bulk.fetch(DayRead.unscoped.filter(these), "mprn", "load_id", "watts")}
        rows, count = [], DayCount(read_date=day, actual=0, deemed=0, actual_w=0, deemed_w=0, actual_mec_units=0)
        for one in sent:
            site, sum_w = standings[one.mprn], int(np.frombuffer(one.watts, intervals.WATTS).sum())
            load_id, watts = loaded.get(one.mprn, (None, b""))
            reason = rules.reason_on(day, site.reason, site.spell_began, terms)
            if one.is_actual:
                reason, load_id = Reason.ACTUAL, load_id if bytes(watts) == one.watts else None
                count.actual, count.actual_w = count.actual + 1, count.actual_w + sum_w
                count.actual_mec_units = (count.actual_mec_units or 0) + site.mec_units
            else:
                reason = reason if rules.DUE[reason] is Due.DEEMED else Reason.DEEMED_IN_LOST_STORE
                count.deemed, count.deemed_w = count.deemed + 1, count.deemed_w + sum_w
            figures = (self.supplier_id, int(reason), sum_w, site.mec_units, one.serial, load_id)
            rows.append((day, one.mprn, *figures, self.consignment_id, one.watts))
            self.sums.first_issued(day, self.supplier_id, int(reason), 1, sum_w, self.run.run_date)
        columns = ["supplier_id", "reason", "sum_w", "mec_units", "serial", "load_id", "consignment_id", "watts"]
        bulk.insert(SiteDay, ["read_date", "mprn", *columns], rows)
        count.save()
        self.counts.update({Counted.ACTUAL.value: count.actual, Counted.DEEMED.value: count.deemed})
        # The next run sends any 345 that the lost store had not.
        OpenDay.unscoped.filter(these).delete()
        came = bulk.fetch(RegisterRead.unscoped.filter(these), "mprn")
        state = OpenDay.State.REGISTER_CAME.value
        bulk.insert(OpenDay, ["read_date", "mprn", "state"], [(day, mprn, state) for (mprn,) in came])

    def _follow(self, day: date, standings: dict[int, SiteEntitlement], holder: str | None) -> None:
        """Where the register gives a day to someone else, the next run looks at it again."""
        terms, undue, elsewhere = parameters.terms()(day), [], []
        for mprn, site in standings.items():
            if rules.rightful_recipient(site.supplier_id, site.left_out) != holder:
                elsewhere.append(mprn)
            if rules.DUE[rules.reason_on(day, site.reason, site.spell_began, terms)] is Due.NOTHING:
                undue.append(mprn)
        totals.note_undue(day, {*undue, *elsewhere})
        Recheck.objects.bulk_create(Recheck(mprn=mprn, first_day=day, last_day=day) for mprn in elsewhere)
        # A day whose reads were lost too is reviewed when they are loaded again.
        with_reads = bulk.fetch(DayRead.unscoped.filter(read_date=day, mprn__among=standings), "mprn")
        unmetered = (mprn for mprn, site in standings.items() if site.reason != Reason.METERED)
        review.review([day], {*unmetered, *(mprn for (mprn,) in with_reads)})


def _standings(day: date, mprns: list[int]) -> dict[int, SiteEntitlement]:
    return {site.mprn: site for site in SiteEntitlement.unscoped.filter(in_force(day), mprn__among=mprns)}


def _refusal(one: Any, what: str) -> Refusal:
    return Refusal(f"MPRN {one.mprn} on {one.read_date} {what}.")
