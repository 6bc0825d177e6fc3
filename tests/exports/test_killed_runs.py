"""Real processes, killed with SIGKILL or run at once."""

import signal
from collections import Counter
from decimal import Decimal

import pytest

from exports import parameters
from exports.models import OpenDay
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from tests.exports.replacements.support import held
from tests.exports.support import HEADER, MPRN, SMART, june, load_reads, reads, register, run, sent_days, sent_registers
from tests.support.market import site

SITES = range(MPRN, MPRN + 6)
RUN = ("run_exports", "--date", june(2))
IN_THREE_BATCHES = "import exports.runs.batches as batches; batches.SHARD_SITES = 2"


@pytest.fixture
def loaded(processes, market):
    processes.environment["PORTAL_TEST_SET_UP"] = IN_THREE_BATCHES
    market.sites(*(site(mprn, "2025-01-01", **SMART | {"Supplier": f"S0{1 + mprn % 2}"}) for mprn in SITES))
    return [row for mprn in SITES for row in reads(june(1), mprn=mprn) + register(june(1), 36, mprn)]


def assert_issued_once(market):
    days = sent_days(market, "S01") + sent_days(market, "S02")
    assert Counter((sent.mprn, sent.status) for sent in days) == {(mprn, "VVAK"): 1 for mprn in SITES}
    assert len(sent_registers(market, "S01") + sent_registers(market, "S02")) == len(SITES)


@pytest.mark.parametrize(
    ("function", "call", "files_listed"),
    [
        ("exports.runs.execute:plan", 1, 0),
        ("exports.runs.outcomes:survey", 2, 0),
        ("exports.messages:_serial", 7, 4),  # part-way through a file of the second batch
        ("portal.delivery.publisher:publish", 3, 8),  # listed, but not committed
        ("portal.operations.audit:record", 1, 12),
    ],
)
def test_a_killed_run_is_finished_by_the_next(processes, market, loaded, function, call, files_listed):
    load_reads(market, loaded)
    assert processes.killed(function, call, *RUN).returncode == -signal.SIGKILL
    assert [file.read().endswith(b"</ieXMLDocument>\n") for file in IssuedFile.unscoped.all()] == [True] * files_listed
    run(june(2))
    assert_issued_once(market)


def test_a_killed_run_keeps_its_hold_though_few_days_are_left(processes, market, loaded):
    parameters.HOLD_DAYS.set("5", june(1), SERVER)
    load_reads(market, [row for mprn in SITES for row in reads(june(1), mprn=mprn)[1:]])
    assert processes.killed("exports.runs.issues:issue", 3, *RUN).returncode == -signal.SIGKILL
    run(june(2))
    assert OpenDay.unscoped.filter(state="held").count() == 6
    assert not IssuedFile.unscoped.exists()


def test_a_killed_load_leaves_nothing_and_can_be_repeated(processes, market, loaded):
    path = market.file([HEADER, *loaded])
    assert processes.killed("portal.store.bulk:insert", 2, "load", "meter-reads", path).returncode == -signal.SIGKILL
    assert "new intervals: 6\n" in market.command("load", "meter-reads", path)
    run(june(2))
    assert_issued_once(market)


def test_two_runs_and_a_backfill_at_once(processes, market, loaded):
    load_reads(market, loaded)
    commands = (RUN, RUN, ("backfill_exports", "--from", june(1), "--to", june(1)))
    started = [processes.start(*command) for command in commands]
    assert [processes.finish(process).stderr for process in started] == ["", "", ""]
    assert_issued_once(market)


@pytest.mark.slow
def test_a_killed_replacement_sends_nothing_and_two_at_once_send_it_once(processes, market, loaded):
    load_reads(market, loaded)
    run(june(2))
    load_reads(market, [row for mprn in SITES for row in reads(june(1), "1.45", mprn=mprn)])
    files = IssuedFile.unscoped.count()
    command = ("replace_exports", "--from", june(1), "--to", june(1), "--reason", "Wrong", "--approve")
    assert processes.killed("portal.delivery.labels:write_on_commit", 1, *command).returncode == -signal.SIGKILL
    assert IssuedFile.unscoped.count() == files
    for process in [processes.start(*command) for _ in range(2)]:
        processes.finish(process)
    assert set((held("S01") | held("S02")).values()) == {("VVAK", Decimal("34.8"))}
    assert IssuedFile.unscoped.count() == files + 4
