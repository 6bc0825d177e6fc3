import os
import shutil
import uuid
from unittest import mock

import pytest
from django.core.cache import cache
from django.db.backends.base.operations import BaseDatabaseOperations
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from portal.operations import jobs
from tests.support.market import Market
from tests.support.people import People
from tests.support.processes import Processes

hypothesis_settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


def pytest_sessionfinish(session):
    """In .ci/run a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("PORTAL_TESTS_NO_SKIP") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def django_db_modify_db_settings(request):
    """Each test process has its own data folder, where commands expect SQLite under its usual name."""
    if os.environ.get("DATABASE_URL"):
        request.getfixturevalue("django_db_modify_db_settings_parallel_suffix")


@pytest.fixture(autouse=True, scope="session")
def _flush_past_guards():
    """Django empties SQLite between tests with DELETE, which the guards on final rows refuse."""
    flush = BaseDatabaseOperations.execute_sql_flush

    def unguarded(operations, statements):
        guards = []
        if operations.connection.vendor == "sqlite":
            with operations.connection.cursor() as cursor:
                guards = cursor.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").fetchall()
        flush(operations, [*(f"DROP TRIGGER {name}" for name, _ in guards), *statements, *(sql for _, sql in guards)])

    with mock.patch.object(BaseDatabaseOperations, "execute_sql_flush", unguarded):
        yield


@pytest.fixture(autouse=True)
def _empty_cache():
    cache.key_prefix = uuid.uuid4().hex


@pytest.fixture(autouse=True)
def queue(monkeypatch):
    """The tasks that were sent, in place of a broker."""
    sent = []
    monkeypatch.setattr(jobs, "send", lambda task, **arguments: sent.append((task, arguments)) or True)
    return sent


@pytest.fixture
def market(db, tmp_path):
    """A store with the suppliers S01, S02 (ROI), N01 and N02 (NI)."""
    return Market(tmp_path)


@pytest.fixture
def people(market):
    return People()


@pytest.fixture
def processes(transactional_db, market):
    """Runs commands as real processes on the test's store. Name it before `market` in a test's arguments."""
    started = Processes()
    yield started
    started.stop_all()


@pytest.fixture
def browser_page(live_server):
    """A Chromium page whose base URL is a live server on the test's store."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH.")
    from tests.support.browser import open_page

    with open_page(chromium, live_server.url) as page:
        yield page
