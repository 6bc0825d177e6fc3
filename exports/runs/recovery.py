"""Storage of the rows that a recovered 344, 345 or list of withdrawals carried.

Each file stands alone, so a day that moved comes back as two moves: away from one supplier, and then to the next.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
from django.db.models import Q
from django.utils import timezone

from exports import parameters, reads, rules
from exports.doubt import review
from exports.messages import IntervalDay, RegisterDay, WithdrawnDay
from exports.models import (
    Consignment,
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


def _next_move(issued: SiteDay, taker: str | None, cause: str, **file: int) -> Move:
    key = {"read_date": issued.read_date, "mprn": issued.mprn, "number": issued.move_count + 1}
    return Move(**key, from_supplier_id=issued.holder_id, to_supplier_id=taker, cause=cause, **file)


def lock_out_runs() -> None:
    """Stop any run from issuing until this transaction ends."""
    locks.lock(reads.LOCK)
    locks.lock(changes.LOCK, shared=True)


class FileRecovery:
    """The recovery of one file. Its rows belong to a run that stands in for the lost runs of the file's date."""

    def __init__(self, file: IssuedFile, actor: str) -> None:
        self.file, self.supplier_id, self.increments = file, file.recipient, totals.Increments()
        self.counts = Counter({Counted.FILES.value: 1})
        dates = dict.fromkeys(("first_day", "last_day", "unseen_from"), file.dated)
        self.run, self.is_new = Run.unscoped.get_or_create(
            kind=Run.Kind.RECOVERY,
            run_date=file.dated,
            defaults={**dates, "parameter_revision": revision(), "actor": actor, "holds": False},
        )
        self.consignment_id = Consignment.objects.create(run=self.run, file=file).pk

    def half_hours(self, days: Iterable[IntervalDay]) -> None:
        for day, sent, issued in self._by_date(days):
            entitlements, moves = _entitlements(day, [entry.mprn for entry in sent]), []
            earlier = Move.unscoped.filter(read_date=day, mprn__among=issued).order_by("number")
            last_causes = dict(bulk.fetch(earlier, "mprn", "cause"))
            for entry in sent:
                if entry.mprn not in entitlements:
                    raise _refusal(entry, "has no MEC in the register. Load the meter points again, and repeat")
                if before := issued.get(entry.mprn):
                    moves.append(self._reissue(entry, before, last_causes.get(entry.mprn, "")))
            Move.unscoped.bulk_create(moves)
            self.counts[Counted.REISSUED] += len(moves)
            self._first_issue(day, [entry for entry in sent if entry.mprn not in issued], entitlements)
            self._follow(day, entitlements, self.supplier_id)

    def withdrawals(self, days: Iterable[WithdrawnDay]) -> None:
        for day, sent, issued in self._by_date(days):
            moves = []
            for entry in sent:
                before = issued.get(entry.mprn)
                if not before or before.holder_id != self.supplier_id:
                    raise _refusal(entry, f"is not held by {self.supplier_id}. Recover the 344 that sent it too")
                if (before.reason == Reason.ACTUAL, before.sum_w) != (entry.is_actual, entry.sum_w):
                    raise _refusal(entry, "was issued with other values")
                moves.append(_next_move(before, None, _CAUSES[entry.cause], withdrawal_id=self.consignment_id))
                self.increments.moved(day, before.reason, entry.sum_w, self.supplier_id, None)
            Move.unscoped.bulk_create(moves)
            self.counts[Counted.WITHDRAWN] += len(moves)
            self._follow(day, _entitlements(day, list(issued)), None)

    def registers(self, days: Iterable[RegisterDay]) -> None:
        for day, sent, issued in self._by_date(days):
            site_days = Q(read_date=day, mprn__among=issued)
            issued_wh = dict(bulk.fetch(IssuedRegister.unscoped.filter(site_days), "mprn", "wh"))
            serials = dict(bulk.fetch(RegisterRead.unscoped.filter(site_days), "mprn", "serial"))
            moves = Move.unscoped.filter(site_days, to_supplier_id=self.supplier_id)
            rows, reissued = [], {mprn for (mprn,) in bulk.fetch(moves, "mprn")}
            for entry in sent:
                before = issued.get(entry.mprn)
                if not before or not (before.supplier_id == self.supplier_id or entry.mprn in reissued):
                    raise _refusal(entry, f"has had no 344 to {self.supplier_id}. Recover that too")
                if before.reason != Reason.ACTUAL or before.serial != entry.serial:
                    raise _refusal(entry, "was issued as deemed, or for another meter")
                if entry.mprn not in issued_wh:
                    rows.append((day, entry.mprn, entry.wh, serials.get(entry.mprn, entry.serial), self.consignment_id))
                elif issued_wh[entry.mprn] != entry.wh or entry.mprn not in reissued:  # or else it followed a move
                    raise _refusal(entry, "has had another 345")
            bulk.insert(IssuedRegister, ["read_date", "mprn", "wh", "serial", "consignment_id"], rows)
            DoubtedRead.unscoped.filter(site_days, doubt__in=rules.HOLDING).delete()
            OpenDay.unscoped.filter(site_days, state=OpenDay.State.REGISTER_CAME).delete()
            self.counts[Counted.REGISTER_READS] += len(rows)

    def _by_date(self, days: Iterable[Day]) -> Iterator[tuple[date, list[Day], dict[int, SiteDay]]]:
        """Yield each date with its entries, and those of their site-days that are issued. Save the run
        after the last.
        """
        dates = [] if self.is_new else [self.run.first_day, self.run.last_day]
        for day, of_day in groupby(days, lambda entry: entry.read_date):
            sent = list(of_day)
            if day >= self.file.dated:
                raise _refusal(sent[0], "had not ended on the date in the file's name")
            times = Counter(entry.mprn for entry in sent)
            if twice := next((entry for entry in sent if times[entry.mprn] > 1), None):
                raise _refusal(twice, "is in the file twice")
            site_days = Q(read_date=day, mprn__among=set(times))
            issued = {row.mprn: row for row in SiteDay.unscoped.filter(site_days).current()}
            dates.append(day)
            yield day, sent, issued
        self.run.first_day = self.run.unseen_from = min(dates)
        self.run.last_day, self.run.finished_at = max(dates), timezone.now()
        self.run.counts = Counter(self.run.counts) + self.counts
        self.run.save()
        self.increments.add_to_store()

    def _reissue(self, entry: IntervalDay, before: SiteDay, last_cause: str) -> Move:
        if (before.reason == Reason.ACTUAL, before.serial, bytes(before.watts)) != (
            entry.is_actual,
            entry.serial,
            entry.watts,
        ):
            raise _refusal(entry, f"was issued with other values, in {before.consignment.file}")
        if before.holder_id == self.supplier_id:
            raise _refusal(entry, f"was sent to {self.supplier_id} in another file too")
        if before.holder_id:
            raise _refusal(entry, f"is held by {before.holder_id}. Recover that supplier's WITHDRAWN file too")
        self.increments.moved(entry.read_date, before.reason, before.sum_w, None, self.supplier_id)
        cause = last_cause if last_cause == Move.Cause.SUPPLIER else Move.Cause.RESTORED
        return _next_move(before, self.supplier_id, cause, reissue_id=self.consignment_id)

    def _first_issue(self, day: date, sent: list[IntervalDay], entitlements: dict[int, SiteEntitlement]) -> None:
        if not sent:
            return
        site_days, terms = Q(read_date=day, mprn__among=[entry.mprn for entry in sent]), parameters.terms()(day)
        loaded = {
            mprn: rest for mprn, *rest in bulk.fetch(DayRead.unscoped.filter(site_days), "mprn", "load_id", "watts")
        }
        rows = []
        for entry in sent:
            site, sum_w = entitlements[entry.mprn], int(np.frombuffer(entry.watts, intervals.WATTS).sum())
            load_id, watts = loaded.get(entry.mprn, (None, b""))
            reason = rules.reason_on(day, site.reason, site.spell_began, terms)
            if entry.is_actual:
                reason, load_id = Reason.ACTUAL, load_id if bytes(watts) == entry.watts else None
            else:
                reason = reason if rules.DUE[reason] is Due.DEEMED else Reason.DEEMED_IN_LOST_STORE
            self.counts[(Counted.ACTUAL if entry.is_actual else Counted.DEEMED).value] += 1
            figures = (self.supplier_id, int(reason), sum_w, site.mec_units, entry.serial, load_id)
            rows.append((day, entry.mprn, *figures, self.consignment_id, entry.watts))
            self.increments.first_issued(
                day, self.supplier_id, int(reason), 1, sum_w, site.mec_units, self.run.run_date
            )
        columns = ["supplier_id", "reason", "sum_w", "mec_units", "serial", "load_id", "consignment_id", "watts"]
        bulk.insert(SiteDay, ["read_date", "mprn", *columns], rows)
        # The next run sends any 345 that the lost store had not.
        OpenDay.unscoped.filter(site_days).delete()
        came = bulk.fetch(RegisterRead.unscoped.filter(site_days), "mprn")
        state = OpenDay.State.REGISTER_CAME.value
        bulk.insert(OpenDay, ["read_date", "mprn", "state"], [(day, mprn, state) for (mprn,) in came])

    def _follow(self, day: date, entitlements: dict[int, SiteEntitlement], holder: str | None) -> None:
        """Queue a recheck of the days that the register gives to someone else, and update the lists that
        they are on.
        """
        terms, not_due, elsewhere = parameters.terms()(day), [], []
        for mprn, site in entitlements.items():
            if rules.rightful_recipient(site.supplier_id, site.left_out) != holder:
                elsewhere.append(mprn)
            if not rules.is_due(rules.reason_on(day, site.reason, site.spell_began, terms)):
                not_due.append(mprn)
        totals.note_not_due(day, {*not_due, *elsewhere})
        Recheck.objects.bulk_create(Recheck(mprn=mprn, first_day=day, last_day=day) for mprn in elsewhere)
        # A day whose reads were lost too is reviewed when they are loaded again.
        with_reads = bulk.fetch(DayRead.unscoped.filter(read_date=day, mprn__among=entitlements), "mprn")
        unmetered = (mprn for mprn, site in entitlements.items() if site.reason != Reason.METERED)
        review.update_lists([day], {*unmetered, *(mprn for (mprn,) in with_reads)})


def _entitlements(day: date, mprns: list[int]) -> dict[int, SiteEntitlement]:
    return {site.mprn: site for site in SiteEntitlement.unscoped.filter(in_force(day), mprn__among=mprns)}


def _refusal(entry: Any, fault: str) -> Refusal:
    return Refusal(f"MPRN {entry.mprn} on {entry.read_date} {fault}.")
