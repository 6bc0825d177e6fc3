"""A year of real bills against figures that others published."""

from decimal import Decimal

import pytest

from unmetered.inventories import calendars
from unmetered.inventories.daylight import Switching

BELFAST, DUBLIN = Switching(54.6, -5.93, 30, 30), Switching(53.35, -6.26, 15, 15)


@pytest.fixture
def year_of(lights):
    def billed_kwh(*items):
        lights.types(["KW", "One kilowatt", 1000, 1000])
        lights.inventory(
            [lights.FIRST, "2024-01-01", "SOX55", "Dusk", 0], [lights.SECOND, "2024-01-01", "SIGN", "Continuous", 0]
        )
        for mprn, code, count, switching, total in items:
            calendars.record(calendars.generated(f"Year {total}", 2024, switching, Decimal(total)), "nie")
            lights.inventory([mprn, "2024-01-01", code, f"Year {total}", count])
        for month in range(1, 13):
            lights.bill(f"2024-{month:02d}")
        sent = lights.sent()
        return [sum(kwh for mprn, _, _, kwh in sent if mprn == item[0]) for item in items]

    return billed_kwh


def test_ni_dusk_to_dawn_burns_3906_hours_and_47_fewer_at_35_18_lux(lights, year_of):
    at_70_lux, at_35_lux = year_of((lights.FIRST, "KW", 1, BELFAST, 3906), (lights.SECOND, "KW", 1, BELFAST, 3859))
    assert (at_70_lux, at_70_lux - at_35_lux) == (3906, 47)


def test_15000_lamps_of_55_w_billed_at_69_w_for_4100_hours(lights, year_of):
    assert year_of((lights.FIRST, "SOX55", 15_000, DUBLIN, 4100)) == [4_243_500]
