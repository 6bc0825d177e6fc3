"""Real processes that race, share work, or are killed."""

import signal
import threading
import time

from django.db import OperationalError, connection

from exports.runs import batches
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.operations import jobs
from settlement import tasks
from settlement.models import Approval, Batch, Run, SupplierDay
from settlement.runs import drafts, sums
from tests.settlement.support import FIRST, LAST, draft, prepare

SETTLE = ("settle", "--from", FIRST, "--to", LAST, "--run", "M+4", "--approve")
MESSAGES = IssuedFile.unscoped.filter(type__in=["598", "596", "590"])
SET_UP = "import django; django.setup(); "


def test_two_approvals_at_once_give_one_set_of_messages(processes, market):
    prepare(market)
    run = draft("adhoc")
    approve = f"{SET_UP}from settlement.runs.approval import approve; approve({run.pk}, 'someone')"
    done = [processes.finish(process) for process in [processes.python("-c", approve) for _ in range(2)]]
    assert sorted(one.returncode for one in done) == [0, 1]
    assert any("already approved" in one.stderr for one in done)
    assert (Approval.objects.count(), MESSAGES.count()) == (1, 18)


def test_a_killed_run_leaves_nothing_and_the_next_one_is_whole(processes, market):
    prepare(market)
    for point in ("settlement.runs.batches:_store_sums", "portal.delivery.publisher:publish"):
        assert processes.killed(point, 1, *SETTLE).returncode == -signal.SIGKILL
        assert (Run.unscoped.count(), SupplierDay.unscoped.count(), MESSAGES.count()) == (0, 0, 0)
    market.command(*SETTLE)
    assert (Run.unscoped.count(), MESSAGES.count(), Batch.objects.count()) == (1, 18, 0)


def test_a_job_that_was_killed_after_its_commit_clears_its_batches_when_repeated(market):
    prepare(market)
    job = tasks.settle.enter(SERVER, kind="adhoc", first_day=FIRST, last_day=LAST)
    run = drafts.draft("adhoc", FIRST, LAST, "someone", job_id=job.pk)
    numbers = dict.fromkeys(("first_mprn", "last_mprn", "parameter_revision", "last_approved_day_id"), 0)
    Batch.objects.create(run_key="killed", first_day=FIRST, last_day=LAST, **numbers)
    jobs.take(job.pk)
    assert (Run.unscoped.get(), Batch.objects.count()) == (run, 0)


def test_another_process_takes_batches_but_not_one_that_is_being_summed(processes, market, monkeypatch):
    prepare(market)
    monkeypatch.setattr(batches, "SHARD_SITES", 1)
    summed_here, helpers, sum_batch = [], [], sums.sum_batch

    def wait_for_the_helper(batch):
        summed_here.append(batch.pk)
        share = f"from portal.operations import jobs; jobs.share_work({name!r}, {{'run_key': {batch.run_key!r}}})"
        helpers.append(processes.python("-c", SET_UP + share))
        while Batch.objects.filter(sums=None).count() > 1:
            assert helpers[0].poll() is None
            time.sleep(0.05)
        return sum_batch(batch)

    name = "settlement.runs.batches.sum_batches"
    monkeypatch.setattr(sums, "sum_batch", wait_for_the_helper)
    monkeypatch.setattr("settlement.runs.batches._sum_in_thread", lambda run_key: None)
    run = draft()
    assert len(summed_here) == 1
    assert processes.finish(helpers[0]).returncode == 0
    days = SupplierDay.unscoped.filter(run=run, settlement_date=FIRST).order_by("supplier_id")
    assert [day.watts for day in days] == [[3136] * 48, [3000] * 48]


def test_a_batch_that_the_second_thread_drops_is_summed_by_the_first(transactional_db, market, monkeypatch):
    prepare(market)
    monkeypatch.setattr(batches, "SHARD_SITES", 1)
    has_failed, sum_batch, has_two = threading.Event(), sums.sum_batch, connection.vendor == "postgresql"

    def fail_in_the_second(batch):
        if threading.current_thread() is not threading.main_thread():
            has_failed.set()
            raise OperationalError("The connection dropped")
        assert has_failed.wait(30 * has_two) == has_two
        return sum_batch(batch)

    monkeypatch.setattr(sums, "sum_batch", fail_in_the_second)
    days = SupplierDay.unscoped.filter(run=draft(), settlement_date=FIRST).order_by("supplier_id")
    assert [day.watts for day in days] == [[3136] * 48, [3000] * 48]


def test_workers_are_invited_where_the_store_has_room_for_them(ready, queue, monkeypatch):
    monkeypatch.setattr(batches, "SHARD_SITES", 1)
    queue.clear()
    draft()
    assert len(queue) == (3 if connection.vendor == "postgresql" else 0)
    for _, invitation in queue:
        jobs.share_work(**invitation)  # one that comes too late finds nothing to do
    assert Run.unscoped.count() == 1
