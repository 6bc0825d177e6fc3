"""Jobs, which are long pieces of work that run the same way from a command, a page and the schedule.

Each app registers its own in `tasks.py`. A job's state is in its row, and the queue only prompts a worker, so a job can
be delivered twice, lost with the broker, or killed. Its function must therefore be safe to run again.
"""

import errno
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.core.cache import cache
from django.db import Error, InterfaceError, OperationalError, connection, transaction
from django.utils import timezone

from portal.access.scope import SCHEDULE, Scope
from portal.operations import pauses, restores
from portal.operations.models import Job
from portal.plugins import Registry
from portal.refusal import Refusal
from portal.store import locks, statistics

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 5
"""The most attempts at a job, not counting those that met an outage."""
LONGEST_OUTAGE = timedelta(days=4)
"""How long a job waits for a disk or a database to be mended: more than a long weekend."""
LONGEST_PAUSE = timedelta(minutes=10)
"""The longest pause between attempts in an outage. The pause doubles up to this."""
RESEND_AFTER = timedelta(seconds=30)
"""How long a job may be open with no process on it before it is sent again."""

_DISK_TROUBLES = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.ESTALE}

Progress = Callable[[int, int], None]
"""A callback that takes the amount done and the total."""


def no_progress(done: int, total: int) -> None:
    pass


class Outcome(NamedTuple):
    summary: str
    link: str = ""
    """The path of the page that shows the result."""


class JobContext(NamedTuple):
    """The first argument of a job's function, which describes the job that is running."""

    actor: str
    progress: Progress
    job_id: int
    asked_at: datetime
    is_repeat: bool
    """True if an earlier attempt was cut short, perhaps after its last commit."""


class JobPostponed(Exception):
    """An exception by which a scheduled job waits for something else. The job is tried again, as in an outage."""


@dataclass(frozen=True)
class JobType:
    name: str
    title: str
    market: str
    function: Callable[..., Outcome]
    schedule: dict[str, Any] = field(default_factory=dict)

    def start(self, scope: Scope, *, title: str = "", for_supplier: str = "", **arguments: Any) -> Job:
        """Queue the job for a worker. `for_supplier` lets that supplier's users follow it."""
        job = self._record(scope, title, for_supplier, arguments)
        transaction.on_commit(lambda: send("portal.run_job", job_id=job.pk))
        return job

    def enter(self, scope: Scope, *, title: str = "", **arguments: Any) -> Job:
        """Record the job for the caller to `take`. A worker runs it only if the caller does not."""
        return self._record(scope, title, "", arguments)

    def run(self, scope: Scope, *, progress: Progress = no_progress, **arguments: Any) -> Outcome:
        """Run the job in this process, and raise whatever it raises."""
        job = self._record(scope, "", "", arguments)
        with locks.attempt(f"job:{job.pk}"):
            return _perform(job, progress)

    def _record(self, scope: Scope, title: str, supplier_id: str, arguments: dict[str, Any]) -> Job:
        job = Job.unscoped.create(
            name=self.name,
            title=(title or self.title)[:200],
            market=self.market or scope.sole_market,
            actor=scope.actor,
            supplier_id=supplier_id,
            arguments=arguments,
        )
        job.refresh_from_db(fields=["arguments"])  # so that dates are text however the job is run
        return job


TYPES: Registry[JobType] = Registry("tasks")
PERIODIC: Registry[tuple[Callable[[], None], int]] = Registry("tasks")
"""Each periodic function, with the seconds between its calls."""
_SHAREABLE: Registry[Callable[..., None]] = Registry("tasks")


def job(name: str, title: str, *, market: str = "", **schedule: Any) -> Callable[[Callable[..., Outcome]], JobType]:
    """Register `function(context, **arguments)` as a job. Arguments arrive as JSON values, with dates as ISO text.

    Any further keywords are a Celery crontab in Irish time, such as `hour=6, minute=0`.
    """

    def declare(function: Callable[..., Outcome]) -> JobType:
        return TYPES.register(name, JobType(name, title, market, function, schedule))

    return declare


def periodic(name: str, *, seconds: int) -> Callable[[Callable[[], None]], Callable[[], None]]:
    """Register a function that a worker calls every so many seconds, too often for each call to be listed as a job."""

    def declare(function: Callable[[], None]) -> Callable[[], None]:
        PERIODIC.register(name, (function, seconds))
        return function

    return declare


def shareable(function: Callable[..., None]) -> Callable[..., None]:
    """Register a function that takes batches of a job's work until none is left. See `invite_workers`."""
    return _SHAREABLE.register(f"{function.__module__}.{function.__name__}", function)


def invite_workers(function: Callable[..., None], count: int, **arguments: Any) -> None:
    """Ask up to `count` idle workers to run a shareable function too.

    The caller runs it as well and depends on none of them. SQLite has one writer, so there nobody is asked.
    """
    if connection.vendor == "postgresql":
        for _ in range(min(count, 32)):
            if not send("portal.share_work", name=f"{function.__module__}.{function.__name__}", arguments=arguments):
                break


def share_work(name: str, arguments: dict[str, Any]) -> None:
    """Run a shareable function. A name from another version is dropped, since its job does the work itself."""
    if function := _SHAREABLE.get(name):
        function(**arguments)


def send(task: str, **arguments: Any) -> bool:
    """Put a task on the queue, and return whether that worked. A job that is not sent waits for the next sweep."""
    from portal.operations.queue import app

    try:
        app.send_task(task, kwargs=arguments, queue="jobs", retry=False)
    except Exception:
        log.warning("The queue could not be reached to send %s.", task, exc_info=True)
        return False
    return True


def take(job_id: int) -> None:
    """Run a queued job, unless it is finished, is pausing, or another process is running it."""
    with locks.attempt(f"job:{job_id}") as ours:
        job = Job.unscoped.filter(pk=job_id).first()
        if not ours or job is None or not job.is_open or _is_pausing(job):
            return
        if job.attempts - job.setbacks >= MAX_ATTEMPTS:
            _finish(job, Job.State.FAILED, Outcome(f"Stopped after {job.attempts} attempts. {job.outcome}".strip()))
            return
        try:
            _perform(job, no_progress, retry=True)
        except (Refusal, JobPostponed):
            pass
        except Exception:
            log.exception("Job %s (%s) failed.", job.pk, job.name)


def abandoned() -> list[int]:
    """Return the IDs of open jobs that no process is running, as when they were killed or lost with the broker."""
    open_jobs = Job.unscoped.filter(
        state__in=[Job.State.QUEUED, Job.State.RUNNING], created_at__lt=timezone.now() - RESEND_AFTER
    )
    job_ids = []
    for job in open_jobs.order_by("id"):
        with locks.attempt(f"job:{job.pk}") as free:
            if free and not _is_pausing(job):
                job_ids.append(job.pk)
    return job_ids


def _is_pausing(job: Job) -> bool:
    if restores.is_paused() and job.pk < restores.floor():  # the lost store may have done it
        return True
    is_unstarted = job.state == Job.State.QUEUED and job.actor == SCHEDULE.actor
    if is_unstarted and job.name in TYPES and pauses.is_paused(TYPES[job.name]):
        return True
    if job.state != Job.State.QUEUED or not job.setbacks or job.started_at is None:
        return False
    return timezone.now() < job.started_at + min(RESEND_AFTER * 2 ** min(job.setbacks - 1, 10), LONGEST_PAUSE)


def _perform(job: Job, progress: Progress, retry: bool = False) -> Outcome:
    def report(done: int, total: int) -> None:
        progress(done, total)
        with suppress(Exception):  # progress is a courtesy, and must not stop a job when the cache is down
            cache.set(job.progress_key, (done, total), 3600)

    job.state, job.started_at, job.attempts = Job.State.RUNNING, timezone.now(), job.attempts + 1
    job.save(update_fields=["state", "started_at", "attempts"])
    context = JobContext(job.actor, report, job.pk, job.created_at, is_repeat=job.attempts > 1)
    try:
        statistics.update()
        outcome = TYPES[job.name].function(context, **job.arguments)
    except Refusal as refusal:
        _finish(job, Job.State.REFUSED, Outcome(str(refusal), refusal.link))
        raise
    except KeyboardInterrupt:
        _finish(job, Job.State.FAILED, Outcome("The person who ran the command interrupted it."))
        raise
    except Exception as error:
        with suppress(Error):  # if not even that can be written, the sweep finds the job as if it had been killed
            _note_error(job, error, retry)
        raise
    _finish(job, Job.State.DONE, outcome)
    return outcome


def _note_error(job: Job, error: Exception, retry: bool) -> None:
    """Record a job's error. With `retry`, a job that met disk or database trouble is queued again for the sweep."""
    if connection.connection and not connection.in_atomic_block and not connection.is_usable():
        connection.close()
    is_outage = isinstance(error, JobPostponed | OperationalError | InterfaceError) or (
        isinstance(error, OSError) and error.errno in _DISK_TROUBLES
    )
    if is_outage and timezone.now() < job.created_at + LONGEST_OUTAGE:
        job.setbacks += 1
    state = Job.State.QUEUED if retry and (is_outage or isinstance(error, OSError | Error)) else Job.State.FAILED
    _finish(job, state, Outcome(str(error) if isinstance(error, JobPostponed) else f"{type(error).__name__}: {error}"))


def _finish(job: Job, state: str, outcome: Outcome) -> None:
    """Store a job's outcome, unless another worker has taken it over after this one's connection dropped."""
    job.state, job.outcome, job.link = state, outcome.summary.replace("\0", ""), outcome.link
    job.finished_at = None if job.is_open else timezone.now()
    ending = {name: getattr(job, name) for name in ("state", "outcome", "link", "finished_at", "setbacks")}
    if not Job.unscoped.filter(pk=job.pk, attempts=job.attempts, finished_at=None).update(**ending):
        return
    seconds = round((timezone.now() - (job.started_at or job.created_at)).total_seconds(), 3)
    facts = {"job_id": job.pk, "job": job.name, "state": state, "seconds": seconds}
    log.info("Job %s (%s) is %s.", job.pk, job.name, state, extra=facts)
