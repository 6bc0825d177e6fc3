import pytest

from tests.exports.support import MPRN, SMART, june
from tests.support import snapshots
from tests.support.market import site
from tests.support.pages import set_today


@pytest.fixture(autouse=True)
def _today(monkeypatch):
    set_today(monkeypatch, june(20))


@pytest.fixture
@snapshots.shared
def smart(market):
    """An MEC of 4 kW: deemed at 0.136 kW, which is 3.264 kWh a day."""
    market.sites(site(MPRN, "2025-01-01", **SMART))
