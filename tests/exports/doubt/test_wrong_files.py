"""A file that is wrong for a meter. With an MEC of 4 kW, the ceiling is 6 kW."""

import pytest

from exports.runs import backfill
from tests.exports.doubt.support import issued, report
from tests.exports.support import HEADER, MPRN, SMART, june, load_reads, reads, register, solar
from tests.support.market import site


def days(*peaks_kw):
    return [row for day, kw in enumerate(peaks_kw, 1) for row in reads(june(day), solar(kw))]


def issued_kwh(market):
    backfill.backfill(june(1), june(9), False, "a test")
    return [kwh for *_, kwh in issued(market)]


def test_a_tenfold_file_waits_whole_and_its_correction_is_issued(market, smart):
    load_reads(market, days(30, 4, 0, 9, 1))
    assert issued_kwh(market) == []
    assert len(report(market, "doubted")) == 5
    load_reads(market, days(3, 0.4, 0, 0.9, 0.1))
    assert issued_kwh(market) == [30, 4, 0, 9, 1]


@pytest.mark.parametrize(
    ("peaks_kw", "expected"),
    [((9, 1), [10]), ((9, 1, 1), []), ((9, 1, 1, 1), [10] * 3), ((9, 9, 1, 1, 1, 1, 1), [])],
)
def test_it_takes_three_days_and_over_a_quarter_that_fail(market, smart, peaks_kw, expected):
    load_reads(market, days(*peaks_kw))
    assert issued_kwh(market) == expected


def test_high_days_that_the_register_bears_out_do_not_fail(market, smart):
    readings = [row for day, kwh in enumerate((500, 590, 680), 1) for row in register(june(day), kwh)]
    load_reads(market, days(1, 9, 9) + readings)
    assert issued_kwh(market) == [10, 90, 90]


def test_correcting_the_failing_days_says_nothing_for_the_others(market, smart):
    load_reads(market, days(30, 4, 4))
    load_reads(market, days(3) + reads(june(2), solar(4))[:1])
    assert issued_kwh(market) == [30]


@pytest.mark.parametrize(("mec", "expected"), [("4", []), ("8", [90, 90, 10])])
@pytest.mark.parametrize("mec_at_load", ["4", None])
def test_the_mec_that_counts_is_the_one_on_record_at_the_run(market, mec_at_load, mec, expected):
    if mec_at_load:
        market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, days(9, 9, 1))
    market.sites(site(MPRN, "2025-01-01", **SMART | {"MEC": mec}, MIC="12"))
    assert issued_kwh(market) == expected


def test_each_day_is_tested_against_its_own_mec(market, smart):
    market.sites(site(MPRN, june(2), MEC="8"))
    load_reads(market, days(1, 9, 9))
    assert issued_kwh(market) == [10, 90, 90]


def test_undoing_the_wrong_file_clears_the_doubt(market, smart):
    load_reads(market, days(3, 0, 1))
    market.command("undo_load", load_reads(market, days(30, 0, 10)).pk)
    assert issued_kwh(market) == [30, 0, 10]


@pytest.mark.usefixtures("smart")
class TestTheSameFileAgain:
    def test_the_last_file_stands_and_can_be_undone(self, market):
        good, bad = (market.file([HEADER, *days(kw), *register(june(1), 500 + kw)]) for kw in (1, 3))
        *_, again = (market.load("meter-reads", path.read_bytes()) for path in (good, bad, good))
        market.command("undo_load", again.pk)
        assert market.load("meter-reads", good.read_bytes()).state == "loaded"
        assert issued_kwh(market) == [10]

    @pytest.mark.parametrize(
        "rows",
        [
            pytest.param(days(1) + register(june(1), 500), id="sound"),
            pytest.param(days(30, 0, 1), id="wrong for its meter"),
            pytest.param(days(1, 1)[:60] + reads(june(3))[20:] + reads(june(1), mprn=MPRN + 1), id="part days"),
            pytest.param([row for n in range(10) for row in reads(june(1), mprn=MPRN + n)[20:-1]], id="cut off"),
        ],
    )
    def test_a_file_that_would_change_nothing_is_passed_over(self, market, rows):
        first, again = load_reads(market, rows), load_reads(market, rows)
        assert again.state == again.State.PASSED_OVER
        market.command("undo_load", first.pk)
        assert issued_kwh(market) == []
