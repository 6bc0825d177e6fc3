from datetime import UTC, datetime

import pytest
from django.core.cache import cache
from prometheus_client.parser import text_string_to_metric_families

from portal.intake.models import Load
from portal.operations.models import Job
from portal.service import heartbeats


def test_health_needs_no_store_no_session_and_no_https(client, settings):
    settings.SECURE_SSL_REDIRECT = True
    assert client.get("/health").json() == {"status": "ok"}


@pytest.mark.django_db
def test_readiness_names_what_is_failing_but_not_why(client, settings, tmp_path, monkeypatch):
    assert client.get("/ready").json() == dict.fromkeys(["status", "store", "files", "queue", "access_log"], "ok")
    settings.FILES_DIR = tmp_path / "not mounted"
    monkeypatch.setattr(cache, "get", lambda key: 1 / 0)
    answer = client.get("/ready")
    assert answer.status_code == 503
    assert answer.json() == {"store": "ok"} | dict.fromkeys(["status", "files", "queue", "access_log"], "failing")


def test_metrics_need_their_token(client, settings, people):
    settings.METRICS_TOKEN = ""
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404
    settings.METRICS_TOKEN = "right"
    assert client.get("/metrics", headers={"Authorization": "Bearer wróng"}).status_code == 401
    assert people.admin.get("/metrics").status_code == 401


def test_metrics_tell_of_jobs_loads_and_processes(client, settings, market):
    settings.METRICS_TOKEN = "right"
    began, ended = datetime(2025, 1, 1, 6, 0, tzinfo=UTC), datetime(2025, 1, 1, 6, 2, tzinfo=UTC)
    Job.unscoped.create(name="exports.daily", state="done", started_at=began, finished_at=ended)
    Load.unscoped.create(kind="meter-points", state="held", is_feed=True, size=1)
    heartbeats.send(heartbeats.WORKER)
    text = client.get("/metrics", headers={"Authorization": "Bearer right"}).text
    families = text_string_to_metric_families(text)
    found = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    expected = {
        ("portal_jobs", "exports.daily", "done"): 1,
        ("portal_job_last_duration_seconds", "exports.daily"): 120,
        ("portal_job_last_success_timestamp_seconds", "exports.daily"): ended.timestamp(),
        ("portal_job_late", "exports.daily"): 1,
        ("portal_loads", "suppliers", "loaded"): 1,
        ("portal_feed_files_needing_a_person", "held"): 1,
        ("portal_feed_files_needing_a_person", "unknown-column"): 0,
        ("portal_process_up", "worker"): 1,
        ("portal_process_up", "beat"): 0,
    }
    assert {key: found[key] for key in expected} == expected
