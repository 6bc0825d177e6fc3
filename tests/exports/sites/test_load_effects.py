"""What the preview of a register file says of export, and the hold on a feed that stops it."""

import pytest

from portal.intake import effects
from tests.exports.support import MPRN, SMART, june, run, sent_days
from tests.portal.intake.test_previews import feed, upload
from tests.support.market import site
from tests.support.pages import set_today, words


@pytest.fixture(autouse=True)
def _runs(market, monkeypatch):
    """It is 11 June, and the daily runs cover the 1st to the 10th. The site is waiting for a smart meter."""
    set_today(monkeypatch, june(11))
    market.sites(site(MPRN, "2025-05-20", Supplier="S01", MEC="4", MCC="MCC01"))
    run(june(2)), run(june(11))


def dry_run(market, *rows):
    return market.command("load", "meter-points", market.file(list(rows)), "--dry-run")


def test_a_preview_names_the_days_that_start_and_each_old_and_new_value(market, people):
    row = site(MPRN, "2025-05-30", MCC="MCC02")
    page = words(people.esbn.get(f"/loads/{upload(people.esbn, market, [row]).pk}/"))
    assert "Days that start as deemed export to S01 10" in page
    assert "need a backfill to be issued 2" in page
    assert "Sites whose deemed export starts 1" in page
    assert f"{MPRN}, from 30 May 2025: MCC changes from MCC01 to MCC02. Smart Eligible changes from Y to N" in page
    market.sites(row)
    run(june(11))
    assert len(sent_days(market)) == 10


def test_a_new_site_starts_and_is_listed(market):
    output = dry_run(market, site(MPRN + 1, june(8), **SMART))
    assert "start as metered export to S01: 3\n" in output
    assert f"{MPRN + 1}, from 8 June 2025: Supplier is S01. MEC is 4. Meter is smart. Serial is 7." in output


def test_a_wait_for_a_smart_meter_that_has_run_out_starts_on_its_120th_day(market):
    output = dry_run(market, site(MPRN + 1, "2025-02-05", Supplier="S01", MEC="4"))  # day 120 is 5 June
    assert "start as deemed export to S01: 6\n" in output


def test_days_that_are_due_nothing_are_not_promised_to_a_new_supplier(market):
    market.sites(site(MPRN, june(9), MCC="MCC02"))
    run(june(11))
    output = dry_run(market, site(MPRN, june(9), Supplier="S02", MEC="none"))
    assert "next run withdraws from S01: 2\n" in output
    assert "moves from" not in output


def test_changes_beyond_the_limit_are_counted(market, monkeypatch):
    monkeypatch.setattr(effects, "MOST_LISTED", 2)
    output = dry_run(market, *(site(MPRN + n, june(1), MIC="12") for n in range(6)))
    assert (output.count("MIC is 12"), output.count("MIC changes")) == (2, 1)
    assert "And 3 more. Only the first 2 are listed." in output


@pytest.mark.parametrize(("sites", "state"), [(100, "loaded"), (101, "held")])
def test_a_snapshot_that_stops_export_for_over_100_sites_is_held(market, people, sites, state):
    market.sites(*(site(MPRN + n, june(11), **SMART) for n in range(1, 102)))
    rows = [site(MPRN + n, june(12), MEC="" if n <= sites else "4") for n in range(1, 102)]
    assert feed(people.esbn, market, rows, "meter-point-snapshot").state == state
