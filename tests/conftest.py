import os
import re
import uuid
from functools import partial
from unittest import mock

import pytest
from django.core.cache import cache
from django.db import connection, connections
from hypothesis import HealthCheck, is_hypothesis_test
from hypothesis import settings as hypothesis_settings
from msoffcrypto.method.ecma376_agile import ECMA376Agile

from portal.operations import jobs
from tests.support import restoring, snapshots, stores
from tests.support.market import Market
from tests.support.people import People
from tests.support.processes import Processes

SLOW_TIERS = ["browser", "installation", "postgresql", "web", "hypothesis", "runs"]
TIER_OF_FIXTURE = {"browser_page": "browser", "processes": "installation", "people": "web", "site": "web"}
RUNS = re.compile(
    r"""tests/(
        exports/(cutover/|doubt/|portfolio/|replacements/|test_(daily_run|jobs|parameter_effects|recovery|verification))
      | settlement/(?!test_loaders|test_units)
      | cssp/test_(credits|held_invoices)
      | unmetered/test_(billing|corrections|cutover|doubtful_lists|published_figures|recovery|verification)
      | portal/(intake/test_every_kind|service/test_backups)
    )""",
    re.VERBOSE,
)
"""Where a test that uses the store plays whole runs, or many loads, and takes a quarter of a second or more."""
COMMITTING = {"transactional_db", "live_server"}
LONGEST = [
    "tests/pages/test_demo_pages.py",
    "tests/portal/service/test_backups.py",
    "tests/portal/service/test_supervisor.py",
    "tests/released/test_stores.py",
    "tests/settlement/test_conservation.py",
    "tests/exports/doubt/test_any_damage.py",
]

hypothesis_settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


def pytest_xdist_auto_num_workers(config):
    """Named files and tests run in one process, and folders on every core."""
    return None if any(os.path.isdir(argument) for argument in config.args) else 0


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tiers. Then keep each file's tests together, for their shared fixtures, the longest files first."""
    for item in items:
        for fixture in TIER_OF_FIXTURE.keys() & item.fixturenames:
            item.add_marker(TIER_OF_FIXTURE[fixture])
        if is_hypothesis_test(item.function) or "given" in item.function.__code__.co_names:
            item.add_marker("hypothesis")
        if "db" in item.fixturenames and RUNS.match(item.nodeid):
            item.add_marker("runs")
        if any(item.get_closest_marker(tier) for tier in SLOW_TIERS):
            item.add_marker("slow")
    yield
    places = {name: place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: (places.get(item.nodeid.partition("::")[0], len(places)), item.path))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if (mark := item.get_closest_marker("django_db")) and (mark.kwargs or COMMITTING.intersection(item.fixturenames)):
        pytest.fail("A test that commits needs the `transactional_db` fixture, and no `django_db` mark.")


def pytest_sessionfinish(session):
    """In .ci/run a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("PORTAL_TESTS_NO_SKIP") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def django_db_setup(django_test_environment, django_db_blocker):
    with stores.in_use(connection):
        yield


@pytest.fixture
def transactional_db(django_db_setup, django_db_blocker):
    """For a test that commits. Django would then empty the store, which the final tables refuse, so it is replaced."""
    with django_db_blocker.unblock():
        yield
        stores.put_back(connection)


@pytest.fixture
def db(request):
    request.getfixturevalue("transactional_db" if COMMITTING.intersection(request.fixturenames) else "db")


@pytest.fixture(autouse=True)
def _snapshots(request):
    with snapshots.watching(request.module.__name__):
        yield


@pytest.fixture(autouse=True, scope="session")
def _no_waiting_for_the_disk():
    """No test cuts the power."""
    with mock.patch.multiple(os, fsync=lambda descriptor: None, sync=lambda: None):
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
def ids_put_back(db):
    """For a test that restores."""
    with restoring.counters_put_back():
        yield


@pytest.fixture
def quick_workbook_keys(monkeypatch):
    """Excel's 100,000 rounds of hashing would be most of a test's time."""
    monkeypatch.setattr(ECMA376Agile, "encrypt", partial(ECMA376Agile.encrypt, spin_count=10))


@pytest.fixture
def people(market):
    return People()


@pytest.fixture
def processes(transactional_db, market):
    """Runs commands as real processes on the test's store. Name it before `market` in a test's arguments."""
    started = Processes()
    yield started
    started.stop_all()


@pytest.fixture(scope="module")
def _browser():
    from tests.support.browser import launched

    # While Playwright's event loop runs, Django has other connections. None may be left open on a replaced store.
    connections.close_all()
    with launched() as browser:
        yield browser
        connections.close_all()


@pytest.fixture
def browser_page(live_server, _browser):
    """A Chromium page whose base URL is a live server on the test's store."""
    from tests.support.browser import page_of

    with page_of(_browser, live_server.url) as page:
        yield page
