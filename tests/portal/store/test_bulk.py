from datetime import date, timedelta

import pytest

from exports.models import OpenDay
from portal.register.models import MeterPoint
from portal.store import bulk

FIRST = 10_000_000_000


@pytest.mark.parametrize("count", [0, 3, 2500])
def test_among_finds_just_the_listed_numbers_however_many(db, count):
    bulk.insert(MeterPoint, ["mprn"], ((FIRST + n,) for n in range(6000)))
    wanted = {FIRST + 1 + 2 * n for n in range(count)}
    assert {mprn for (mprn,) in bulk.fetch(MeterPoint.unscoped.filter(mprn__among=wanted), "mprn")} == wanted


@pytest.mark.parametrize("count", [0, 3, 2500])
def test_among_finds_just_the_listed_dates_however_many(db, count):
    dates = [date(2020, 1, 1) + timedelta(n) for n in range(6000)]
    bulk.insert(OpenDay, ["read_date", "mprn", "state"], ((day, FIRST, "waiting") for day in dates))
    wanted = dates[1::2][:count]
    found = OpenDay.unscoped.filter(read_date__among=wanted).order_by("read_date")
    assert list(found.values_list("read_date", flat=True)) == wanted
