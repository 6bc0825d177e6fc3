import pytest

from tests.exports.support import MPRN, SMART, june, load_reads, reads, run, solar
from tests.support import snapshots
from tests.support.market import site
from tests.support.pages import set_today


@pytest.fixture
def portfolio(market, monkeypatch):
    set_today(monkeypatch, june(4))
    return _fill(market)


@snapshots.shared
def _fill(market):
    """It is 4 June, and the 1st to the 3rd have been run. All of these sites were first S01's.

    MPRN       exported 10, 20 and 30 kWh, and has since moved to S02 from the 3rd
    MPRN + 1   has sent nothing
    MPRN + 2   is deemed, at 3.264 kWh a day, and was then found to be de-energised on the 2nd
    MPRN + 3   waits for a smart meter
    MPRN + 4   is deemed, and was then found to have lost its generator from the 3rd
    """
    deemed = {"Supplier": "S01", "MEC": "4", "MCC": "MCC02"}
    facts = [SMART, SMART, deemed, {"Supplier": "S01", "MEC": "8"}, deemed]
    market.sites(*(site(MPRN + n, june(1), **one) for n, one in enumerate(facts)))
    load_reads(market, [row for day in (1, 2, 3) for row in reads(june(day), solar(day))])
    run(june(2))
    run(june(4))
    market.sites(
        site(MPRN, june(3), Supplier="S02"),
        site(MPRN + 2, june(2), Energised="N"),
        site(MPRN + 4, june(3), MEC="0.0000001"),
    )
    run(june(4))
    return market
