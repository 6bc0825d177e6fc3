"""Shares a run's summing among workers. Summing only reads, so it holds no transaction and keeps no writer waiting."""

import json
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import date

from django.db import Error, connection
from django.db.models import Max

from exports.runs import planning
from portal.operations import jobs
from portal.operations.jobs import Progress, no_progress
from portal.store import locks
from settlement.models import ApprovedDay, Part
from settlement.runs import dates, summing
from settlement.runs.dates import DateRange
from settlement.runs.summing import Found

PAUSE_SECONDS = 0.05


class Summed:
    """The finished parts of one run."""

    def __init__(self, work: str, last_approved_day_id: int) -> None:
        self.work, self.last_approved_day_id = work, last_approved_day_id

    def findings(self, month: DateRange) -> Iterator[tuple[date, Found]]:
        """Each part's findings for each date of one of the run's months. One part is in memory at a time."""
        parts = Part.objects.filter(work=self.work, first_day=month[0]).order_by("first_mprn")
        for part_id in list(parts.values_list("id", flat=True)):
            stored = Part.objects.values_list("found", flat=True).get(pk=part_id)
            for day, found in json.loads(bytes(stored or b"")).items():
                yield date.fromisoformat(day), Found(**found)


@contextmanager
def summed(span: DateRange, parameter_revision: int, progress: Progress = no_progress) -> Iterator[Summed]:
    """Sums a range of dates. Its parts are removed afterwards, or by the next run if this one is killed."""
    remove_abandoned()
    work = uuid.uuid4().hex
    with locks.attempt(f"settlement:{work}"), ThreadPoolExecutor(1) as pool:
        try:
            last_approved_day_id = ApprovedDay.objects.aggregate(last=Max("id"))["last"] or 0
            parts = [
                Part(
                    work=work,
                    first_mprn=first_mprn,
                    last_mprn=last_mprn,
                    first_day=first_day,
                    last_day=last_day,
                    parameter_revision=parameter_revision,
                    last_approved_day_id=last_approved_day_id,
                )
                for first_mprn, last_mprn, _ in planning.shards()
                for first_day, last_day in dates.by_month(*span)
            ]
            Part.objects.bulk_create(parts, batch_size=500)
            jobs.invite_workers(take_parts, len(parts) - 1, work=work)
            if connection.vendor == "postgresql" and len(parts) > 1:
                pool.submit(_take_parts_too, work)
            take_parts(work, progress)
            yield Summed(work, last_approved_day_id)
        finally:
            with suppress(Error):
                Part.objects.filter(work=work).delete()


@jobs.shareable
def take_parts(work: str, progress: Progress = no_progress) -> None:
    """Returns when every part is summed, whoever summed it. A worker that dies lets go of its part."""
    total, waiting = Part.objects.filter(work=work).count(), Part.objects.filter(work=work, found=None).order_by("id")
    while part_ids := list(waiting.values_list("id", flat=True)):
        progress(total - len(part_ids), total)
        if not any(map(_take, part_ids)):
            time.sleep(PAUSE_SECONDS)


def _take_parts_too(work: str) -> None:
    """In a second thread, so that one sums while the other waits for the server. Like a worker, it is not relied on."""
    with closing(connection):
        take_parts(work)


def _take(part_id: int) -> bool:
    with locks.attempt(f"settlement:part:{part_id}") as ours:
        waiting = Part.objects.filter(pk=part_id, found=None)
        if ours and (part := waiting.first()):
            found = {day.isoformat(): vars(found) for day, found in summing.sum_part(part)}
            waiting.update(found=json.dumps(found).encode())
        return ours


def remove_abandoned() -> None:
    for work in list(Part.objects.values_list("work", flat=True).distinct()):
        with locks.attempt(f"settlement:{work}") as is_abandoned:
            if is_abandoned:
                Part.objects.filter(work=work).delete()
