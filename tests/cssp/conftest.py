import pytest

from tests.cssp.support import Desk


@pytest.fixture(autouse=True)
def _quick_keys(quick_workbook_keys):
    """Every test here has them."""


@pytest.fixture
def desk(market, monkeypatch):
    return Desk(market, monkeypatch)
