"""The product's own Celery worker or beat, on the trial's clock, with shorter waits and smaller batches."""

import sys
from dataclasses import replace
from datetime import timedelta

from benchmarks.faults import time_travel, traps

SWEEP_SECONDS = 0.7


def main() -> None:
    time_travel.set_up_django()
    from celery.__main__ import main as celery

    from exports.runs import planning
    from portal.operations import jobs
    from portal.service import worker
    from unmetered.inventories import queries

    jobs.PATIENCE = jobs.LONGEST_PAUSE = timedelta(seconds=SWEEP_SECONDS / 2)
    planning.SHARD_SITES, queries.BATCH_MPRNS = 70, 15  # so that a small market takes many transactions
    for name, kind in jobs.types().items():
        jobs.types()[name] = replace(kind, function=traps.watched(name, kind.function))
    schedule = worker.schedule()
    for entry in schedule.values():
        if entry.pop("options", None):  # an expiry, which Celery judges by the real clock
            entry["schedule"] = SWEEP_SECONDS
    worker.schedule = lambda: schedule
    sys.exit(celery())


if __name__ == "__main__":
    main()
