from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from django.db import connection, transaction

from portal.operations import audit
from portal.operations.models import AuditEvent
from portal.store import write_queue


def download():
    with transaction.atomic():
        audit.record("a supplier", "Downloaded a file")
    connection.close()


@pytest.mark.parametrize(("waiting", "between"), [(1, lambda: None), (6, write_queue.give_way)])
def test_waiting_writers_get_in_between_a_runs_transactions(transactional_db, monkeypatch, waiting, between):
    monkeypatch.setattr(write_queue, "QUIET_SECONDS", 1)
    with ThreadPoolExecutor(2) as server:
        with transaction.atomic():
            downloads = [server.submit(download) for _ in range(waiting)]
            wait(downloads, 1 if connection.vendor == "sqlite" else None)  # on PostgreSQL they never have to wait
        between()
        with transaction.atomic():
            assert AuditEvent.unscoped.count() == waiting
