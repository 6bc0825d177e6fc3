"""Alerts about any app's jobs, and about the processes that run them."""

import textwrap
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Exists, OuterRef, Q
from django.urls import reverse

from portal.access import roles
from portal.access.scope import SCHEDULE
from portal.market.wording import counted
from portal.operations import jobs, restores
from portal.operations.alerts import STAFF_OF, Alert, alert_check
from portal.operations.models import Email, Job
from portal.service import heartbeats, timetable
from portal.web.tags import show

SHOWN_FOR = timedelta(days=3)
"""How long a failure is shown if nothing mends it, which is long enough to outlast a weekend."""
RESTART = timedelta(seconds=45)
SETBACKS_REPORTED = 5
"""How many failed attempts at a job staff are told of, which take about ten minutes."""
_START = "Ask whoever runs the server to start it. No job is lost."


@alert_check
def silent_processes(now: datetime) -> Iterator[Alert]:
    heard, page = heartbeats.latest(), reverse("operations:status")
    if heard is None:
        text = "The queue (Redis) cannot be reached, so no job can start"
        yield Alert("queue", text, page, roles.STAFF, RESTART, _START)
        return
    # Where only commands have ever been run, nothing is missing until a job waits.
    if not heard and not Job.unscoped.filter(state=Job.State.QUEUED, created_at__lt=now - heartbeats.SILENCE).exists():
        return
    for process, text in (
        (heartbeats.WORKER, "No worker is running, so uploads and runs are waiting"),
        (heartbeats.BEAT, "The schedule is not running, so the daily run will not start and the inbox is not read"),
    ):
        if not heartbeats.is_fresh(heard.get(process), now):
            yield Alert(f"silent:{process}", text, page, roles.STAFF, RESTART, _START)


@alert_check
def waiting_emails(now: datetime) -> Iterator[Alert]:
    waiting = Email.objects.filter(posted_at__lt=now - timedelta(minutes=15)).order_by("id")
    if first := waiting.first():
        cause = first.cause or "The watch process, which sends email, may not be running"
        text = f"{counted(waiting.count(), 'email has', 'emails have')} not been sent. {cause}"
        yield Alert(
            "email", text, reverse("operations:status"), roles.ADMINS, advice="Check the mail server and its settings."
        )


@alert_check
def paused_by_a_restore(now: datetime) -> Iterator[Alert]:
    if restores.is_paused():
        text = "The store was restored from a back-up. The schedule and the inbox are paused"
        url, advice = reverse("operations:recovery"), "Follow the recovery steps, then resume."
        yield Alert(f"restored:{restores.floor()}", text, url, roles.STAFF, advice=advice)


@alert_check
def held_up_jobs(now: datetime) -> Iterator[Alert]:
    """Report jobs that keep being retried. They wait out an outage for days, so staff must hear before they fail."""
    held_up = Job.unscoped.filter(state__in=[Job.State.QUEUED, Job.State.RUNNING], setbacks__gte=SETBACKS_REPORTED)
    for job in held_up.order_by("id")[:20]:
        text = f"{job.title} is held up, and will be tried again. {textwrap.shorten(job.outcome, 200)}"
        yield Alert(f"held-up:{job.pk}", text, reverse("operations:job", args=[job.pk]), STAFF_OF[job.market])


@alert_check
def failed_and_late_jobs(now: datetime) -> Iterator[Alert]:
    """Report jobs that failed and have not succeeded since, and scheduled jobs that are late.

    Nobody sees the refusal of a job that the schedule started, so that counts as a failure.
    """
    scheduled = [name for name, kind in jobs.TYPES.items() if kind.schedule]
    later = Job.unscoped.filter(name=OuterRef("name"), pk__gt=OuterRef("pk"), finished_at__isnull=False)
    wrong = Q(state=Job.State.FAILED) | Q(state=Job.State.REFUSED, actor=SCHEDULE.actor)
    superseded = later.filter(
        Q(state=Job.State.DONE, arguments=OuterRef("arguments"))
        | Q(Q(state=Job.State.DONE) | wrong, name__in=scheduled)
    )
    failed = list(
        Job.unscoped.filter(wrong, finished_at__gte=now - SHOWN_FOR).exclude(Exists(superseded)).order_by("-id")[:20]
    )
    for job in failed:
        text = f"{job.title} {'failed' if job.state == Job.State.FAILED else 'was refused'} at {show(job.finished_at)}"
        url, advice = (
            reverse("operations:job", args=[job.pk]),
            "Fix the cause that its page gives, then run the job again.",
        )
        yield Alert(f"failed:{job.pk}", text, url, STAFF_OF[job.market], advice=advice)
    for entry in timetable.entries(now):
        kind = entry.kind
        if entry.is_late(now) and all(job.name != kind.name for job in failed):
            text = f"{kind.title} is late: it was due at {show(entry.due)}"
            url, advice = reverse("operations:status"), "Check that the schedule and a worker are running."
            yield Alert(f"late:{kind.name}", text, url, STAFF_OF[kind.market], advice=advice)
