import pytest

from portal.register.models import MeterPoint
from portal.store import bulk

FIRST = 10_000_000_000


@pytest.mark.parametrize("count", [0, 3, 2500])
def test_among_finds_just_the_listed_numbers_however_many(db, count):
    bulk.insert(MeterPoint, ["mprn"], ((FIRST + n,) for n in range(6000)))
    wanted = {FIRST + 1 + 2 * n for n in range(count)}
    assert {mprn for (mprn,) in bulk.fetch(MeterPoint.unscoped.filter(mprn__among=wanted), "mprn")} == wanted
