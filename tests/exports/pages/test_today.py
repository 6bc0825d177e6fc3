"""The state of today, on the home page."""

from exports import tasks
from portal.operations import pauses
from tests.exports.support import MPRN, SMART, june, load_reads, reads, run
from tests.support.market import site
from tests.support.pages import set_today, words


def test_home_says_whether_the_feed_came_and_the_run_went(market, people, monkeypatch):
    market.sites(site(MPRN, june(18), **SMART), site(MPRN + 1, june(18), **SMART | {"Supplier": "S02"}))
    load_reads(market, reads(june(18)) + reads(june(18), mprn=MPRN + 1))
    run(june(19))
    set_today(monkeypatch, june(20))
    staff, supplier = words(people.esbn.get("/")), words(people.colleague.get("/"))
    assert "Meter reads for 19 Jun Late 0 of 2 sites The latest reads are for 18 Jun 2025." in staff
    assert "Last export run Today's run is late" in staff
    assert "Export for 19 Jun Not issued yet" in supplier
    load_reads(market, reads(june(19), "0.5") + reads(june(19), mprn=MPRN + 1))
    run(june(20))
    staff, supplier = words(people.esbn.get("/")), words(people.colleague.get("/"))
    assert "Meter reads for 19 Jun Received 2 of 2 sites" in staff
    assert "Last export run Finished 2 site-days issued" in staff
    assert "Export for 19 Jun Issued 12 kWh Issued for 1 of 1 site." in supplier  # 0.5 kW for 24 hours


def test_home_counts_the_metered_sites_that_have_reads(market, people):
    deemed = site(MPRN + 3, june(18), Supplier="S01", MEC="4", MCC="MCC02")
    market.sites(*(site(MPRN + n, june(18), **SMART) for n in range(3)), deemed)
    load_reads(market, reads(june(19)) + reads(june(19), mprn=MPRN + 9))
    assert "Partly received 1 of 3 sites 2 sites had no meter data" in words(people.esbn.get("/"))
    load_reads(market, reads(june(19), mprn=MPRN + 1))
    assert "Partly received 2 of 3 sites 1 site had no meter data" in words(people.esbn.get("/"))


def test_a_supplier_whose_days_were_all_withdrawn_is_not_told_that_they_are_issued(market, people):
    market.sites(site(MPRN, june(18), Supplier="S01", MEC="4", MCC="MCC02"))
    run(june(19)), run(june(20))
    market.sites(site(MPRN, june(19), Supplier="S02"))
    run(june(20))
    assert "Export for 19 Jun None due" in words(people.colleague.get("/"))


def test_a_paused_run_is_shown_as_paused_and_not_as_late(market, people):
    market.sites(site(MPRN, june(18), Supplier="S01", MEC="4", MCC="MCC02"))
    run(june(19))
    pauses.pause(tasks.run_exports, "The feed is wrong", "esbn")
    assert "Last export run Paused" in words(people.esbn.get("/"))
    assert "Export for 19 Jun Paused 0 of 1 site" in words(people.colleague.get("/"))
