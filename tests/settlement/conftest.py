import pytest

from tests.settlement.support import prepare
from tests.support import replaying


@pytest.fixture
def ready(market):
    """A market in which 1 to 3 June 2025 can be settled."""
    replaying.set_up(market, "ready", lambda: prepare(market))
    return market
