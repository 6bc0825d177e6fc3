import errno
import threading
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta

import pytest
from django.core.cache import cache
from django.db import OperationalError, connection
from django.utils import timezone

from portal.access.scope import SCHEDULE, SERVER
from portal.celery import app
from portal.operations import alerts, jobs
from portal.operations.jobs import Outcome
from portal.operations.models import Job
from portal.plugins import Registry
from portal.refusal import Refusal
from portal.service import timetable, worker
from portal.store import locks
from tests.support.repeats import taken


@pytest.fixture
def errand(db, monkeypatch):
    """A job that notes its calls, and raises whatever is in `errors` before it succeeds."""
    list(jobs.TYPES)  # so that the apps register theirs with the real one
    monkeypatch.setattr(jobs, "TYPES", Registry("tasks"))
    calls, errors = [], []

    @jobs.job("tests.errand", "Errand", market="ROI", hour=6, minute=0)
    def kind(work, **arguments):
        calls.append((work.actor, arguments))
        if errors:
            raise errors.pop(0)
        return Outcome("All done.", "/files/")

    return kind, calls, errors


def aged(job, **span):
    Job.unscoped.filter(pk=job.pk).update(created_at=timezone.now() - timedelta(**span))


@contextmanager
def held_elsewhere(name):
    held, over = threading.Event(), threading.Event()

    def hold():
        with locks.attempt(name):
            held.set()
            over.wait(60)
        connection.close()

    (thread := threading.Thread(target=hold)).start()
    held.wait(60)
    yield
    over.set()
    thread.join()


def test_a_job_is_sent_only_once_its_row_is_committed(errand, queue, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        job = errand[0].start(SERVER)
        assert queue == []
    assert queue == [("portal.run_job", {"job_id": job.pk})]


def test_a_job_delivered_twice_is_done_once(errand):
    kind, calls, _ = errand
    job = kind.start(SERVER, day=date(2026, 1, 2))
    with held_elsewhere(f"job:{job.pk}"):
        assert taken(job).state == "queued"
    taken(job)
    job = taken(job)
    assert (job.state, job.outcome, job.link, job.attempts) == ("done", "All done.", "/files/", 1)
    assert calls == [("the server", {"day": "2026-01-02"})]


def test_the_sweep_sends_lost_and_killed_jobs_again_and_no_others(errand, queue):
    lost, killed, busy, finished, _fresh = (errand[0].start(SERVER) for _ in range(5))
    Job.unscoped.filter(pk__in=[killed.pk, busy.pk]).update(state="running", attempts=1)
    taken(finished)
    for job in (lost, killed, busy, finished):
        aged(job, minutes=1)
    with held_elsewhere(f"job:{busy.pk}"):
        worker.sweep()
    assert [arguments["job_id"] for _, arguments in queue] == [lost.pk, killed.pk]
    assert (taken(killed).state, taken(killed).attempts) == ("done", 2)


@pytest.mark.parametrize(
    ("error", "state", "outcome"),
    [
        (Refusal("Not today.", ["It is late."]), "refused", "Not today.\n  It is late."),
        (KeyError("rate"), "failed", "KeyError: 'rate'"),
    ],
)
def test_a_refusal_or_a_fault_ends_a_job(errand, error, state, outcome):
    kind, calls, errors = errand
    errors += [error, error]
    job = kind.start(SERVER)
    taken(job)
    assert (taken(job).state, taken(job).outcome, len(calls)) == (state, outcome, 1)
    with pytest.raises(type(error)):
        kind.run(SERVER)
    assert Job.unscoped.latest("id").state == state


def test_trouble_that_may_pass_is_tried_again_but_not_for_ever(errand):
    kind, calls, errors = errand
    errors += [OSError("No such host")] * 6
    hopeless, lucky = kind.start(SERVER), kind.start(SERVER)
    assert [taken(hopeless).state for _ in range(6)] == ["queued"] * 5 + ["failed"]
    assert taken(hopeless).outcome == "Stopped after 5 attempts. OSError: No such host"
    assert [taken(lucky).state for _ in range(2)] == ["queued", "done"]
    assert len(calls) == 7


def taken_after(job, **pause):
    Job.unscoped.filter(pk=job.pk).update(started_at=timezone.now() - timedelta(**pause))
    return taken(job)


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), OperationalError("No space left")])
def test_a_job_waits_out_an_outage_and_staff_are_told(errand, error):
    kind, _, errors = errand
    errors += [error] * 20
    job = kind.start(SERVER)
    assert [taken_after(job, minutes=10).state for _ in range(20)] == ["queued"] * 20
    (alert,) = (trouble for trouble in alerts.current(timezone.now()) if trouble.key == f"held-up:{job.pk}")
    assert alert.text.startswith("Errand is held up")
    assert alert.text.endswith("No space left")
    assert taken_after(job, minutes=10).state == "done"
    assert alert not in alerts.current(timezone.now())


def test_attempts_in_an_outage_grow_further_apart_and_end_after_days(errand):
    kind, _, errors = errand
    errors += [OSError(errno.ENOSPC, "No space left")] * 20
    job = kind.start(SERVER)
    aged(job, minutes=1)
    assert [taken_after(job, seconds=seconds).attempts for seconds in (0, 20, 40, 40, 70)] == [1, 1, 2, 2, 3]
    assert jobs.abandoned() == []
    aged(job, days=5)
    assert [taken_after(job, minutes=10).state for _ in range(6)] == ["queued"] * 5 + ["failed"]


def test_a_job_that_keeps_killing_its_worker_is_stopped(errand):
    job = errand[0].start(SERVER)
    Job.unscoped.update(state="running", attempts=25, setbacks=20)
    assert (taken(job).state, errand[1]) == ("failed", [])


@pytest.mark.parametrize("later", ["running", "done"])
def test_a_worker_that_was_overtaken_leaves_the_job_alone(errand, later):
    @jobs.job("tests.overtaken", "Overtaken")
    def kind(work):
        Job.unscoped.update(state=later, attempts=2, outcome="The other worker's")
        raise OperationalError("The connection is lost")

    job = taken(kind.start(SERVER))
    assert (job.state, job.outcome) == (later, "The other worker's")


def test_jobs_and_pages_do_without_the_cache(errand, people, monkeypatch):
    def down(*arguments, **named):
        raise ConnectionError("Redis is down")

    @jobs.job("tests.progressing", "Progressing", market="ROI")
    def kind(work):
        work.progress(1, 2)
        return Outcome(str([people.esbn.get(path).status_code for path in ("/", f"/operations/jobs/{work.job_id}/")]))

    for method in ("get", "get_many", "set", "add"):
        monkeypatch.setattr(cache, method, down)
    assert taken(kind.start(SERVER)).outcome == "[200, 200]"
    assert people.owner.api.get("/api/v1/files/").status_code == 200


def test_the_sweep_starts_a_job_whose_time_was_missed_once(errand):
    kind = errand[0]
    worker.sweep()
    assert not Job.unscoped.exists()
    aged(taken(kind.start(SCHEDULE)), days=3)
    worker.sweep()
    worker.sweep()
    assert list(Job.unscoped.order_by("id").values_list("state", "actor")) == [
        ("done", "the schedule"),
        ("queued", "the schedule"),
    ]


def test_a_jobs_page_is_for_its_market_and_its_supplier(errand, people):
    job = errand[0].start(people.esbn.scope, for_supplier="S01")
    clients = [people.mrso, people.owner, people.nie, people.outsider]
    assert [client.get(f"/operations/jobs/{job.pk}/").status_code for client in clients] == [200, 200, 404, 404]


@pytest.mark.parametrize(
    ("last", "due"),
    [
        ("2026-01-14T06:00", "2026-01-15T06:00"),
        ("2026-03-28T06:00", "2026-03-29T05:00"),  # the clocks go forward
        ("2026-07-14T05:00", "2026-07-15T05:00"),
        ("2026-10-24T05:00", "2026-10-25T06:00"),  # and back
    ],
)
def test_beat_starts_the_daily_run_at_six_irish_time(last, due):
    last, due = (datetime.fromisoformat(text).replace(tzinfo=UTC) for text in (last, due))
    cron = worker.schedule()["exports.daily"]["schedule"]
    cron.app, answers = app, []
    for minutes in (-61, -1, 1):
        cron.nowfun = lambda minutes=minutes: (due + timedelta(minutes=minutes)).astimezone(app.timezone)
        answers.append(cron.is_due(last.astimezone(app.timezone)).is_due)
    assert answers == [False, False, True]
    assert timetable.next_time({"hour": 6, "minute": 0}, last).astimezone(UTC) == due


def test_weekly_and_monthly_times():
    wednesday = datetime(2026, 1, 14, 12, tzinfo=UTC)
    assert timetable.next_time({"day_of_week": "mon", "hour": 7, "minute": 5}, wednesday).ctime()[:16] == (
        "Mon Jan 19 07:05"
    )
    assert timetable.next_time({"day_of_month": 2, "hour": 0, "minute": 0}, wednesday).date() == date(2026, 2, 2)
