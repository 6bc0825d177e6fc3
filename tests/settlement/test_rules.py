from datetime import date, time
from decimal import Decimal

import pytest

from exports.rules import Reason
from settlement import dates, rules
from settlement.rules import Cause, Losses
from tests.exports.support import AUTUMN, SPRING, june

DAY_FACTOR, NIGHT_FACTOR = Decimal("1.1"), Decimal("1.05")


@pytest.mark.parametrize(("day", "before_eight"), [(june(1), 32), (date(2025, 1, 1), 32), (SPRING, 28), (AUTUMN, 36)])
def test_the_day_factor_follows_the_irish_clock(day, before_eight):
    profile = rules.quarter_hours(day, [1000] * 50, Losses(DAY_FACTOR, NIGHT_FACTOR, time(8), time(23)))
    assert [q.loss_factor for q in profile] == [NIGHT_FACTOR] * before_eight + [DAY_FACTOR] * 60 + [NIGHT_FACTOR] * 4


def test_night_may_begin_after_midnight_and_within_a_half_hour():
    profile = rules.quarter_hours(june(1), [4000] * 48, Losses(DAY_FACTOR, NIGHT_FACTOR, time(9), time(0, 15)))
    assert [q.loss_factor for q in profile] == [DAY_FACTOR] + [NIGHT_FACTOR] * 35 + [DAY_FACTOR] * 60
    assert rules.half_hours(profile, [Decimal(3)] * 48)[0].net_mwh == Decimal("-0.00085")


@pytest.mark.parametrize(
    ("held_by", "registered", "left_out", "expected"),
    [
        ("S01", "S01", 0, []),
        ("S01", "S02", 0, [("S01", Cause.MOVED_OUT), ("S02", Cause.MOVED_IN)]),
        ("S01", "S02", Reason.NTNP, [("S01", Cause.NTNP)]),
        ("S01", "S01", Reason.DE_ENERGISED, [("S01", Cause.DE_ENERGISED)]),
        ("S01", None, 0, [("S01", Cause.UNREGISTERED)]),
        (None, "S02", 0, [("S02", Cause.RESTORED)]),
        (None, "S02", Reason.NTNP, []),
    ],
)
def test_who_loses_and_gains_a_day(held_by, registered, left_out, expected):
    assert list(rules.moves(held_by, registered, left_out)) == expected


def test_dates_in_words():
    assert dates.listed([june(5), june(1), june(2), june(2)]) == "2025-06-01 to 2025-06-02, 2025-06-05"
    assert dates.spoken(june(1), june(30)) == "June 2025"
    assert dates.spoken(june(2), june(9)) == "2 to 9 June 2025"
    assert dates.spoken(june(2), date(2026, 6, 9)) == "2 June 2025 to 9 June 2026"
