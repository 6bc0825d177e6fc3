import pytest
from msoffcrypto.method.ecma376_agile import ECMA376Agile

from tests.cssp.support import Desk


@pytest.fixture(autouse=True)
def _quick_keys(monkeypatch):
    """Excel's 100,000 rounds of hashing would be most of these tests' time."""
    monkeypatch.setattr(ECMA376Agile.encrypt, "__defaults__", (None, 10))


@pytest.fixture
def desk(market, monkeypatch):
    return Desk(market, monkeypatch)
