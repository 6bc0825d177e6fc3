"""Stores the site-days of an `issued-exports` file as issued values."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cache, cached_property
from typing import Any, NamedTuple

from django.utils import timezone

from exports import parameters, reads, rules, signals
from exports.cutover import files
from exports.cutover.files import Part, Value
from exports.doubt import review
from exports.models import Consignment, DayRead, NotDueDay, OpenDay, Recheck, Revision, Run, SiteDay, SiteEntitlement
from exports.models.issued import UNDONE
from exports.reads import intervals
from exports.reads.site_days import SiteDays
from exports.rules import Due, Entitlement, Reason, Terms
from exports.runs import totals
from exports.runs.counts import Counted, Counts
from exports.runs.moves import SITE_DAY_COLUMNS
from portal.intake import effects
from portal.intake.kinds import Intake
from portal.market import clock
from portal.operations import cutover
from portal.operations.parameters import revision
from portal.register import changes
from portal.register.models import in_force
from portal.store import bulk, locks

COLUMNS = [*SITE_DAY_COLUMNS, "first_version", "revision"]
_NO_MEC = Entitlement(date.min, clock.FOREVER, None, 0, "", Reason.NO_MEC, None, 0)
_Key = tuple[date, int]


class _Read(NamedTuple):
    flaw: int
    serial: str
    watts: bytes


class _Stored(NamedTuple):
    """A site-day's first issue."""

    supplier_id: str
    reason: int
    first_version: int | None
    watts: bytes
    mec_units: int
    serial: str

    def is_same(self, value: Value) -> bool:
        sending = self.supplier_id, self.reason == Reason.ACTUAL, self.first_version or 1, self.watts
        return sending == (value.supplier_id, value.is_actual, value.version, value.watts)


def store(intake: Intake) -> None:
    cutover_date = cutover.hold_for_history()
    lock_inputs()
    loader = _Loader(intake)
    for part in files.read(intake, cutover_date):
        loader.add(part)
    if not intake.report.faults:
        loader.finish()


def lock_inputs() -> None:
    """Keep out runs, meter reads and changes to the register until this transaction ends."""
    locks.lock(reads.LOCK)
    locks.lock(changes.LOCK, shared=True)


def after_revising(dates: set[date]) -> None:
    """Bring the totals and settlement up to date with dates whose history was corrected or undone."""
    if dates:
        signals.values_revised.send(Run, dates=sorted(dates))
        totals.recount(dates)


class _Loader:
    """The load of one file. Its site-days belong to a run that stands in for the earlier system's."""

    def __init__(self, intake: Intake) -> None:
        self.intake, self.report, self.is_live = intake, intake.report, cutover.is_live()
        self.terms_on, self.increments, self.counts = cache(parameters.terms()), totals.Increments(), Counts()
        self.dates: set[date] = set()
        self.revised_dates: set[date] = set()
        self.to_review: dict[date, list[int]] = defaultdict(list)

    @cached_property
    def consignment(self) -> Consignment:
        today, load = clock.today(), self.intake.load
        dates = dict.fromkeys(("run_date", "first_day", "last_day", "unseen_from"), today)
        fields = {"parameter_revision": revision(), "actor": load.actor, "holds": False, "load": load}
        return Consignment.objects.create(run=Run.unscoped.create(kind=Run.Kind.HISTORY, **dates, **fields))

    @cached_property
    def revision(self) -> int:
        return Revision.begin(self.consignment.run)

    def add(self, part: Part) -> None:
        days = part.days
        stored = _by_position(days, SiteDay.history.first_issues(), _Stored)
        undone = {position for position, _ in days.stored(SiteDay.history.filter(revision__gt=0, supplier_id=UNDONE))}
        loaded, entitlements = _by_position(days, DayRead.unscoped.all(), _Read), _entitlements(days)
        rows, out_of_step = [], []
        for position, (key, value) in enumerate(zip(days.keys, part.values, strict=True)):
            (day, mprn), before, read = key, stored.get(position), loaded.get(position)
            site, terms = rules.entitlement_on(entitlements[mprn], day) or _NO_MEC, self.terms_on(day)
            due = rules.reason_on(day, site.reason, site.spell_began, terms)
            reason = _reason(value, due)
            serial = site.serial or (read.serial if read and value.is_actual else "")
            if before and not self._corrects(before, value, (reason, site.mec_units, serial), key, part.rows[position]):
                continue
            is_later_row = before is not None or position in undone
            figures = value.supplier_id, reason, value.sum_w, site.mec_units, serial, None, self.consignment.pk
            rows.append((*key, *figures, value.watts, value.version, self.revision if is_later_row else 0))
            if is_later_row:
                self.revised_dates.add(day)
            if site.supplier_id != value.supplier_id or not rules.is_due(due):
                out_of_step.append(key)
                if self.is_live and rules.next_holder(day, value.supplier_id, site, terms) != value.supplier_id:
                    effects.moves_issued_days_of([mprn])  # so that a feed which would move many waits for a person
            if before or not _plainly_agrees(day, value, due, site.mec_units, read, terms):
                self.to_review[day].append(mprn)
            self.report.counts["site-days corrected" if before else "site-days added"] += 1
        if rows and not self.report.faults:
            bulk.insert(SiteDay, COLUMNS, rows)
            self._count(rows)
            self._follow(out_of_step)
            self._close_open_days(days)

    def _corrects(self, before: _Stored, value: Value, of_register: tuple[Any, ...], key: _Key, row: int) -> bool:
        """Return whether a site-day that the store holds is to get another row.

        Until go-live, a repeat also takes up what the register now says of the day: its reason, MEC and serial.
        """
        if not before.is_same(value):
            if self.is_live:
                held = (
                    f"MPRN {key[1]} on {key[0]} is already loaded with a different value, supplier, status or version"
                )
                self.report.fault(row, "", f"{held}. That is final now that the portal is live. Remove the day")
            return not self.is_live
        if not self.is_live and (before.reason, before.mec_units, before.serial) != of_register:
            return True
        self.report.unchanged["site-days already loaded"] += 1
        return False

    def _count(self, rows: list[tuple[Any, ...]]) -> None:
        groups: dict[tuple[date, str, int], list[int]] = defaultdict(lambda: [0, 0, 0])
        for day, _, supplier_id, reason, sum_w, mec_units, *_ in rows:
            sums = groups[day, supplier_id, reason]
            sums[:] = sums[0] + 1, sums[1] + sum_w, sums[2] + mec_units
        for (day, supplier_id, reason), (count, sum_w, mec_units) in groups.items():
            self.increments.first_issued(
                day, supplier_id, reason, count, sum_w, mec_units, self.consignment.run.run_date
            )
            self.counts[Counted.ACTUAL if reason == Reason.ACTUAL else Counted.DEEMED] += count
            self.dates.add(day)

    def _follow(self, out_of_step: list[_Key]) -> None:
        """Have the next run look at the days that the register does not make due to their holder."""
        if out_of_step:
            bulk.insert(NotDueDay, ["read_date", "mprn"], out_of_step, ["read_date", "mprn"])
            recheck(out_of_step)
            self.report.counts["site-days that, according to the register, were not due to that supplier"] += len(
                out_of_step
            )

    def _close_open_days(self, days: SiteDays) -> None:
        """Stop waiting for the days that history now gives."""
        waiting = OpenDay.unscoped.exclude(state=OpenDay.State.REGISTER_CAME)
        if keys := [days.keys[position] for position, _ in days.stored(waiting)]:
            for day in {day for day, _ in keys}:
                waiting.filter(read_date=day, mprn__among=[mprn for when, mprn in keys if when == day]).delete()

    def finish(self) -> None:
        if not self.dates:
            return
        run = self.consignment.run
        run.first_day = run.unseen_from = min(self.dates)
        run.last_day, run.counts, run.finished_at = max(self.dates), self.counts, timezone.now()
        run.save()
        for day, mprns in self.to_review.items():
            review.update_lists([day], mprns)
        after_revising(self.revised_dates)
        self.increments.leave_out(self.revised_dates)
        self.increments.add_to_store()


def recheck(keys: Iterable[_Key]) -> None:
    """Have the next run look at some site-days again."""
    by_site = defaultdict(list)
    for day, mprn in keys:
        by_site[mprn].append(day)
    spans = ((mprn, *span) for mprn, dates in by_site.items() for span in clock.spans_of(dates))
    bulk.insert(Recheck, ["mprn", "first_day", "last_day"], spans)


def _by_position(days: SiteDays, rows: Any, shape: Any) -> dict[int, Any]:
    return {position: shape._make(values) for position, values in days.stored(rows, *shape._fields)}


def _entitlements(days: SiteDays) -> dict[int, list[Entitlement]]:
    span = in_force(min(days.dates.values()), max(days.dates.values()))
    by_site = defaultdict(list)
    rows = SiteEntitlement.unscoped.filter(span, mprn__among=days.sites)
    for mprn, *fields in bulk.fetch(rows, "mprn", *Entitlement._fields):
        by_site[mprn].append(Entitlement._make(fields))
    return by_site


def _reason(value: Value, due: int) -> int:
    """Return the reason to store. History gives none, so a deemed day has the register's if that would deem it."""
    if value.is_actual:
        return int(Reason.ACTUAL)
    return int(due if rules.DUE[due] is Due.DEEMED else Reason.DEEMED_BY_EARLIER_SYSTEM)


def _plainly_agrees(day: date, value: Value, due: int, mec_units: int, read: _Read | None, terms: Terms) -> bool:
    """Return whether a day is certainly no discrepancy and not unpaid, which spares nearly every day a review."""
    if value.is_actual:
        return due == Reason.METERED and (read is None or read.watts == value.watts)
    is_deemed = rules.DUE[due] is Due.DEEMED or (due == Reason.METERED and (read is None or read.flaw > 0))
    return is_deemed and value.watts == intervals.flat(rules.deemed_w(mec_units, terms), clock.half_hours(day))
