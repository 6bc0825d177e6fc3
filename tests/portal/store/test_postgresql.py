"""What the portal relies on in a real PostgreSQL and a real PgBouncer, whichever store the other tests use."""

import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import psycopg
import pytest
from django.core import checks
from django.db import connection, connections
from django.db.utils import ConnectionHandler

from portal import environment
from portal.access.scope import SERVER
from portal.delivery.tasks import issue_manifests
from portal.intake import pipeline
from portal.refusal import Refusal
from portal.service.backups import postgresql
from portal.store import locks, sessions
from tests.support.installations import Installation, eventually, postgresql_database, unused_port

pytestmark = pytest.mark.postgresql
START = "import django; django.setup()\nfrom django.db import connection\n"
PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")


@pytest.fixture(scope="module")
def _database():
    with postgresql_database() as url:
        yield url


@pytest.fixture
def store(_database, django_db_blocker):
    """A database's URL, and a connection to it that is not the portal's."""
    with psycopg.connect(_database, autocommit=True) as other, django_db_blocker.unblock():
        yield _database, other
        other.execute(f"ALTER DATABASE {other.info.dbname} RESET ALL")


@contextmanager
def portal_on(url):
    """Make this thread's `connection` what the portal's would be with this DATABASE_URL."""
    with mock.patch.dict(os.environ, DATABASE_URL=url):
        wanted = ConnectionHandler({"default": environment.database(Path())})["default"]
    usual, connections["default"] = connections["default"], wanted
    try:
        yield
    finally:
        wanted.close()
        connections["default"] = usual


def ask(query):
    return connection.cursor().execute(query).fetchone()


def set_defaults(other, **defaults):
    for name, value in defaults.items():
        other.execute(f"ALTER DATABASE {other.info.dbname} SET {name} = '{value}'")


def short_timeouts(other):
    names = ["statement", "lock", "idle_in_transaction_session", "idle_session"]
    names += ["transaction"] if other.info.server_version >= 170000 else []
    return {f"{name}_timeout": "500ms" for name in names}


@pytest.fixture
def start(tmp_path):
    portal = Installation(tmp_path, DJANGO_SETTINGS_MODULE="portal.settings")

    def script(url, text):
        portal.environment["DATABASE_URL"] = url
        return portal.python("-c", START + text)

    yield script
    portal.stop_all()


@pytest.mark.installation
def test_a_killed_process_lets_go_of_its_lock_while_its_query_runs(store, start):
    url, other = store
    job = (
        "from portal.store import locks\nwith locks.attempt('job'): connection.cursor().execute('SELECT pg_sleep(900)')"
    )
    process = start(url, job)
    asleep = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
    (pid,) = eventually(lambda: other.execute(asleep).fetchone())
    held = f"SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND pid = {pid}"
    assert other.execute(held).fetchone()
    process.kill()
    eventually(lambda: not other.execute(held).fetchone())


def test_the_servers_defaults_do_not_reach_a_job(store):
    url, other = store
    timeouts = short_timeouts(other)
    set_defaults(other, default_transaction_isolation="repeatable read", datestyle="SQL, MDY", **timeouts)
    expected = {"transaction_isolation": "read committed", "tcp_keepalives_idle": "30", **dict.fromkeys(timeouts, "0")}
    with portal_on(url):
        assert {name: ask(f"SHOW {name}")[0] for name in expected} == expected
        assert ask("SELECT '2025-07-08 12:00Z'::timestamptz, pg_sleep(0.6)")[0].month == 7
        assert connection.connection.info.get_parameters()["keepalives_idle"] == "30"


@pytest.mark.parametrize("work", ["job", "load"])
def test_work_straight_after_a_large_load_is_planned_for_that_many_rows(work, django_db_blocker, tmp_path):
    with postgresql_database(migrated=True) as url, django_db_blocker.unblock(), portal_on(url):
        cursor = connection.cursor()
        cursor.execute("ALTER TABLE register_meterpoint SET (autovacuum_enabled = false)")
        cursor.execute("INSERT INTO register_meterpoint SELECT generate_series(10000000001, 10000030000)")
        if work == "job":
            issue_manifests.run(SERVER)
        else:
            (path := tmp_path / "factors.csv").write_text("From,To,Day,Night\n2025-01-01,2025-12-31,1,1\n")
            pipeline.load_files("loss-factors", [path], SERVER)
        assert ask("SELECT reltuples FROM pg_class WHERE relname = 'register_meterpoint'") == (30_000,)


def dump_to(path):
    with postgresql.dump() as dump:
        path.write_bytes(dump.read())


def test_a_dump_and_its_restore_outlast_the_servers_timeouts_and_take_the_portals_role(store, tmp_path):
    url, other = store
    role = "pg_database_owner"  # a role that every server has
    set_defaults(other, **short_timeouts(other))

    def keep_waiting():
        waiting = "SELECT 1 FROM pg_locks WHERE relation = 'kept'::regclass AND NOT granted"
        try:
            eventually(lambda: other.execute(waiting).fetchone())
            time.sleep(0.7)
        finally:
            other.execute("COMMIT")

    with portal_on(f"{url}?assume_role={role}&server_side_binding=false"), ThreadPoolExecutor(1) as pool:
        connection.cursor().execute("CREATE TABLE kept AS SELECT 7 AS n")
        for step in (dump_to, postgresql.load):
            other.execute("BEGIN; LOCK kept")
            holder = pool.submit(keep_waiting)
            step(tmp_path / "dump")
            holder.result()
            other.execute("UPDATE kept SET n = n * 10")
    kept = other.execute("SELECT n, tableowner FROM kept, pg_tables WHERE tablename = 'kept'").fetchall()
    assert kept == [(70, role)]


def test_only_a_client_of_the_servers_version_is_used(store, tmp_path, monkeypatch):
    """The server and its own client are real. The later client is a script that only gives its version."""
    url, other = store
    version = other.info.server_version // 10000
    (tmp_path / "pg_dump").write_text(f"#!/bin/sh\necho 'pg_dump (PostgreSQL) {version + 2}.1'\n")
    (tmp_path / "pg_dump").chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with portal_on(url):
        dump_to(tmp_path / "dump")
        assert (tmp_path / "dump").read_bytes().startswith(b"PGDMP")
        with pytest.raises(Refusal, match="pg_restore failed"):
            postgresql.load(tmp_path / "pg_dump")

        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setattr(postgresql, "_CLIENT_FOLDERS", [])
        with pytest.raises(Refusal, match=rf"(?s)Install postgresql-client-{version},.*{version + 2}\.1"):
            dump_to(tmp_path / "dump")


@pytest.fixture
def pgbouncer(store, tmp_path):
    """The URL of a pool in session mode, and a function that changes its settings while it runs."""
    if not PGBOUNCER:
        pytest.skip("PgBouncer is not installed.")
    server, port = store[1].info, unused_port()
    password = f"password={server.password}" if server.password else ""
    (tmp_path / "pool.ini").write_text(
        f"[databases]\nportal = host={server.host} port={server.port} dbname={server.dbname} user={server.user} "
        f"{password}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "admin_users = operator\n"
    )
    as_another = ["--user", "nobody"] if os.getuid() == 0 else []  # it refuses to run as root
    address = f"postgresql://127.0.0.1:{port}"

    def console():
        with suppress(psycopg.OperationalError):
            return psycopg.connect(
                f"{address}/pgbouncer", user="operator", autocommit=True, cursor_factory=psycopg.ClientCursor
            )

    with subprocess.Popen([PGBOUNCER, "--quiet", *as_another, tmp_path / "pool.ini"]) as process:
        try:
            with eventually(console, 30) as admin:
                yield f"{address}/portal", lambda setting: admin.execute(f"SET {setting}")
        finally:
            process.kill()


@contextmanager
def worker_on(url):
    """Yield a function that tries for one job's lock on a connection of its own, and keeps it to the end."""
    with ThreadPoolExecutor(1) as thread:
        held = ExitStack()
        thread.submit(held.enter_context, portal_on(url)).result()
        try:
            yield lambda: thread.submit(held.enter_context, locks.attempt("job:1")).result()
        finally:
            thread.submit(held.close).result()


def deployment_faults(url):
    with portal_on(url):
        return [fault.id for fault in checks.run_checks(tags=["store"], include_deployment_checks=True)]


def test_a_pool_in_session_mode_gives_a_lock_to_one_worker_even_if_its_mode_then_changes(pgbouncer, tmp_path):
    url, change = pgbouncer
    assert deployment_faults(url) == []
    with portal_on(url):
        assert ask("SHOW jit") == ("off",)
        dump_to(tmp_path / "dump")
    with worker_on(url) as first, worker_on(url) as second:
        assert (first(), second()) == (True, False)
        change("pool_mode = 'transaction'")
        assert not second()
        assert first()  # which hands its session, and the lock, to the pool's next client
        with pytest.raises(sessions.SharedSession):
            second()


@pytest.mark.parametrize("takes_turns", [0, 1])
def test_a_pool_in_transaction_mode_is_reported_and_gives_no_worker_a_lock(pgbouncer, takes_turns):
    url, change = pgbouncer
    change("pool_mode = 'transaction'")
    change(f"server_round_robin = {takes_turns}")
    with psycopg.connect(url) as one, psycopg.connect(url) as another:  # so that the pool has two sessions
        one.execute("SELECT 1")
        another.execute("SELECT 1")
    assert deployment_faults(url) == ["store.E001"]
    for _ in range(2):
        with worker_on(url) as attempt, pytest.raises(sessions.SharedSession, match="pool_mode = session"):
            attempt()
