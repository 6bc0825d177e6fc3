"""Completeness and the regulator's D+1 table, against each site's own days."""

import random
from collections import Counter

import pytest

from exports.doubt import completeness
from exports.explanations.days import Site
from exports.portfolio import regulator
from exports.rules import Due
from portal.access.scope import SERVER
from portal.reports.kinds import ReportRequest
from tests.exports.support import MPRN, SMART, june, load_reads, reads, run, solar
from tests.support.market import site
from tests.support.pages import set_today

DEEMED = {"Supplier": "S01", "MEC": "4", "MCC": "MCC02"}
CHANGES = [
    *({"Supplier": one} for one in ("S01", "S02", "none")),
    *({"Energised": one} for one in "YN"),
    *({"Non_Participation": one} for one in ("02", "none")),
    *({"MEC": one} for one in ("4", "5", "0.0000001")),
]


def next_day_total():
    return regulator.tables(ReportRequest(SERVER, june(1), june(4)))[-1].total[1:4]


def test_a_withdrawn_day_is_not_counted_as_issued(market, monkeypatch):
    set_today(monkeypatch, june(2))
    market.sites(site(MPRN, june(1), **SMART), site(MPRN + 1, june(1), **SMART | {"MEC": "8"}))
    load_reads(market, reads(june(1), solar(2)) + reads(june(1), solar(2), MPRN + 1))
    run(june(2))
    market.sites(site(MPRN + 1, june(1), Non_Participation="02"))
    (row,) = completeness.read_dates(SERVER, june(1), june(1))
    assert (row.expected, row.actual, row.no_longer_due, row.left) == (1, 1, 1, 0)
    run(june(2))
    (row,) = completeness.read_dates(SERVER, june(1), june(1))
    assert (row.expected, row.actual, row.no_longer_due, row.left, row.kwh_per_kw) == (1, 1, 0, 0, 5)  # 20 kWh on 4 kW
    assert next_day_total() == [1, 0, 0]


def test_a_replaced_day_counts_once_with_its_latest_value(market, monkeypatch):
    set_today(monkeypatch, june(2))
    market.sites(site(MPRN, june(1), **SMART), site(MPRN + 1, june(1), **SMART))
    load_reads(market, reads(june(1), solar(2)) + reads(june(1), solar(2), MPRN + 1))
    run(june(2))
    load_reads(market, reads(june(1), solar(1)))
    market.sites(site(MPRN + 1, june(1), MEC="0.0000001"))
    market.command("replace_exports", "--from", june(1), "--to", june(1), "--reason", "Wrong", "--approve")
    (row,) = completeness.read_dates(SERVER, june(1), june(1))
    assert (row.expected, row.actual, row.no_longer_due, row.kwh_per_kw) == (1, 1, 0, 2.5)  # 10 kWh on 4 kW
    assert next_day_total() == [1, 0, 0]
    assert regulator.tables(ReportRequest(SERVER, june(1), june(1)))[1].total == ["Total", 1, 10]


def states_by_site(mprns, dates):
    """Each date's sites, counted one by one."""
    states = {day: Counter() for day in dates}
    for day in (day for mprn in mprns for day in Site(SERVER, mprn).days(dates)):
        if day.reason_in_register.due is Due.NOTHING:
            states[day.read_date]["no_longer_due"] += bool(day.holder)
        else:
            states[day.read_date].update(["expected", day.reason.due.value if day.holder else day.open_state or "left"])
    return states


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_dates_states_add_up_to_its_sites_after_any_history(market, monkeypatch, seed):
    chance, mprns, dates = random.Random(seed), range(MPRN, MPRN + 6), [june(n) for n in range(1, 5)]
    set_today(monkeypatch, june(5))
    market.sites(*(site(mprn, "2025-01-01", **SMART if mprn % 3 else DEEMED) for mprn in mprns))
    load_reads(market, [row for mprn in mprns[:3] for day in dates for row in reads(day, solar(2), mprn)])
    run(june(2)), run(june(4))
    for _ in range(6):
        market.sites(*(site(mprn, chance.choice(dates), **chance.choice(CHANGES)) for mprn in chance.sample(mprns, 4)))
        if chance.random() < 0.6:
            run(june(5))
        states = states_by_site(mprns, dates)
        for row in completeness.read_dates(SERVER, dates[0], dates[-1]):
            names = ("expected", "actual", "deemed", "waiting", "left", "no_longer_due")
            assert Counter({name: getattr(row, name) for name in names}) == states[row.read_date]
        every = sum(states.values(), Counter())
        assert sum(next_day_total()[:2]) == every["actual"] + every["deemed"] + every["no_longer_due"]
