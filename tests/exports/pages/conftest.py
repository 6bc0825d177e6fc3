import pytest

from tests.exports.support import june
from tests.support.pages import set_today


@pytest.fixture(autouse=True)
def _twentieth_of_june(monkeypatch):
    set_today(monkeypatch, june(20))
