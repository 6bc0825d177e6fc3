"""Storage of the rows that a recovered 344, 345 or list of withdrawals carried.

Each file stands alone, so a day that moved comes back as two moves: away from one supplier, and then to the next.
Likewise a day that was replaced is cancelled by its withdrawal, and gets its new value from its 344.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
from django.db.models import Q
from django.utils import timezone

from exports import parameters, reads, register_read_rules, rules, signals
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
    Revision,
    Run,
    SiteDay,
    SiteEntitlement,
)
from exports.models.issued import CANCELLED
from exports.reads import intervals
from exports.rules import Due, Reason
from exports.runs import first_issues, totals
from exports.runs.counts import Counted
from exports.runs.moves import SITE_DAY_COLUMNS, copy_rows, last_causes, withdrawn_versions
from portal.delivery.models import IssuedFile
from portal.operations.parameters import revision
from portal.refusal import Refusal
from portal.register import changes
from portal.register.models import in_force
from portal.store import bulk, locks

Day = TypeVar("Day", IntervalDay, RegisterDay, WithdrawnDay)
_CAUSES = {cause.label: cause for cause in Move.Cause}


def _next_move(issued: SiteDay, cause: str, **rest: Any) -> Move:
    key = {"read_date": issued.read_date, "mprn": issued.mprn, "number": issued.move_count + 1}
    before = {"from_supplier_id": issued.holder_id, "from_version": issued.version, "from_revision": issued.revision}
    return Move(**key, **before, cause=cause, **rest)


def _has_same_value(entry: IntervalDay, issued: SiteDay) -> bool:
    value = issued.reason == Reason.ACTUAL, issued.serial, bytes(issued.watts)
    return value == (entry.is_actual, entry.serial, entry.watts)


def _is_replacement(entry: IntervalDay, before: SiteDay, last_cause: str) -> bool:
    """Return whether a 344's entry replaces a day. A replacement can also bring back a day that a run cancelled."""
    if before.holder_id:
        return False
    return last_cause == Move.Cause.REPLACED or not _has_same_value(entry, before)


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
        self.revised_dates: set[date] = set()

    @cached_property
    def revision(self) -> int:
        return Revision.begin(self.run)

    def half_hours(self, days: Iterable[IntervalDay]) -> None:
        for day, sent, issued in self._by_date(days):
            entitlements, versions = (
                _entitlements(day, [one.mprn for one in sent]),
                withdrawn_versions(day, set(issued)),
            )
            causes, first, replacements, restored, moves = last_causes(day, set(issued)), [], [], {}, []
            for entry in sent:
                if entry.mprn not in entitlements:
                    raise _refusal(
                        entry, "has no MEC in the register. Load the meter points again, then repeat the recovery"
                    )
                if not (before := issued.get(entry.mprn)):
                    first.append(entry)
                elif _is_replacement(entry, before, causes.get(entry.mprn, "")):
                    replacements.append(entry)
                    moves.append(self._sent_again(entry, before, Move.Cause.REPLACED))
                else:
                    moves.append(self._reissue(entry, before, causes.get(entry.mprn, "")))
                    if before.is_cancelled:
                        restored[entry.mprn] = self.supplier_id
                # A release that had no versions sent every day as version 1.
                if entry.version not in (1, versions.get((entry.mprn, self.supplier_id), 0) + 1):
                    raise _refusal(entry, f"is version {entry.version}. Recover the files of the earlier versions too")
            Move.unscoped.bulk_create(moves)
            self.counts[Counted.REISSUED] += len(moves) - len(replacements)
            self._store_values(day, first, entitlements, 0)
            if replacements or restored:
                self._store_values(day, replacements, entitlements, self.revision)
                self._copy_rows(day, restored)
            self._follow(day, entitlements, self.supplier_id)

    def withdrawals(self, days: Iterable[WithdrawnDay]) -> None:
        for day, sent, issued in self._by_date(days):
            moves = []
            for entry in sent:
                before = issued.get(entry.mprn)
                if not before or before.holder_id != self.supplier_id or before.version != entry.version:
                    raise _refusal(entry, f"is not held by {self.supplier_id}. Recover the 344 that sent it too")
                if (before.reason == Reason.ACTUAL, before.sum_w) != (entry.is_actual, entry.sum_w):
                    raise _refusal(entry, "was issued with other values")
                moves.append(_next_move(before, _CAUSES[entry.cause], withdrawal_id=self.consignment_id))
                self.increments.moved(day, before.reason, entry.sum_w, self.supplier_id, None)
            Move.unscoped.bulk_create(moves)
            self.counts[Counted.WITHDRAWN] += len(moves)
            if cancelled := {move.mprn: CANCELLED for move in moves if move.cause == Move.Cause.REPLACED}:
                self._copy_rows(day, cancelled)
            self._follow(day, _entitlements(day, list(issued)), None)

    def registers(self, days: Iterable[RegisterDay]) -> None:
        for day, sent, issued in self._by_date(days):
            site_days = Q(read_date=day, mprn__among=issued)
            issued_wh = dict(bulk.fetch(IssuedRegister.unscoped.filter(site_days), "mprn", "wh"))
            serials = dict(bulk.fetch(RegisterRead.unscoped.filter(site_days), "mprn", "serial"))
            values, moves = SiteDay.history.filter(site_days), Move.unscoped.filter(site_days)
            meters = set(bulk.fetch(values.filter(reason=Reason.ACTUAL), "mprn", "serial"))
            reissued = set(bulk.numbers(moves.filter(to_supplier_id=self.supplier_id), "mprn"))
            theirs = reissued | set(bulk.numbers(values.filter(supplier_id=self.supplier_id), "mprn"))
            replaced, rows = set(bulk.numbers(moves.filter(cause=Move.Cause.REPLACED), "mprn")), []
            for entry in sent:
                mprn, earlier_wh = entry.mprn, issued_wh.get(entry.mprn)
                if mprn not in theirs:
                    raise _refusal(entry, f"has no 344 to {self.supplier_id}. Recover its 344 too")
                if (mprn, entry.serial) not in meters:
                    raise _refusal(entry, "was issued as deemed, or for another meter")
                if earlier_wh is None or (earlier_wh != entry.wh and mprn in replaced):
                    revision = 0 if earlier_wh is None else self.revision
                    rows.append((day, mprn, revision, entry.wh, serials.get(mprn, entry.serial), self.consignment_id))
                elif earlier_wh != entry.wh or mprn not in reissued:  # or else it followed a move
                    raise _refusal(entry, "already has a different 345")
            bulk.insert(IssuedRegister, ["read_date", "mprn", "revision", "wh", "serial", "consignment_id"], rows)
            DoubtedRead.unscoped.filter(site_days, doubt__in=register_read_rules.HOLDING).delete()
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
            issued = {row.mprn: row for row in SiteDay.unscoped.filter(site_days).current(with_cancelled=True)}
            dates.append(day)
            yield day, sent, issued
        self.run.first_day = self.run.unseen_from = min(dates)
        self.run.last_day, self.run.finished_at = max(dates), timezone.now()
        self.run.counts = Counter(self.run.counts) + self.counts
        self.run.save()
        self.increments.add_to_store()
        if self.revised_dates:
            signals.values_revised.send(Run, dates=sorted(self.revised_dates))

    def _copy_rows(self, day: date, supplier_ids: dict[int, str]) -> None:
        copy_rows(day, supplier_ids, self.revision)
        self.revised_dates.add(day)

    def _reissue(self, entry: IntervalDay, before: SiteDay, last_cause: str) -> Move:
        if not _has_same_value(entry, before):
            raise _refusal(entry, f"was issued with other values, in {before.consignment.file}")
        if before.holder_id == self.supplier_id:
            raise _refusal(entry, f"was sent to {self.supplier_id} in another file too")
        if before.holder_id:
            raise _refusal(entry, f"is held by {before.holder_id}. Recover that supplier's WITHDRAWN file too")
        self.increments.moved(entry.read_date, before.reason, before.sum_w, None, self.supplier_id)
        cause = last_cause if last_cause == Move.Cause.SUPPLIER else Move.Cause.RESTORED
        return self._sent_again(entry, before, cause)

    def _sent_again(self, entry: IntervalDay, before: SiteDay, cause: str) -> Move:
        revision = self.revision if before.is_cancelled or cause == Move.Cause.REPLACED else before.revision
        taker = {"to_supplier_id": self.supplier_id, "to_version": entry.version, "to_revision": revision}
        return _next_move(before, cause, **taker, reissue_id=self.consignment_id)

    def _store_values(
        self, day: date, sent: list[IntervalDay], entitlements: dict[int, SiteEntitlement], revision: int
    ) -> None:
        """Store values that are new to the store: first issues under revision 0, or else replacements."""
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
            if revision:
                self.increments.moved(day, int(reason), sum_w, None, self.supplier_id)
            else:
                self.increments.first_issued(
                    day, self.supplier_id, int(reason), 1, sum_w, site.mec_units, self.run.run_date
                )
        if revision:
            bulk.insert(SiteDay, [*SITE_DAY_COLUMNS, "revision"], ((*row, revision) for row in rows))
        else:
            first_issues.store(day, rows, lambda: self.revision)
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
