"""The daily run, a backfill and settlement on one Celery worker and on two. Two are at least 1.5 times as fast.

Runs on PostgreSQL, with a Redis server of its own. It also prints how many of the machine's cores were busy.
"""

import json
import sys
import time
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from benchmarks import harness, nation, settlement
from benchmarks.harness import Store
from benchmarks.servers import Redis, Server, eventually
from portal.market import clock

FIRST_DAY = settlement.FIRST_DAY
LAST_SETTLED = FIRST_DAY + 14 * clock.DAY


def main() -> None:
    sites = harness.options(__doc__).parse_args().sites
    with harness.fresh_store("postgresql") as store, ExitStack() as running:
        settlement.seed(store, sites, LAST_SETTLED)
        days = list(clock.days(LAST_SETTLED + clock.DAY, LAST_SETTLED + 4 * clock.DAY))
        for day in days:
            store.run("load", "meter-reads", nation.write_reads(store.folder / "reads.csv", sites, day))
        store.module("seeding", "settle-down")
        redis = Redis(store.folder)
        redis.start()
        running.callback(redis.kill)
        store.environment["REDIS_URL"] = redis.url
        alone, together = (_time_jobs(store, count, days[count - 1], days[count + 1]) for count in (1, 2))
    for name, (seconds, cores) in alone.items():
        shared_seconds, shared_cores = together[name]
        speed_up = seconds / shared_seconds
        print(
            f"{name}: one worker {seconds:.1f} s on {cores:.2f} cores, two {shared_seconds:.1f} s on "
            f"{shared_cores:.2f} cores, {speed_up:.2f} times as fast: {harness.verdict(speed_up >= 1.5)}."
        )


def _time_jobs(store: Store, workers: int, backfilled: date, daily: date) -> dict[str, list[float]]:
    jobs = {
        "settlement.settle": {"kind": "adhoc", "first_day": FIRST_DAY, "last_day": LAST_SETTLED},
        "exports.backfill": {"first_day": backfilled, "last_day": backfilled},
        "exports.daily": {"run_date": daily + clock.DAY},
    }
    with ExitStack() as running:
        for number in range(workers):
            command = [sys.executable, "-m", "celery", "--app", "portal.celery", "worker", "--pool=solo"]
            command += ["--without-gossip", "--without-mingle", f"--hostname=worker-{number}"]
            _start(Server(command, store.folder / f"worker-{workers}-{number}.log", store.environment), running)
        return {
            name: json.loads(store.module("workers", "job", name, json.dumps(arguments, default=str)).output)
            for name, arguments in jobs.items()
        }


def _start(worker: Server, running: ExitStack) -> None:
    worker.start()
    running.callback(worker.kill)
    eventually(lambda: "[queues]" in worker.log.read_text(), "a worker's banner")
    time.sleep(2)  # it listens just after


def _busy_seconds() -> float:
    user, nice, system = map(int, Path("/proc/stat").read_text().split()[1:4])
    return (user + nice + system) / 100


def _run_job(name: str, arguments: str) -> None:
    """Queues a job, and prints the seconds until it was done and the cores that were busy meanwhile."""
    import django

    django.setup()
    from portal.access.scope import SERVER
    from portal.operations import jobs

    job = jobs.TYPES[name].start(SERVER, **json.loads(arguments))
    began, busy = time.perf_counter(), _busy_seconds()
    while job.is_open and time.perf_counter() - began < 3600:
        time.sleep(0.05)
        job.refresh_from_db()
    seconds = time.perf_counter() - began
    if job.state != job.State.DONE:
        raise SystemExit(f"{name} is {job.state}: {job.outcome}")
    print(json.dumps([seconds, (_busy_seconds() - busy) / seconds]))


if __name__ == "__main__":
    if sys.argv[1:2] == ["job"]:
        _run_job(*sys.argv[2:])
    else:
        main()
