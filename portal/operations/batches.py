"""Shares out the batches of an export or settlement run. A batch is a row that names some sites on some dates."""

import time
from collections.abc import Callable
from typing import Any

from django.db.models import QuerySet

from portal.store import locks

PAUSE_SECONDS = 0.05


def work_through(
    pending: QuerySet[Any],
    process: Callable[[Any], None],
    report: Callable[[int], None],
    ready: QuerySet[Any] | None = None,
) -> None:
    """Process pending batches until none is left, alongside any other workers. A killed worker's batch is freed.

    `process` must commit a change that takes its batch out of `pending`, so call this outside any transaction.
    `report` is given the number left. `ready` narrows `pending` where some batches must wait for others.
    """
    while left := pending.count():
        report(left)
        for pk in (pending if ready is None else ready).order_by("pk").values_list("pk", flat=True):
            with locks.attempt(f"{pending.model._meta.label}:{pk}") as is_claimed:
                if is_claimed and (batch := pending.filter(pk=pk).first()):
                    process(batch)
                    break
        else:
            time.sleep(PAUSE_SECONDS)
