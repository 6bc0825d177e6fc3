"""The product's own Celery worker or beat, on the trial's clock, with shorter waits and smaller batches."""

import os
import sys
from dataclasses import replace
from datetime import timedelta
from importlib import import_module

from benchmarks.faults import time_travel, traps

KILLS_A_JOB = int(os.environ["KILLS_A_JOB"])
ARE_MANY = KILLS_A_JOB > 2
SWEEP_SECONDS = 0.25 if ARE_MANY else 0.7
INBOX_SECONDS = 2 if ARE_MANY else 0.7
_HEAVY = ("portal.urls", "portal.market.pdf", "polars", "openpyxl", "msoffcrypto.format.ooxml", "holidays")
"""Imported before the workers fork, or each that is killed would pay for them again."""


def main() -> None:
    time_travel.set_up_django()
    from celery.__main__ import main as celery

    from benchmarks.faults import chores  # noqa: F401  # it declares jobs
    from exports.runs import batches
    from portal.operations import jobs
    from portal.operations.queue import app
    from portal.service import worker
    from unmetered.inventories import queries

    jobs.RESEND_AFTER = jobs.LONGEST_PAUSE = timedelta(seconds=SWEEP_SECONDS / 2)
    jobs.MAX_ATTEMPTS = max(jobs.MAX_ATTEMPTS, KILLS_A_JOB + 1)
    batches.SHARD_SITES, queries.BATCH_MPRNS = 70, 15  # so that a small market takes many transactions
    jobs.TYPES = {name: replace(kind, function=traps.watched(name, kind.function)) for name, kind in jobs.TYPES.items()}
    schedule = worker.schedule()
    paces = {"sweep": SWEEP_SECONDS, "intake.inbox": INBOX_SECONDS, "intake.release": INBOX_SECONDS}
    for name, entry in list(schedule.items()):
        if entry.pop("options", None):  # an expiry, which Celery judges by the real clock
            entry["schedule"] = paces.get(name)
            if name not in paces:  # `chores` has those that matter
                del schedule[name]
    if ARE_MANY and "worker" in sys.argv:
        app.conf.broker_transport_options |= {"polling_interval": 0.1} if "REDIS_URL" not in os.environ else {}
        for name in _HEAVY:
            import_module(name)
    worker.schedule = lambda: schedule
    sys.exit(celery())


if __name__ == "__main__":
    main()
