import pytest

from tests.settlement.support import prepare


@pytest.fixture
def ready(market):
    """A market in which 1 to 3 June 2025 can be settled."""
    prepare(market)
    return market
