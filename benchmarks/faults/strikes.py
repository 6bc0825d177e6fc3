"""The faults. Each is given a job that has reached its trap, and says whether it landed while the job ran."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress

from django.db import connection

from benchmarks.faults import traps
from benchmarks.faults.installation import Installation
from benchmarks.servers import eventually
from portal.operations import jobs
from portal.operations.models import Job


def latest(job: Job) -> Job:
    return Job.unscoped.get(pk=job.pk)


def _is_still_on(job: Job) -> bool:
    now = latest(job)
    return now.state == Job.State.RUNNING or now.attempts > job.attempts


def kill_child(installation: Installation, job: Job, pid: int) -> bool:
    if not any(worker.owns(pid) for worker in installation.workers):
        raise RuntimeError(f"Process {pid} is not one of the workers'.")
    os.kill(pid, signal.SIGKILL)
    return _is_still_on(job)


def kill_worker(installation: Installation, job: Job, pid: int) -> bool:
    (worker,) = (worker for worker in installation.workers if worker.owns(pid))
    worker.kill()
    landed = _is_still_on(job)
    worker.start()
    return landed


def restart_redis(installation: Installation, job: Job, pid: int) -> bool:
    """The job goes on without it for a while, and everything in the queue is lost."""
    installation.redis.kill()
    landed = _is_still_on(job)
    traps.lift()
    time.sleep(1)
    installation.redis.start()
    return landed


def drop_connections(installation: Installation, job: Job, pid: int) -> bool:
    """All of this database's but the script's own."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
    return _is_still_on(job)


def drop_and_overtake(installation: Installation, job: Job, pid: int) -> bool:
    """The job's lock goes with its connection, and another worker finishes the job before the first one notices."""
    landed = drop_connections(installation, job, pid)
    eventually(lambda: not latest(job).is_open, "another worker to finish the job")
    traps.lift()
    time.sleep(0.5)
    return landed


def fill_disk(installation: Installation, job: Job, pid: int) -> bool:
    """It stays full for more attempts than a killed job gets. A job with nothing left to write is not counted."""
    if installation.disk is None:
        return False
    ballast = installation.disk / "ballast"

    def has_had_enough() -> bool:
        with suppress(OSError), ballast.open("ab", buffering=0) as file:
            while file.write(bytes(1 << 20)):
                pass
        traps.lift()
        now = latest(job)
        return not now.is_open or now.attempts > jobs.MAX_ATTEMPTS + 1

    eventually(has_had_enough, "the job to try again")
    landed = latest(job).attempts > job.attempts
    ballast.unlink()
    return landed


def deliver_twice(installation: Installation, job: Job, pid: int) -> bool:
    """While it runs, and again when it is over."""
    jobs.send("portal.run_job", job_id=job.pk)
    time.sleep(0.7)
    landed = _is_still_on(job)
    traps.lift()
    eventually(lambda: not latest(job).is_open, "the job to end")
    jobs.send("portal.run_job", job_id=job.pk)
    time.sleep(0.7)
    return landed


STRIKES: dict[str, Callable[[Installation, Job, int], bool]] = {
    strike.__name__.replace("_", " "): strike
    for strike in (
        kill_child,
        kill_worker,
        restart_redis,
        drop_connections,
        drop_and_overtake,
        fill_disk,
        deliver_twice,
    )
}
