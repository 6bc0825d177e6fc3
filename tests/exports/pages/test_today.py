"""The state of today, on the home page."""

from tests.exports.support import MPRN, SMART, june, load_reads, reads, run
from tests.support.market import site
from tests.support.pages import set_today, words


def test_home_says_whether_the_feed_came_and_the_run_went(market, people, monkeypatch):
    market.sites(site(MPRN, june(18), **SMART), site(MPRN + 1, june(18), **SMART | {"Supplier": "S02"}))
    load_reads(market, reads(june(18)) + reads(june(18), mprn=MPRN + 1))
    run(june(19))
    set_today(monkeypatch, june(20))
    staff, supplier = words(people.esbn.get("/")), words(people.colleague.get("/"))
    assert "Meter reads for 19 Jun Late The last are for 18 Jun 2025 Today's run Not started" in staff
    assert "Export for 19 Jun Not issued yet" in supplier
    load_reads(market, reads(june(19), "0.5") + reads(june(19), mprn=MPRN + 1))
    run(june(20))
    staff, supplier = words(people.esbn.get("/")), words(people.colleague.get("/"))
    assert "Meter reads for 19 Jun Came Today's run Done" in staff
    assert "Export for 19 Jun Issued 1 site, 12 kWh" in supplier  # 0.5 kW for 24 hours
