import time
from datetime import datetime, timedelta
from unittest import mock

import pytest
from django.core.cache import cache
from django.utils import timezone

from portal.access import roles
from portal.market import clock
from portal.operations import alerts
from portal.operations.models import Email, Job
from portal.service import heartbeats, incidents
from tests.support.restoring import restore

MORNING = datetime(2026, 7, 15, 6, 0, 30, tzinfo=clock.IRELAND)


@pytest.fixture(autouse=True)
def _staff(people, settings, tmp_path):
    settings.EMAIL_HOST, settings.PORTAL_URL = "mail.example.org", "https://portal.example.org"
    settings.INBOX_DIR = tmp_path / "inbox"
    settings.INBOX_DIR.mkdir()
    assert all([people.esbn, people.nie, people.admin, people.auditor, people.owner])


def daily_run(state, at=None, actor="the schedule"):
    at = at or timezone.now()
    facts = {"name": "exports.daily", "title": "Daily export run", "market": "ROI", "actor": actor}
    return Job.unscoped.create(**facts, state=state, created_at=at, finished_at=at)


def keys(now):
    return {trouble.key for trouble in alerts.current(now)}


@pytest.mark.usefixtures("ids_put_back")
def test_a_restore_is_told_before_what_follows_from_it(monkeypatch):
    missing = alerts.Alert("feed", "No meter reads have come", "/", roles.STAFF)
    monkeypatch.setattr(alerts, "CHECKS", {"first": lambda now: [missing], **alerts.CHECKS})
    restore()
    troubles = alerts.current(timezone.now())
    assert [trouble.url for trouble in troubles] == ["/operations/recovery/", missing.url]


def test_a_failed_run_is_on_its_markets_home_page_and_is_emailed_once(people, mailoutbox):
    job = daily_run("failed")
    for _ in range(2):
        incidents.email_staff(timezone.now())
    assert [one.to for one in mailoutbox] == [["admin@example.org"], ["esbn@example.org"]]
    email = mailoutbox[0]
    assert email.subject.startswith("Retail Market Portal: Daily export run failed at ")
    assert f"https://portal.example.org/operations/jobs/{job.pk}/" in email.body
    shown_to = [
        name for name in ("esbn", "auditor", "nie", "owner") if "run failed" in getattr(people, name).get("/").text
    ]
    assert shown_to == ["esbn", "auditor"]

    daily_run("done", actor="esbn")
    assert incidents.email_staff(timezone.now()) == []
    daily_run("refused", actor="esbn")  # who saw it for themselves
    assert incidents.email_staff(timezone.now()) == []
    daily_run("refused")
    incidents.email_staff(timezone.now())
    assert len(mailoutbox) == 4


def test_another_jobs_success_does_not_hide_a_failure():
    def load(number, state):
        return Job.unscoped.create(name="intake.load", arguments={"load_id": number}, state=state, finished_at=MORNING)

    failed, _ = load(1, "failed"), load(2, "done")
    assert keys(MORNING) == {f"failed:{failed.pk}"}
    assert keys(MORNING + timedelta(days=4)) == set()
    load(1, "done")
    assert keys(MORNING) == set()


def test_a_run_is_late_two_hours_after_its_time(people):
    daily_run("done", MORNING)
    assert "late:exports.daily" not in keys(MORNING + timedelta(hours=25, minutes=59))
    assert "late:exports.daily" in keys(MORNING + timedelta(hours=26))
    daily_run("done", timezone.now() - timedelta(days=2))
    Job.unscoped.filter(finished_at=MORNING).delete()
    assert "Daily export run is late" in people.esbn.get("/operations/status/").text
    assert "Daily export run" not in people.nie.get("/operations/status/").text


def test_a_dead_worker_is_one_email_for_each_outage_and_a_restart_is_none(people, mailoutbox):
    def look(seconds_later):
        incidents.email_staff(timezone.now() + timedelta(seconds=seconds_later))
        return len({one.extra_headers["Message-ID"] for one in mailoutbox})

    def worker_dies():
        cache.set("heartbeat:worker", time.time() - 100)

    heartbeats.send(heartbeats.BEAT)
    assert look(0) == 0
    heartbeats.send(heartbeats.WORKER)
    assert look(60) == 0
    worker_dies()
    assert "No worker is running" in people.nie.get("/").text
    assert [look(0), look(60), look(70)] == [0, 1, 1]
    assert [one.to[0] for one in mailoutbox] == ["admin@example.org", "esbn@example.org", "nie@example.org"]
    heartbeats.send(heartbeats.WORKER)
    assert look(0) == 1
    worker_dies()
    assert [look(0), look(60)] == [1, 2]


def test_a_job_that_waits_where_no_worker_was_ever_started_is_trouble():
    now = timezone.now()
    Job.unscoped.create(name="intake.load", created_at=now)
    assert keys(now) == set()
    assert keys(now + timedelta(minutes=2)) == {"silent:worker", "silent:beat"}


def test_the_cache_being_down_is_trouble_and_not_a_crash(monkeypatch):
    monkeypatch.setattr(cache, "get_many", lambda keys: 1 / 0)
    assert keys(timezone.now()) == {"queue"}


def test_an_email_that_cannot_be_sent_is_sent_later(mailoutbox, monkeypatch, market):
    def refuse(*arguments):
        raise ConnectionRefusedError

    daily_run("failed")
    with monkeypatch.context() as patch:
        patch.setattr("django.core.mail.EmailMessage.send", refuse)
        assert "Daily export run failed" in market.command("watch", "--once")
    assert mailoutbox == []
    market.command("watch", "--once")
    assert [one.to for one in mailoutbox] == [["admin@example.org"], ["esbn@example.org"]]


def test_an_unsent_email_says_that_its_incident_has_passed(mailoutbox):
    daily_run("failed")
    with mock.patch("django.core.mail.EmailMessage.send", side_effect=ConnectionRefusedError):
        incidents.email_staff(timezone.now())
    assert Email.objects.count() == 1
    daily_run("done")
    incidents.email_staff(timezone.now())
    assert [email.subject.partition(" failed")[0] for email in mailoutbox] == [
        "Retail Market Portal: Resolved: Daily export run"
    ] * 2
    assert ("no longer on" in mailoutbox[0].body, "stays on" in mailoutbox[0].body) == (True, False)
