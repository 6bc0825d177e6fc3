from datetime import timedelta

import pytest
from django.utils import timezone

from portal.access.scope import SCHEDULE, SERVER
from portal.delivery.tasks import purge
from portal.operations import jobs, pauses
from portal.operations.models import AuditEvent, Job
from portal.service import timetable, worker
from tests.support.pages import words

DAILY = "/operations/status/exports.daily/"


@pytest.fixture
def _ran_last_week(market):
    at = timezone.now() - timedelta(days=7)
    Job.unscoped.create(name=purge.name, actor=SCHEDULE.actor, state="done", created_at=at, finished_at=at)


def late(hours_on=0):
    now = timezone.now() + timedelta(hours=hours_on)
    return {entry.kind.name for entry in timetable.entries(now) if entry.is_late(now)}


def queued():
    return set(Job.unscoped.filter(state="queued").values_list("name", flat=True))


@pytest.mark.usefixtures("_ran_last_week")
def test_nothing_is_started_or_late_until_go_live_and_no_missed_time_is_made_up(market):
    market.command("start_cutover", "--date", "2025-07-10")
    worker.start_scheduled(name=purge.name)
    worker.sweep()
    assert (queued(), late()) == (set(), set())
    market.command("go_live")
    worker.sweep()
    assert (queued(), late()) == (set(), set())
    assert purge.name in late(hours_on=28)


@pytest.mark.usefixtures("_ran_last_week")
def test_a_paused_job_is_not_late_and_makes_up_its_time_once_resumed():
    pauses.pause(purge, "A dispute", "admin")
    worker.start_scheduled(name=purge.name)
    worker.sweep()
    assert purge.name not in queued() | late()
    assert "exports.daily" in queued() & late()
    pauses.resume(purge, "Settled", "admin")
    assert (purge.name in late(), purge.name in late(hours_on=3)) == (False, True)
    worker.sweep()
    assert purge.name in queued()


def test_a_pause_holds_what_the_schedule_had_queued_but_not_what_a_person_starts(market):
    scheduled, by_hand = purge.start(SCHEDULE), purge.start(SERVER)
    pauses.pause(purge, "A dispute", "admin")
    jobs.take(scheduled.pk)
    jobs.take(by_hand.pk)
    assert Job.unscoped.get(state="queued") == scheduled
    pauses.resume(purge, "Settled", "admin")
    jobs.take(scheduled.pk)
    assert not queued()


def test_a_markets_staff_pause_and_resume_its_jobs_with_a_reason(people):
    pause = {"reason": "The feed is wrong"}
    assert [person.post(DAILY, pause).status_code for person in (people.nie, people.auditor)] == [404, 403]
    assert "This field is required" in people.esbn.post(DAILY, {"reason": " "}).text
    people.esbn.post(DAILY, pause)
    assert "esbn has already paused this job" in people.mrso.post(DAILY, pause).text
    assert "by esbn: The feed is wrong" in words(people.auditor.get("/"))
    assert "The feed is wrong" not in people.nie.get("/").text + people.owner.get("/").text

    assert "Resume the job" in people.mrso.get(DAILY).text
    people.mrso.post(DAILY, {"reason": "Corrected", "is_resuming": "True"})
    assert "The feed is wrong" not in people.esbn.get("/").text
    events = AuditEvent.unscoped.filter(subject="Daily export run").order_by("id")
    assert list(events.values_list("actor", "action", "detail")) == [
        ("esbn", "Paused a scheduled job", "The feed is wrong"),
        ("mrso", "Resumed a scheduled job", "Corrected"),
    ]
