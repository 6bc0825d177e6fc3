from datetime import date
from decimal import Decimal

import pytest

from exports.doubt import rules
from exports.doubt.rules import Comparison, Evidence, LikelyCause, Reading, WholeDay
from exports.register_read_rules import is_beyond_reach
from exports.rules import MEC_UNITS, Reason, Terms
from tests.exports.support import june

TERMS = Terms(date(2022, 2, 15), Decimal("9.7"), Decimal(35), 7, 120, date(2024, 8, 28), Decimal(2), Decimal(5))
SOUND, DISAGREES = None, Reason.REGISTER_DISAGREES


def judged(day, kwh, registers, serials=None):
    """`kwh` are the days' intervals from 2 June, and `registers` their closing reads from 1 June."""
    whole = {june(n): WholeDay(int(Decimal(str(e)) * 2000), 3000) for n, e in enumerate(kwh, 2) if e is not None}
    readings = [
        Reading(june(n), int(Decimal(str(reading)) * 1000), serials[n - 1] if serials else "7")
        for n, reading in enumerate(registers, 1)
        if reading is not None
    ]
    return rules.judge_whole_day(june(day), 4 * MEC_UNITS, Evidence(readings, whole), TERMS)


@pytest.mark.parametrize(
    ("kwh", "advance", "expected"),
    [
        (0, 2, SOUND),
        (0, "2.001", DISAGREES),
        (30, 40, SOUND),
        (30, "40.001", DISAGREES),
        (40, 30, SOUND),
        ("40.001", 30, DISAGREES),
    ],
)
def test_it_takes_both_2_kwh_and_a_quarter_of_the_larger(kwh, advance, expected):
    assert judged(2, [kwh], [500, 500 + Decimal(advance)]) == expected


@pytest.mark.parametrize(
    ("day", "kwh", "registers", "serials"),
    [
        pytest.param(2, [20], [500, None], None, id="no closing read"),
        pytest.param(2, [20], [None, 500], None, id="no opening read"),
        pytest.param(2, [20], [500, 400], None, id="backward"),
        pytest.param(2, [20], [500, "644.001"], None, id="further than the ceiling of 6 kW all day"),
        pytest.param(2, [20], [500, 501], "78", id="another meter"),
        pytest.param(3, [None, 20], [500, None, 560], None, id="a day between lacks intervals"),
        pytest.param(3, [None, 20], [500, 400, 540], None, id="opened by a backward read"),
        pytest.param(3, [20, 20], [None, 0, 100], None, id="opened by a read below its own day's export"),
        pytest.param(2, [20, 20], [500, 500, 540], None, id="a register that lags"),
        pytest.param(3, [20, 20], [500, 500, 540], None, id="and catches up"),
        pytest.param(3, [20, 20, 20], [500, 9311406, 540, 560], None, id="a wild read between sound ones"),
    ],
)
def test_what_doubts_nothing(day, kwh, registers, serials):
    assert judged(day, kwh, registers, serials) == SOUND


def test_a_span_with_a_read_missing_still_counts():
    assert [judged(day, [20, 40], [500, None, 540]) for day in (2, 3)] == [DISAGREES] * 2


def test_sound_days_around_a_wrong_one_do_not_dilute_its_error():
    kwh, registers = [20] * 5 + [0] + [20] * 5, [500 + 20 * n for n in range(12)]
    assert [day for day in range(2, 13) if judged(day, kwh, registers) != SOUND] == [7]


def test_the_mean_may_reach_a_quarter_over_the_mec_and_1_kw():
    assert [judged(2, [kwh], []) for kwh in (144, "144.001")] == [SOUND, Reason.ABOVE_CONNECTION]


def test_an_advance_at_the_ceiling_still_counts():
    assert judged(2, [20], [500, 644]) == DISAGREES


@pytest.mark.parametrize(
    ("high_w", "advance_wh", "file_peak_w", "expected"),
    [
        # With an MEC of 4 kW the ceiling is 6 kW, and a half-hour is plausible up to 13 kW.
        ([6000, 6000], None, None, SOUND),
        ([6001, 6000], None, None, SOUND),
        ([6001, 6001], None, None, Reason.PEAK_TOO_HIGH),
        ([13_000, 13_000], 13_000, None, SOUND),
        ([13_001, 13_000], 13_000, None, Reason.PEAK_TOO_HIGH),
        ([13_000, 13_000], 1300, None, DISAGREES),
        ([900_000, 6000], 1300, None, SOUND),  # scenario 3, which `decide_day` deems
        ([900_000, 6000], None, 6001, Reason.WRONG_FILE),
        ([100, 100], 100, 6001, Reason.WRONG_FILE),
        ([100, 100], 100, 6000, SOUND),
    ],
)
def test_the_peak_test(high_w, advance_wh, file_peak_w, expected):
    whole = WholeDay(sum(high_w), max(high_w), 1, file_peak_w, high_w + [0] * 46)
    readings = [Reading(june(1), 500_000, "7"), Reading(june(2), 500_000 + advance_wh, "7")] if advance_wh else []
    assert rules.judge_whole_day(june(2), 4 * MEC_UNITS, Evidence(readings, {june(2): whole}), TERMS) == expected


def test_a_feed_is_too_high_past_100_days_and_a_fifth():
    cases = [(100, 100), (21, 101), (40, 200), (41, 200)]
    assert [rules.feed_is_too_high(*case, TERMS) for case in cases] == [False, True, False, True]


def test_a_register_can_have_run_at_the_plausible_power_since_2019():
    """To the end of 10 January, at 13 kW."""
    assert [is_beyond_reach(wh, date(2019, 1, 10), 13_000, TERMS) for wh in (3_120_000, 3_120_001)] == [False, True]


def test_a_feed_is_wrong_past_100_days_and_95_percent():
    cases = [(100, 100), (101, 101), (1900, 2000), (1901, 2000)]
    assert [rules.feed_is_wrong(*case, TERMS) for case in cases] == [False, True, False, True]


@pytest.mark.parametrize(
    ("kwh", "advance", "cause"),
    [(41, 20, "TWICE"), (10, 21, "HALF"), (200, 20, "TENFOLD"), (2, 20, "TENTH"), (0, 20, "NO_EXPORT"),
     (20, 0, "REGISTER_STILL"), (60, 20, "DISAGREES"), (72, 20, "STUCK")],
)  # fmt: skip
def test_likely_causes(kwh, advance, cause):
    span = Comparison(june(2), june(2), kwh * 2000, advance * 1000)
    assert rules.likely_cause(DISAGREES, june(2), WholeDay(kwh * 2000, 3000), span) == LikelyCause[cause]
