"""Splits a run's summing into batches for workers. Summing only reads, so it holds no transaction."""

import json
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import date
from typing import NamedTuple

from django.db import Error, connection
from django.db.models import Max

from exports.runs.batches import shards
from portal.market.clock import DateRange
from portal.operations import jobs
from portal.operations.batches import work_through
from portal.operations.jobs import Progress, no_progress
from portal.store import locks
from settlement import dates
from settlement.models import ApprovedDay, Batch, Run
from settlement.runs import sums
from settlement.runs.sums import DaySums


class RunSums(NamedTuple):
    """The finished batches of one run."""

    run_key: str
    last_approved_day_id: int

    def of_month(self, month: DateRange) -> Iterator[tuple[date, DaySums]]:
        """Yield each batch's sums for each date of one of the run's months. One batch is in memory at a time."""
        batches = Batch.objects.filter(run_key=self.run_key, first_day=month[0]).order_by("first_mprn")
        for batch_id in list(batches.values_list("id", flat=True)):
            for day, day_sums in json.loads(bytes(batches.get(pk=batch_id).sums or b"")).items():
                yield date.fromisoformat(day), DaySums(**day_sums)


@contextmanager
def summed(run: Run, progress: Progress) -> Iterator[RunSums]:
    """Sum a run's dates. The batches are deleted afterwards, or by the next run if this process is killed."""
    remove_abandoned()
    run_key = uuid.uuid4().hex
    run_sums = RunSums(run_key, ApprovedDay.objects.aggregate(last=Max("id"))["last"] or 0)
    with locks.attempt(f"settlement:{run_key}"), ThreadPoolExecutor(1) as pool:
        try:
            shared = run_sums._asdict() | {
                "parameter_revision": run.parameter_revision,
                "value_revision": run.value_revision,
            }
            batches = [
                Batch(first_mprn=first_mprn, last_mprn=last_mprn, first_day=first_day, last_day=last_day, **shared)
                for first_mprn, last_mprn, _ in shards()
                for first_day, last_day in dates.by_month(*run.days)
            ]
            Batch.objects.bulk_create(batches, batch_size=500)
            jobs.invite_workers(sum_batches, len(batches) - 1, run_key=run_key)
            if connection.vendor == "postgresql" and len(batches) > 1:
                pool.submit(_sum_in_thread, run_key)
            sum_batches(run_key, progress)
            yield run_sums
        finally:
            with suppress(Error):
                Batch.objects.filter(run_key=run_key).delete()


@jobs.shareable
def sum_batches(run_key: str, progress: Progress = no_progress) -> None:
    """Sum a run's batches, and return when all are summed, whichever worker did each."""
    batches = Batch.objects.filter(run_key=run_key)
    total = batches.count()
    work_through(batches.filter(sums=None), _store_sums, lambda left: progress(total - left, total))


def _sum_in_thread(run_key: str) -> None:
    """Sum batches while the main thread waits for the database. Like a worker, this thread is not relied on."""
    with closing(connection):
        sum_batches(run_key)


def _store_sums(batch: Batch) -> None:
    by_day = {day.isoformat(): vars(day_sums) for day, day_sums in sums.sum_batch(batch)}
    Batch.objects.filter(pk=batch.pk, sums=None).update(sums=json.dumps(by_day).encode())


def remove_abandoned() -> None:
    for run_key in list(Batch.objects.values_list("run_key", flat=True).distinct()):
        with locks.attempt(f"settlement:{run_key}") as is_abandoned:
            if is_abandoned:
                Batch.objects.filter(run_key=run_key).delete()
