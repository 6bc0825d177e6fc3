from datetime import date, time
from decimal import Decimal

import pytest

from portal.refusal import Refusal
from unmetered.inventories.daylight import Switching, burning_hours

BELFAST = Switching(54.6, -5.93)
MIDWINTER, MIDSUMMER = date(2025, 12, 21), date(2025, 6, 21)


def about(hours):
    return pytest.approx(Decimal(hours), abs=Decimal("0.1"))


def test_nights_follow_the_sun():
    """Belfast's shortest day is about 7¼ hours long, and its longest about 17¼."""
    hours = burning_hours(2025, BELFAST)
    assert (hours[MIDWINTER], hours[MIDSUMMER]) == (about("16.77"), about("6.73"))


def test_offsets_shorten_each_night():
    plain = burning_hours(2025, BELFAST)
    later = burning_hours(2025, BELFAST._replace(minutes_after_sunset=20, minutes_before_sunrise=10))
    assert all(abs(plain[day] - later[day] - Decimal("0.5")) <= Decimal("0.002") for day in plain)


@pytest.mark.parametrize(("year", "days"), [(2024, 366), (2025, 365)])
def test_a_scaled_year_adds_up_exactly(year, days):
    hours = burning_hours(year, BELFAST, Decimal(3906))
    assert (len(hours), sum(hours.values())) == (days, 3906)


def test_part_night_goes_by_the_clock():
    plain = burning_hours(2025, BELFAST)
    part = burning_hours(2025, BELFAST._replace(off_at=time(0), on_again_at=time(4)))
    saved = {day: round(plain[day] - part[day], 1) for day in plain}
    assert (saved[MIDWINTER], saved[date(2025, 3, 30)], saved[date(2025, 10, 26)]) == (4, 3, 5)


def test_lamps_that_stay_off_burn_from_dusk_to_their_off_time():
    """The sun sets at about 16:00 and 22:04."""
    hours = burning_hours(2025, BELFAST._replace(off_at=time(22)))
    assert (hours[MIDWINTER], hours[MIDSUMMER]) == (about(6), 0)


def test_a_total_of_another_regime_is_refused():
    with pytest.raises(Refusal, match="too far from the yearly total"):
        burning_hours(2025, BELFAST._replace(off_at=time(0)), Decimal(3906))


@pytest.mark.parametrize("off_at", [None, time(6)])
def test_lamps_go_off_before_they_come_on_again(off_at):
    with pytest.raises(Refusal, match="go off earlier"):
        burning_hours(2025, BELFAST._replace(off_at=off_at, on_again_at=time(5)))
