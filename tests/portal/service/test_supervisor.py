"""The real web server, Celery worker, beat and SFTP server, on loopback."""

import json
import os
import socket
from contextlib import ExitStack
from urllib.request import Request, urlopen

import pytest
from django.core.management import CommandError, call_command

from portal.operations import jobs
from portal.service import worker
from tests.support import stores
from tests.support.installations import Installation, eventually, postgresql_database, redis_database, unused_port

PREPARE = """
import django; django.setup()
from portal.access.scope import SERVER
from portal.intake import uploads
content = b"Supplier ID,Name\\nS01,By the queue\\n"
uploads.upload("suppliers", "sent.csv", len(content), [content], SERVER)
"""


@pytest.mark.installation
def test_serve_runs_everything_and_stops_it(tmp_path):
    port, sftp_port = unused_port(), unused_port()
    variables = {"PORTAL_METRICS_TOKEN": "the-metrics-token", "PORTAL_INBOX_QUIET_SECONDS": "1"}
    with ExitStack() as stack:
        if os.environ.get("DATABASE_URL"):
            variables["DATABASE_URL"] = stack.enter_context(postgresql_database(migrated=True))
        else:
            stores.copy_into(tmp_path)
        if os.environ.get("REDIS_URL"):
            variables["REDIS_URL"] = stack.enter_context(redis_database())
        portal = Installation(tmp_path, PORTAL_SFTP_PORT=str(sftp_port), **variables)
        stack.callback(portal.stop_all)
        prepared = portal.finish(portal.python("-c", PREPARE))
        assert (prepared.returncode, prepared.stderr) == (0, "")
        (inbox := tmp_path / "inbox" / "suppliers").mkdir()
        (inbox / "left.csv").write_text("Supplier ID,Name\nS02,By the inbox\n")

        server = portal.start("serve", "--port", port, "--workers", 1)
        announced = sorted(server.stdout.readline() for _ in range(2))
        assert (f"port {sftp_port}" in announced[0], f"127.0.0.1:{port}" in announced[1]) == (True, True)
        assert json.load(urlopen(f"http://127.0.0.1:{port}/ready"))["status"] == "ok"
        # Only beat asks for the inbox to be read, and only a worker reads it.
        eventually(lambda: list(inbox.glob("done/*-left.csv")))
        metrics = Request(f"http://127.0.0.1:{port}/metrics", headers={"Authorization": "Bearer the-metrics-token"})
        wanted = [
            'portal_jobs{name="intake.load",state="done"} 2.0',
            'portal_process_up{process="worker"} 1.0',
            'portal_process_up{process="beat"} 1.0',
        ]
        eventually(lambda: set(wanted) <= set(urlopen(metrics).read().decode().splitlines()))
        with socket.create_connection(("127.0.0.1", sftp_port), 30) as sftp:
            assert sftp.recv(7) == b"SSH-2.0"

        server.terminate()
        stopped = portal.finish(server)
        assert stopped.returncode == 0
        lines = [json.loads(line) for line in stopped.stderr.splitlines()]
        assert [line["state"] for line in lines if line.get("job") == "intake.load"] == ["done", "done"]
        assert any((line.get("path"), line.get("status_code")) == ("/ready", 200) for line in lines)
        assert not [line for line in lines if line["level"] == "error"]
        for freed in (port, sftp_port):
            socket.create_server(("127.0.0.1", freed)).close()


@pytest.mark.parametrize("command", ["serve", "web", "demo"])
def test_a_port_in_use_is_explained(command):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(CommandError, match="Address already in use"):
        call_command(command, port=taken.getsockname()[1])


@pytest.mark.installation
def test_a_service_will_not_start_on_a_store_that_is_not_made(tmp_path):
    refused = Installation(tmp_path).run("worker")
    assert (refused.returncode, "Run the `migrate` command first." in refused.stderr) == (1, True)


@pytest.mark.installation
def test_a_job_can_be_started_while_redis_is_down(tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        portal = Installation(tmp_path, REDIS_URL=f"redis://:hunter2hunter2@127.0.0.1:{not_listening.getsockname()[1]}")
        script = "import django; django.setup(); from portal.operations import jobs; print(jobs.send('portal.sweep'))"
        sent = portal.finish(portal.python("-c", script))
    assert (sent.stdout, "hunter2" in sent.stderr) == ("False\n", False)


@pytest.mark.installation
def test_migrate_says_plainly_that_the_store_is_down(tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        url = f"postgresql://127.0.0.1:{not_listening.getsockname()[1]}/portal"
        refused = Installation(tmp_path, DATABASE_URL=url).run("migrate")
    assert (refused.returncode, refused.stderr[:28]) == (1, "The store could not be used:")


def test_a_queued_periodic_call_that_no_longer_exists_is_dropped(monkeypatch):
    calls = []
    monkeypatch.setattr(jobs, "PERIODIC", {"kept": (lambda: calls.append("kept"), 30)})
    for name in ("operations.apply_put_off_writes", "kept"):
        worker.call_periodic(name=name)
    assert calls == ["kept"]
