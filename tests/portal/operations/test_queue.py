"""The real queue: a Redis of the test's own, or the embedded one after a crash."""

import time

import pytest
import redis

from portal.store.cache import FolderCache
from tests.support.installations import Installation, unused_port
from tests.support.servers import certificate, running

START = "import django; django.setup()\nfrom portal.operations import jobs\n"
SEND = "print(jobs.send('portal.sweep'))\n"


def says(folder, script, **variables):
    portal = Installation(folder / "data", DJANGO_SETTINGS_MODULE="portal.settings", **variables)
    try:
        out, errors = portal.python("-c", START + script).communicate(timeout=120)
    finally:
        portal.stop_all()
    assert out, errors
    return out.split()


def redis_server(folder, port, *options):
    return running(port, "redis-server", "--bind", "127.0.0.1", "--save", "", "--dir", folder, *options)


def freeze_and_thaw(server):
    return (f"import os, signal; os.kill({server.pid}, signal.{name})\n" for name in ("SIGSTOP", "SIGCONT"))


@pytest.mark.installation
def test_a_frozen_redis_does_not_hang_whoever_starts_a_job(tmp_path):
    port = unused_port()
    with redis_server(tmp_path, port, "--port", port) as server:
        freeze, thaw = freeze_and_thaw(server)
        answers = says(tmp_path, SEND + freeze + SEND + thaw + SEND, REDIS_URL=f"redis://127.0.0.1:{port}/0")
    assert answers == ["True", "False", "True"]


@pytest.mark.installation
def test_a_worker_goes_on_taking_tasks_if_redis_was_away_as_it_began_one(tmp_path):
    """A worker asks for one task a process, and Celery only logs a failure to acknowledge it."""
    listen = (
        "from contextlib import suppress; from portal.operations.queue import app\n"
        "queue = app.connection().SimpleQueue(app.amqp.queues['jobs'])\n"
        "queue.consumer.qos(prefetch_count=1)\n"
    )
    take = "message = queue.get(timeout=20); print(message.headers['task'])\n"
    acknowledge, port = "with suppress(Exception): message.ack()\n", unused_port()
    with redis_server(tmp_path, port, "--port", port) as server:
        freeze, thaw = freeze_and_thaw(server)
        script = listen + SEND + take + freeze + acknowledge + thaw + SEND + take
        assert says(tmp_path, script, REDIS_URL=f"redis://127.0.0.1:{port}/0") == ["True", "portal.sweep"] * 2


@pytest.mark.installation
@pytest.mark.parametrize(
    ("host", "is_trusted", "sent"), [("127.0.0.1", True, 1), ("127.0.0.1", False, 0), ("localhost", True, 0)]
)
def test_a_certificate_must_be_trusted_and_be_the_hosts(tmp_path, host, is_trusted, sent):
    port, (cert, key) = unused_port(), certificate(tmp_path)
    tls = ("--port", 0, "--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-auth-clients", "no")
    with redis_server(tmp_path, port, *tls):
        url = f"rediss://{host}:{port}/0" + f"?ssl_ca_certs={cert}" * is_trusted
        assert says(tmp_path, SEND, REDIS_URL=url) == [str(bool(sent))]
        assert redis.Redis("127.0.0.1", port, ssl=True, ssl_ca_certs=cert).llen("jobs") == sent


@pytest.mark.installation
def test_the_files_that_a_crash_leaves_empty_stop_no_job(tmp_path):
    (queue := tmp_path / "data/queue").joinpath("control").mkdir(parents=True)
    (queue / "control/jobs.exchange").touch()
    (queue / "1_first.jobs.msg").touch()
    take = (
        "from portal.operations.queue import app\n"
        "print(app.connection().SimpleQueue(app.amqp.queues['jobs']).get(timeout=60).headers['task'])"
    )
    assert says(tmp_path, SEND + take) == ["True", "portal.sweep"]


def test_a_busy_embedded_cache_loses_only_what_has_expired(tmp_path, monkeypatch):
    cache = FolderCache(str(tmp_path), {"OPTIONS": {"MAX_ENTRIES": 5}})
    cache.set("heartbeat", 1, None)
    for n in range(50):
        cache.set(n, n, 120)
    assert len(cache.get_many(["heartbeat", *range(50)])) == 51
    later = time.time() + 200
    monkeypatch.setattr(time, "time", lambda: later)
    cache.set("next", 1)
    assert (len(list(tmp_path.iterdir())), cache.get("heartbeat")) == (2, 1)
