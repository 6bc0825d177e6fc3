"""The Celery tasks that carry every job, and beat's schedule."""

from typing import Any

from celery import shared_task, signals
from celery.schedules import crontab
from django.utils import timezone

from portal.access.scope import SCHEDULE
from portal.operations import jobs, pauses
from portal.service import heartbeats, timetable
from portal.store import locks


@shared_task(name="portal.run_job")
def run_job(*, job_id: int) -> None:
    jobs.take(job_id)


@shared_task(name="portal.share_work")
def share_work(*, name: str, arguments: dict[str, Any]) -> None:
    jobs.share_work(name, arguments)


@shared_task(name="portal.start_scheduled")
def start_scheduled(*, name: str) -> None:
    if not pauses.is_paused(kind := jobs.TYPES[name]):
        kind.start(SCHEDULE)


@shared_task(name="portal.sweep")
def sweep() -> None:
    for job_id in jobs.abandoned():
        jobs.send("portal.run_job", job_id=job_id)
    with locks.attempt("missed-times") as has_lock:
        for kind in timetable.missed(timezone.now()) if has_lock else ():
            kind.start(SCHEDULE)


@shared_task(name="portal.do_chore")
def call_periodic(*, name: str) -> None:
    """Make a periodic call. A name that an earlier version queued, and this one lacks, is dropped."""
    if name in jobs.PERIODIC:
        function, _ = jobs.PERIODIC[name]
        function()


@signals.worker_ready.connect
def start_worker_heartbeat(**kwargs: Any) -> None:
    heartbeats.keep_sending(heartbeats.WORKER)


@signals.beat_init.connect
def start_beat_heartbeat(**kwargs: Any) -> None:
    heartbeats.keep_sending(heartbeats.BEAT)


def schedule() -> dict[str, dict[str, Any]]:
    entries: dict[str, dict[str, Any]] = {
        kind.name: {
            "task": "portal.start_scheduled",
            "schedule": crontab(**kind.schedule),
            "kwargs": {"name": kind.name},
        }
        for kind in jobs.TYPES.values()
        if kind.schedule
    }
    for name, (_, seconds) in jobs.PERIODIC.items():
        options = {"expires": seconds}
        entries[name] = {"task": "portal.do_chore", "schedule": seconds, "kwargs": {"name": name}, "options": options}
    return entries | {"sweep": {"task": "portal.sweep", "schedule": 60, "options": {"expires": 60}}}
