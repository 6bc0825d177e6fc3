"""The upkeep of the stored comparison. Only the periods whose inputs have changed are compared again."""

import math
import time
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

import portal
from portal.access.scope import SERVER, Scope
from portal.cutover.comparison.processes import PROCESSES, Mismatch, Process, Result
from portal.cutover.models import ComparedPeriod, Difference
from portal.intake.models import Load
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import MARKETS, MPRN_RANGES
from portal.market.wording import counted
from portal.operations import cutover, jobs
from portal.operations.jobs import JobContext, Outcome, Progress, no_progress
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.register.models import in_force
from portal.store import bulk, locks

PAGE_SECONDS = 5
"""How long a page or an API call goes on comparing before it leaves the rest to a job."""


class StalePeriod(NamedTuple):
    """A period whose stored result is missing or out of date."""

    process: Process
    dates: DateRange
    cutover_date: date
    inputs_hash: str
    """This is empty for a period that no longer has history."""


def stale_periods(markets: Collection[str] = MARKETS) -> list[StalePeriod]:
    """Return the periods that must be compared again, each process's latest first. After go-live none is."""
    if not (cutover_date := cutover.first_day()) or cutover.is_live():
        return []
    stale: list[StalePeriod] = []
    for process in (one for one in PROCESSES.values() if one.market in markets):
        # A comparison may have read a file that was then undone, which leaves the inputs as they were before it.
        undone = Load.unscoped.filter(kind__in=process.kinds, state=Load.State.UNDONE).count()
        wanted = {
            dates: sha256(repr((portal.__version__, undone, inputs)).encode()).hexdigest()
            for dates, inputs in process.periods(cutover_date).items()
        }
        rows = ComparedPeriod.unscoped.filter(process=process.name).values_list("first_day", "last_day", "inputs_hash")
        stored = {(first_day, last_day): inputs_hash for first_day, last_day, inputs_hash in rows}
        stale += [StalePeriod(process, dates, cutover_date, "") for dates in stored.keys() - wanted.keys()]
        stale += [
            StalePeriod(process, dates, cutover_date, inputs_hash)
            for dates, inputs_hash in sorted(wanted.items(), reverse=True)
            if stored.get(dates) != inputs_hash
        ]
    return stale


def refresh(
    markets: Collection[str] = MARKETS, progress: Progress = no_progress, seconds: float = math.inf
) -> list[StalePeriod]:
    """Compare the stale periods, each in its own transaction. Return those that were not begun within `seconds`.

    A period's hash is taken before its inputs are read, so one that changes meanwhile is still stale afterwards.
    """
    stale, deadline = stale_periods(markets), time.monotonic() + seconds
    for done, period in enumerate(stale):
        if time.monotonic() >= deadline:
            return stale[done:]
        if not period.inputs_hash:
            _store(period, None)
        elif not _stored(period).filter(inputs_hash=period.inputs_hash).exists():  # as by another process, just now
            _store(period, period.process.compare(period.dates, period.cutover_date))
        progress(done + 1, len(stale))
    return []


def _stored(period: StalePeriod) -> QuerySet[ComparedPeriod]:
    return ComparedPeriod.unscoped.filter(in_force(*period.dates), process=period.process.name)


@transaction.atomic
def _store(period: StalePeriod, result: Result | None) -> None:
    locks.lock(cutover.LOCK, shared=True)
    locks.lock("cutover:comparison")
    if cutover.is_live():
        return  # what was accepted stays as it was
    name, market = period.process.name, period.process.market
    _stored(period).delete()
    of_period = Difference.unscoped.filter(first_day__among=list(clock.days(*period.dates)), process=name)
    of_period.filter(mprn__range=MPRN_RANGES[market]).delete()
    if result is None:
        return
    ComparedPeriod.unscoped.create(
        market=market,
        process=name,
        first_day=period.dates[0],
        last_day=period.dates[1],
        inputs_hash=period.inputs_hash,
        earlier_count=result.earlier.count,
        earlier_kwh=result.earlier.kwh,
        portal_count=result.portal.count,
        portal_kwh=result.portal.kwh,
        not_compared_count=result.not_compared.count,
        not_compared_kwh=result.not_compared.kwh,
        causes=_by_cause(result.mismatches),
    )
    if result.mismatches:
        rows = ((name, *row[:5], row.cause.name, row.detail) for row in result.mismatches)
        bulk.insert(Difference, ["process", *Mismatch._fields], rows)


def _by_cause(mismatches: list[Mismatch]) -> dict[str, tuple[int, str, str]]:
    groups = defaultdict(list)
    for mismatch in mismatches:
        groups[mismatch.cause].append(mismatch)
    return {
        cause.name: (
            len(rows),
            str(sum((row.earlier_kwh or 0 for row in rows), Decimal(0))),
            str(sum((row.portal_kwh or 0 for row in rows), Decimal(0))),
        )
        for cause, rows in groups.items()
    }


@jobs.job("cutover.compare", "Comparison with the earlier system")
def compare(work: JobContext, markets: list[str]) -> Outcome:
    refresh(markets, work.progress)
    return Outcome("The comparison has finished.", reverse("cutover:comparison"))


class Backlog(NamedTuple):
    """The periods that a page had no time to compare, and the job that is comparing them."""

    periods: list[StalePeriod]
    job: Job

    @property
    def refusal(self) -> Refusal:
        return Refusal(
            f"The comparison is out of date, because the loaded data changed. Job {self.job.pk} is bringing it up to "
            f"date. It has {counted(len(self.periods), 'date or month', 'dates or months')} left. Try again "
            "when that job has finished.",
            link=reverse("operations:job", args=[self.job.pk]),
        )


def catch_up(scope: Scope) -> Backlog | None:
    """Bring a user's markets up to date if that is quick, and otherwise leave it to a job. A command always waits."""
    if scope == SERVER:
        refresh()
        return None
    is_open = [Job.State.QUEUED, Job.State.RUNNING]
    job = Job.objects.visible_to(scope).filter(name=compare.name, state__in=is_open).first()
    if stale := refresh(scope.markets, seconds=0 if job else PAGE_SECONDS):
        return Backlog(stale, job or compare.start(scope, markets=sorted(scope.markets)))
    return None


def difference_count(scope: Scope = SERVER) -> int:
    """Return the number of rows that the report had when it was last brought up to date."""
    by_period = ComparedPeriod.objects.visible_to(scope).values_list("causes", flat=True)
    return sum(count for causes in by_period for count, _, _ in causes.values())


def final_count() -> int:
    """Bring the comparison up to date, and return its number of differences.

    Call it in the transaction that goes live, with `cutover.LOCK` held, so that exactly these differences are kept.
    Call `refresh` before that transaction, so that little is left to compare inside it.
    """
    while stale_periods():
        refresh()
    return difference_count()
