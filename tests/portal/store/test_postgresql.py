"""What the portal relies on in a real PostgreSQL, each in a database of its own."""

import psycopg
import pytest

from tests.support.installations import Installation, eventually, postgresql_database

START = "import django; django.setup()\nfrom django.db import connection\n"


@pytest.fixture
def store():
    with postgresql_database() as url, psycopg.connect(url, autocommit=True) as other:
        yield url, other


@pytest.fixture
def start(tmp_path):
    portal = Installation(tmp_path, DJANGO_SETTINGS_MODULE="portal.settings")

    def script(url, text):
        portal.environment["DATABASE_URL"] = url
        return portal.python("-c", START + text)

    yield script
    portal.stop_all()


@pytest.mark.postgresql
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


@pytest.mark.postgresql
@pytest.mark.installation
def test_the_servers_defaults_do_not_reach_a_job(store, start):
    url, other = store
    for default in ("default_transaction_isolation = 'repeatable read'", "datestyle = 'SQL, MDY'"):
        other.execute(f"ALTER DATABASE {other.info.dbname} SET {default}")
    asked = "SELECT current_setting('transaction_isolation'), current_setting('tcp_keepalives_idle'), now()"
    out, errors = start(
        url,
        "with django.db.transaction.atomic():\n"
        f'    print(*connection.cursor().execute("{asked}").fetchone()[:2])\n'
        "print(connection.connection.info.get_parameters()['keepalives_idle'])",
    ).communicate()
    assert out == "read committed 30\n30\n", errors


@pytest.mark.postgresql
@pytest.mark.installation
def test_a_dump_and_its_restore_take_the_role_that_the_portal_assumes(store, start, tmp_path):
    url, other = store
    role = "pg_database_owner"  # a role that every server has
    out, errors = start(
        f"{url}?assume_role={role}&server_side_binding=false",
        "from portal.service.backups import postgresql\n"
        "connection.cursor().execute('CREATE TABLE kept AS SELECT 7 AS n')\n"
        f"postgresql.run('pg_dump', '--format=custom', '--file={tmp_path}/dump')\n"
        "connection.cursor().execute('DROP TABLE kept')\n"
        f"postgresql.run('pg_restore', '{tmp_path}/dump')",
    ).communicate()
    assert (out, errors) == ("", "")
    assert other.execute("SELECT n, tableowner FROM kept, pg_tables WHERE tablename = 'kept'").fetchall() == [(7, role)]
