from datetime import timedelta

import pytest
from django.utils import timezone

from exports import tasks
from exports.models import Run
from exports.runs import issues
from portal.access.scope import SCHEDULE, SERVER
from portal.intake import inbox, uploads
from portal.market import clock
from portal.operations import jobs
from portal.operations.models import Job
from tests.exports.support import DAY, HEADER, MPRN, SMART, june, load_reads, reads, run, statuses
from tests.support.market import site
from tests.support.repeats import taken, taken_again

JOBS = [
    (tasks.run_exports, {"run_date": june(11)}),
    (tasks.backfill_exports, {"first_day": june(10), "last_day": june(10)}),
]


@pytest.fixture(autouse=True)
def _smart_site(market, settings, tmp_path, monkeypatch):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    settings.INBOX_DIR = tmp_path / "inbox"
    (settings.INBOX_DIR / "meter-reads").mkdir(parents=True)
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    monkeypatch.setattr(jobs, "LONGEST_PAUSE", timedelta(0))


@pytest.mark.parametrize(("kind", "arguments"), JOBS)
def test_a_job_that_was_cut_short_reports_its_own_run_and_makes_no_other(market, monkeypatch, kind, arguments):
    def fail(*arguments):
        raise OSError

    load_reads(market, reads(june(10)))
    with monkeypatch.context() as patch:
        patch.setattr(issues, "issue", fail)
        job = taken(kind.start(SERVER, **arguments))
    for attempt in (taken, taken_again):
        assert "issued 1 actual" in attempt(job).outcome
    assert Run.unscoped.count() == 1
    assert statuses(market) == [(june(10), "VVAK")]


@pytest.mark.parametrize("way", ["inbox", "upload"])
def test_the_scheduled_run_deems_no_day_whose_reads_are_waiting_to_be_loaded(market, settings, way):
    day = clock.today() - 9 * DAY
    run(day + DAY)
    content = "\n".join(",".join(map(str, row)) for row in [HEADER, *reads(day)]).encode()
    if way == "inbox":
        (settings.INBOX_DIR / "meter-reads" / "late.csv").write_bytes(content)
    else:
        load = uploads.upload("meter-reads", "late.csv", len(content), [content], SERVER)
    job = tasks.run_exports.start(SCHEDULE)
    assert [taken(job).state for _ in range(8)] == ["queued"] * 8
    inbox.collect() if way == "inbox" else taken(load.job)
    assert taken(job).state == "done"
    assert dict(statuses(market))[day] == "VVAK"


def test_a_file_stuck_in_the_inbox_holds_the_run_up_for_an_hour_only(settings):
    (settings.INBOX_DIR / "meter-reads" / "stuck.csv").touch()
    job = tasks.run_exports.start(SCHEDULE)
    assert taken(job).outcome.startswith("Waiting for the meter reads")
    Job.unscoped.update(created_at=timezone.now() - timedelta(minutes=61))
    assert taken(job).state == "done"
