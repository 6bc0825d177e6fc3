from datetime import date, datetime, timedelta
from itertools import pairwise

from hypothesis import example, given
from hypothesis import strategies as st

from portal.market import clock

days = st.dates(date(2015, 1, 1), date(2037, 1, 1)) | st.builds(
    date, st.integers(2015, 2036), st.sampled_from([3, 10]), st.integers(24, 31)
)


@given(days)
@example(date(2026, 3, 29))
@example(date(2026, 10, 25))
def test_only_the_last_sundays_of_march_and_october_are_odd(day):
    is_last_sunday = day.weekday() == 6 and day.day >= 25
    expected = {3: 46, 10: 50}.get(day.month, 48) if is_last_sunday else 48
    assert clock.half_hours(day) == len(clock.interval_starts(day)) == expected
    assert len(clock.interval_starts(day, 15)) == 2 * expected


@given(days)
def test_days_meet_with_no_gap_or_overlap(day):
    starts = clock.interval_starts(day) + clock.interval_starts(day + clock.DAY)
    assert {later - earlier for earlier, later in pairwise(starts)} == {timedelta(minutes=30)}
    assert clock.timestamp(starts[0]).startswith(f"{day}T00:00:00+0")


@given(days)
def test_a_timestamp_and_a_label_lead_back_to_their_moment(day):
    for start in clock.interval_starts(day):
        written = datetime.fromisoformat(clock.timestamp(start))
        assert written == start
        assert start in clock.moments_labelled(written.replace(tzinfo=None))


def test_summer_is_an_hour_ahead_and_winter_is_not():
    assert clock.timestamp(clock.day_start(date(2026, 6, 24))) == "2026-06-24T00:00:00+01:00"
    assert clock.timestamp(clock.day_start(date(2026, 1, 24))) == "2026-01-24T00:00:00+00:00"


def test_the_lost_hour_is_never_shown_and_the_repeated_one_twice():
    shown = (clock.moments_labelled(datetime.fromisoformat(f"{day} 01:30")) for day in ("2026-03-29", "2026-10-25"))
    assert [len(moments) for moments in shown] == [0, 2]
