"""Approves a replacement and sends it, in one transaction: all of its files appear, or none does."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from itertools import repeat
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from exports.doubt import review
from exports.messages import IntervalDays, WithdrawnDay
from exports.models import Discrepancy, Move, Replacement, ReplacementDay, Run, SiteDay
from exports.models.issued import CANCELLED
from exports.reads import intervals
from exports.replacements import changes, doubts, drafts
from exports.replacements.changes import REPLACEABLE, Changes, Checksum
from exports.replacements.drafts import Selection
from exports.rules import Reason
from exports.runs import moves, totals
from exports.runs.counts import Counted, Counts
from exports.runs.moves import MoveRow
from exports.runs.outbox import Outbox
from exports.runs.outcomes import Outcomes
from exports.runs.plain_days import places_of
from exports.runs.registers import ActualDays
from portal.access.scope import Scope
from portal.market import clock
from portal.market.wording import counted
from portal.operations import approvals, cutover, parameters
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import bulk

_REPLACED = Move.Cause.REPLACED


def awaited(scope: Scope) -> QuerySet[Replacement]:
    return Replacement.objects.visible_to(scope).filter(approvals.IS_DRAFT)


def changes_since(replacement: Replacement) -> list[str]:
    """Return a sentence if some of a draft's days no longer have its figures. Only totals are compared, for speed."""
    same = Discrepancy.unscoped.filter(
        REPLACEABLE,
        **{name: OuterRef(name) for name in ("read_date", "mprn", "supplier_id")},
        issued_w=OuterRef("before_w"),
        now_w=OuterRef("after_w"),
    )
    count = ReplacementDay.unscoped.filter(~Exists(same), replacement=replacement).count()
    return [f"The value or supplier of {counted(count, 'site-day')} has changed since this draft."] if count else []


def approve(
    replacement_id: int, approver: str, job_id: int | None = None, progress: Progress = no_progress
) -> Replacement:
    cutover.refuse_unless_live("approve a replacement")
    replacement = Replacement.unscoped.get(pk=replacement_id)
    dates = replacement.read_dates
    review.update_queued_dates(dates[0], dates[-1])
    with transaction.atomic():
        changes.lock_inputs()
        batches = _as_drafted(replacement, progress)
        approvals.approve(replacement, approver, lambda: _send(replacement, approver, batches), job_id=job_id)
    return replacement


def draft_and_approve(selection: Selection, reason: str, actor: str, job_id: int, progress: Progress) -> Replacement:
    """Draft a replacement and send it in one transaction, which works its values out only once."""
    cutover.refuse_unless_live("approve a replacement")

    def send(new: Replacement, batches: Iterator[Changes]) -> None:
        approvals.approve(new, actor, lambda: _send(new, actor, batches), job_id=job_id)

    replacement = drafts.draft(selection, reason, actor, progress, send)
    return replacement if replacement.is_approved else approve(replacement.pk, actor, job_id, progress)


def _as_drafted(replacement: Replacement, progress: Progress) -> Iterator[Changes]:
    """Yield a draft's changes as they are now, and refuse after the last unless they are what was drafted."""
    dates, checksum = replacement.read_dates, Checksum()
    for some in changes.of_days(ReplacementDay.unscoped.filter(replacement=replacement), dates):
        checksum.add(some)
        yield some
        progress(dates.index(some.read_date) + 1, len(dates))
    if str(checksum) != replacement.checksum:
        raise Refusal(f"{replacement} was not sent, because its figures have changed. Draft it again.")


def _send(replacement: Replacement, approver: str, batches: Iterator[Changes]) -> str:
    sender = _Sender(_new_run(replacement.read_dates, approver))
    for some in batches:
        sender.add(some)
    doubts.follow_up(replacement)
    replacement.run = sender.finish()
    replacement.save(update_fields=["run"])
    return replacement.reason


def _new_run(dates: list[date], actor: str) -> Run:
    return Run.unscoped.create(
        kind=Run.Kind.REPLACEMENT,
        run_date=clock.today(),
        first_day=dates[0],
        last_day=dates[-1],
        unseen_from=dates[0],
        parameter_revision=parameters.revision(),
        actor=actor,
        holds=False,
    )


class _Sender:
    """The withdrawals, new values and totals of one replacement."""

    def __init__(self, run: Run) -> None:
        self.run, self.outbox, self.increments, self.counts = run, Outbox(run), totals.Increments(), Counts()
        self._unwritten = 0

    def add(self, some: Changes) -> None:
        day, mprns, are_due, revision = some.read_date, some.mprns.tolist(), some.are_due, self.outbox.revision
        rows = Q(read_date=day, mprn__among=set(mprns))
        latest = SiteDay.unscoped.filter(rows).current(with_cancelled=True).order_by("mprn")
        holders, versions, move_counts = zip(*bulk.fetch(latest, "holder_id", "version", "move_count"), strict=True)
        are_held = np.array(holders, bool)
        new_versions = np.array(versions) + 1
        if not are_held.all():
            withdrawn = moves.withdrawn_versions(day, some.mprns[~are_held].tolist())
            keys = zip(some.mprns[~are_held].tolist(), some.supplier_ids[~are_held], strict=True)
            new_versions[~are_held] = [withdrawn.get(key, 0) + 1 for key in keys]

        withdrawal_ids, reissue_ids = np.full(len(mprns), None), np.full(len(mprns), None)
        withdrawal_ids[are_held] = self._withdraw(some.part(are_held), np.array(versions)[are_held])
        reissue_ids[are_due] = self._send_values(some.part(are_due), new_versions[are_due])
        givers = holders, versions, some.old_revisions.tolist(), withdrawal_ids.tolist()
        taker_ids = np.where(are_due, some.supplier_ids, np.array(None))
        takers = taker_ids.tolist(), new_versions.tolist(), repeat(revision), reissue_ids.tolist()
        numbers = (count + 1 for count in move_counts)
        moved = zip(repeat(day), mprns, numbers, repeat(_REPLACED.value), *givers, *takers)

        with self._writing_if_full(len(mprns)):
            bulk.insert(Move, MoveRow._fields, moved)
            self._store_values(some.part(are_due), reissue_ids[are_due])
            cancelled = some.mprns[~are_due].tolist()
            moves.copy_rows(day, dict.fromkeys(cancelled, CANCELLED), revision)
            totals.note_not_due(day, cancelled)
            doubts.renew_warnings(some)
            self._send_readings(some, are_held)
            Discrepancy.unscoped.filter(rows).delete()
            # A day that loses or regains its value joins or leaves the list of unpaid export.
            review.update_lists([day], some.mprns[~(are_due & are_held)].tolist())
        self.outbox.revised_dates.add(day)

    def _writing_if_full(self, added: int) -> AbstractContextManager[None]:
        """Once the files hold a batch's worth of site-days, write them while the `with` block runs."""
        self._unwritten += added
        if self._unwritten < changes.BATCH_SITES:
            return nullcontext()
        self._unwritten = 0
        return self.outbox.writing("WITHDRAWN", "344", "345")

    def _withdraw(self, some: Changes, versions: Any) -> list[int]:
        """Add the old values to their holders' withdrawals, and return the consignment ID of each."""
        day, were_actual = some.read_date, some.old_reasons == Reason.ACTUAL
        columns = (column.tolist() for column in (some.mprns, were_actual, some.old_sums_w))
        withdrawn = bulk.named(WithdrawnDay, zip(repeat(day), *columns, repeat(_REPLACED.label), versions.tolist()))
        for supplier_id, reason, days, sum_w in _groups(some.supplier_ids, some.old_reasons, some.old_sums_w):
            self.increments.moved(day, reason, sum_w, supplier_id, None, days)
        self.counts[Counted.WITHDRAWN] += len(some.mprns)
        return list(map(self.outbox.add, repeat("WITHDRAWN"), some.supplier_ids, withdrawn))

    def _send_values(self, some: Changes, versions: Any) -> list[int]:
        """Add the new values to their 344s, and return the consignment ID of each."""
        sent = IntervalDays(
            some.read_date, some.mprns, some.serials, some.reasons == Reason.ACTUAL, some.grid, versions
        )
        return list(self.outbox.add_columns("344", some.supplier_ids, sent).tolist())

    def _store_values(self, some: Changes, consignment_ids: Any) -> None:
        day, sums_w = some.read_date, some.sums_w
        figures = some.reasons, sums_w, some.mec_units, some.serials, some.load_ids, consignment_ids
        columns = (column.tolist() for column in (some.mprns, some.supplier_ids, *figures))
        rows = zip(repeat(day), *columns, intervals.pack(some.grid), repeat(self.outbox.revision))
        bulk.insert(SiteDay, [*moves.SITE_DAY_COLUMNS, "revision"], rows)
        for supplier_id, reason, days, sum_w in _groups(some.supplier_ids, some.reasons, sums_w):
            self.increments.moved(day, reason, sum_w, None, supplier_id, days)
            self.counts[Counted.ACTUAL if reason == Reason.ACTUAL else Counted.DEEMED] += days

    def _send_readings(self, some: Changes, were_held: Any) -> None:
        """Send the 345 of each actual day whose reading has changed, or that no supplier held."""
        if not (are_actual := some.reasons == Reason.ACTUAL).any():
            return
        days = ActualDays(some.mprns, some.supplier_ids, some.serials, some.mec_units, some.sums_w)
        outcomes = Outcomes(some.read_date, some.terms, changes.covering(some.mprns.tolist()), {}, {}, 0)
        moves.send_changed_readings(outcomes, days.part(are_actual), self.outbox)
        moves.resend_readings(some.read_date, days.part(are_actual & ~were_held), self.outbox)
        self.counts += outcomes.counts

    def finish(self) -> Run:
        self.counts[Counted.FILES] = self.outbox.send()
        self.increments.add_to_store()
        self.run.counts, self.run.finished_at = self.counts, timezone.now()
        self.run.save()
        return self.run


def _groups(supplier_ids: Any, reasons: Any, sums_w: Any) -> Iterator[tuple[str, int, int, int]]:
    """Yield each supplier and reason, with its number of site-days and the sum of their watts."""
    for supplier_id, places in places_of(supplier_ids):
        for reason in np.unique(theirs := reasons[places]).tolist():
            group = places[theirs == reason]
            yield supplier_id, reason, len(group), int(sums_w[group].sum())
