"""Who is sent a 301 when changes of MEC and of supplier cross."""

from tests.exports.support import MPRN, june
from tests.exports.test_messages import sent_301s
from tests.support.market import site
from tests.support.pages import set_today


def with_a_change_of_mec(market):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="3"), site(MPRN, june(10), MEC="5"))
    assert sent_301s(market) == [("2025-06-10", "5")]


def test_a_supplier_backdated_to_before_a_change_of_mec_is_told_of_it(market):
    with_a_change_of_mec(market)
    market.sites(site(MPRN, june(1), Supplier="S02"))
    assert (sent_301s(market), sent_301s(market, "S02")) == ([], [("2025-06-10", "5")])


def test_a_supplier_that_comes_after_a_change_of_mec_is_not_told(market):
    with_a_change_of_mec(market)
    market.sites(site(MPRN, june(11), Supplier="S02"))
    assert sent_301s(market, "S02") == []


def test_cancelling_a_change_of_supplier_tells_the_earlier_supplier_what_it_missed(market):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="3"), site(MPRN, june(1), Supplier="S02"))
    market.sites(site(MPRN, june(10), MEC="5"))
    assert sent_301s(market) == []
    market.sites(site(MPRN, june(1), Supplier="S01"))
    assert sent_301s(market) == [("2025-06-10", "5")]


def test_a_supplier_that_is_yet_to_take_the_site_is_told(market, monkeypatch):
    set_today(monkeypatch, june(10))
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="3"), site(MPRN, june(20), Supplier="S02"))
    market.sites(site(MPRN, june(10), MEC="5"))
    assert (sent_301s(market), sent_301s(market, "S02")) == ([("2025-06-10", "5")], [("2025-06-20", "5")])


def test_one_file_with_both_changes_tells_each_supplier_once(market):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="3"))
    market.sites(site(MPRN, june(1), MEC="4"), site(MPRN, june(5), Supplier="S02"), site(MPRN, june(10), MEC="5"))
    assert sent_301s(market) == [("2025-06-01", "4")]
    assert sent_301s(market, "S02") == [("2025-06-05", "4"), ("2025-06-10", "5")]
