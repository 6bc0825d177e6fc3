import random
import resource
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from exports.models import DayRead, RegisterRead, UnmatchedReads
from exports.reads import hdf, site_days
from portal.intake import frames
from portal.market import clock
from portal.refusal import Refusal
from tests.exports.support import (
    AUTUMN,
    DAY,
    HEADER,
    MPRN,
    SMART,
    SPRING,
    june,
    labels,
    load_reads,
    reads,
    register,
    run,
    sent_days,
)
from tests.support.market import site
from tests.support.pages import set_today

MISSING, CONFLICT = -(2**31), -(2**31) + 1


def stored(day, mprn=MPRN):
    return np.frombuffer(DayRead.unscoped.get(read_date=day, mprn=mprn).watts, "<i4").tolist()


def ramp(day):
    """1 W in the first half-hour, 2 W in the second, and so on."""
    return [f"0.{n:03d}" for n in range(1, len(labels(day)) + 1)]


def problems(load):
    return [(problem.row, problem.column, problem.severity) for problem in load.problems.order_by("id")]


@pytest.mark.parametrize(("day", "count"), [(june(1), 48), (SPRING, 46), (AUTUMN, 50)])
@pytest.mark.parametrize("order", [1, -1], ids=["newest first", "oldest first"])
@pytest.mark.parametrize("copies", [1, 2], ids=["once", "each row twice"])
def test_every_interval_finds_its_place(market, day, count, order, copies):
    load_reads(market, [row for row in reads(day, ramp(day))[::order] for _ in range(copies)])
    assert stored(day) == list(range(1, count + 1))


@pytest.mark.parametrize(
    ("value", "unit", "watts"),
    [("0", "kW", 0), ("0.628000", "kW", 628), ("0.3205", "kWh", 641), ("0.0005", "kW", 1), ("0.00049", "kW", 0),
     ("0.00025", "KWH", 1), (" 1.5 ", "kw", 1500), ("1e-3", "kW", 1), ("0.30000000000000004", "kW", 300)],
)  # fmt: skip
def test_values_become_watts_rounded_half_up(market, value, unit, watts):
    load_reads(market, reads(june(1), value, unit=unit))
    assert stored(june(1)) == [watts] * 48


class TestRepeatedHour:
    def test_identical_lines_are_real_intervals_in_any_order(self, market):
        rows = reads(AUTUMN, "0")
        random.Random(1).shuffle(rows)
        load_reads(market, rows)
        assert stored(AUTUMN) == [0] * 50

    def test_a_file_repeated_whole(self, market):
        load_reads(market, reads(AUTUMN, ramp(AUTUMN)) * 2)
        assert stored(AUTUMN) == list(range(1, 51))

    def test_repeats_do_not_pass_for_the_second_hour(self, market):
        load_reads(market, reads(AUTUMN, ["1"] * 3 + [None] * 2 + ["1"] * 45) * 2)
        assert stored(AUTUMN).count(1000) < 50

    @pytest.mark.parametrize("cut", [2, 3, 4])
    @pytest.mark.parametrize("order", [1, -1])
    def test_two_files_that_meet_inside_it(self, market, cut, order):
        rows = reads(AUTUMN, ramp(AUTUMN))
        load_reads(market, rows[-cut:][::order])
        load_reads(market, rows[:-cut][::order])
        assert stored(AUTUMN) == list(range(1, 51))

    def test_rows_sorted_by_label_are_not_guessed_at(self, market):
        load = load_reads(market, sorted(reads(AUTUMN, ramp(AUTUMN)), key=lambda row: row[4]))
        assert load.rows_set_aside == 4
        assert stored(AUTUMN)[:6] == [1, MISSING, MISSING, MISSING, MISSING, 6]


def test_bad_rows_are_set_aside_and_the_rest_loads(market):
    good = reads(june(1))[0]

    def bad(position, text):
        return [*good[:position], text, *good[position + 1 :]]

    rows = [
        bad(0, "1.0E+10"),
        bad(2, "n/a"),
        bad(2, ""),
        bad(3, "Gas"),
        bad(4, "01-06-2025 10:10"),
        bad(4, "30-03-2025 01:30"),
        bad(4, f"{clock.today() + 2 * DAY} 10:00"),
        [*good, "extra"],
        *register(june(1), "-1"),
        [*register(june(1), "5")[0][:4], "02-06-2025 09:00"],
        bad(3, "Active Import Interval (kW)"),
    ]
    load = load_reads(market, rows + reads(june(1)))
    columns = [HEADER[0], HEADER[2], HEADER[2], HEADER[3], HEADER[4], HEADER[4], HEADER[4], "", HEADER[2], HEADER[4]]
    assert problems(load) == [(row, column, "set aside") for row, column in enumerate(columns, 2)]
    assert "scientific notation" in load.problems.get(row=2).cause
    assert "Rows read: 59." in load.summary
    assert "Import rows ignored: 1." in load.summary
    assert stored(june(1)) == [1500] * 48


def test_an_old_file_whose_days_follow_one_another_needs_no_confirming(market, monkeypatch):
    """Read month first, 6 and 7 January would be close to today, but a month apart."""
    set_today(monkeypatch, june(20))
    assert load_reads(market, reads(date(2025, 1, 6))).state == "loaded"


def test_a_stray_quotation_mark_costs_only_its_own_row(market):
    text = market.file([HEADER, *reads(june(1))]).read_bytes().replace(b"1.5", b'"1.5', 1)
    assert problems(market.load("meter-reads", text)) == [(2, "", "set aside")]
    assert stored(june(1)) == [1500] * 47 + [MISSING]


def relabelled(rows, label):
    return [[*row[:4], label(row[4])] for row in rows]


def month_first(label):
    return f"{label[3:5]}/{label[:2]}/{label[6:]}"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[*row[:3], "Active Export Interval", row[4]] for row in reads(june(1))], "Add the unit"),
        ([[*row[:3], "Export", row[4]] for row in reads(june(1))], "No row has a known Read Type"),
        (relabelled(reads(june(20)), month_first), "Row 2, Read Date and End Time: .* has the month first"),
        (relabelled(reads(june(12)), month_first), "has the month first"),
        (reads(june(1)) + relabelled(reads(june(12), mprn=MPRN + 1), month_first), "has the month first"),
        (relabelled(reads(june(1)), month_first), "days and months .* are swapped"),
        (relabelled(reads(june(1)), lambda label: label[:10]), "has dates but no times"),
        (
            reads(june(1)) + relabelled(reads(june(1)), lambda text: text.replace(":00", ":15").replace(":30", ":45")),
            "quarter",
        ),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_whole(market, rows, cause):
    with pytest.raises(Refusal, match=cause):
        load_reads(market, rows)
    assert not DayRead.unscoped.exists()


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("1.500", ["1,5", "01-06-2025 00:30"]),
        ("1,5", ["1.5", "01-06-2025 00:30"]),
        ("1.500", ["1", "06-13-2025 00:30"]),
        ("1.500", ["\0" * 30, "01-06-2025 00:30"]),
    ],
    ids=["decimal comma", "decimal point", "month first", "zero bytes"],
)
def test_one_odd_row_does_not_decide_how_the_others_are_read(market, usual, odd):
    rows = reads(june(1), [usual] * 47 + [usual.ljust(5, "0")])
    load_reads(market, [[MPRN + 1, "7", odd[0], rows[0][3], odd[1]], *rows])
    assert stored(june(1)) == [1500] * 48


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(relabelled(register(june(1), "500"), month_first), id="a register, month first"),
        pytest.param(relabelled(reads(june(1))[1:], month_first), id="intervals, month first"),
        pytest.param(relabelled(reads(june(1)), lambda text: f"25-06-{text[:2]}{text[10:]}"), id="year first"),
    ],
)
def test_dates_that_are_near_today_only_when_read_another_way_need_confirming(market, monkeypatch, rows):
    set_today(monkeypatch, june(4))
    with pytest.raises(Refusal, match="needs confirming"):
        load_reads(market, rows)


def test_the_first_of_several_months_is_not_taken_for_month_first(market):
    load_reads(market, [row for month in (1, 2, 3) for row in reads(date(2025, month, 1))])
    assert DayRead.unscoped.filter(flaw=0).count() == 3


def test_a_later_file_replaces_values_fills_gaps_and_mends_conflicts(market):
    load = load_reads(
        market, reads(june(1), ["1", None, "1"] + ["1"] * 45) + reads(june(1), [None, None, "2"] + [None] * 45)
    )
    assert (load.rows_set_aside, stored(june(1))[:4]) == (1, [1000, MISSING, CONFLICT, 1000])
    load_reads(market, reads(june(1), ["3", "3", "3"] + [None] * 45))
    assert stored(june(1)) == [3000] * 3 + [1000] * 45


@pytest.mark.parametrize("step", [1, -1])
def test_a_later_file_can_fill_just_the_repeated_hour(market, step):
    rows = reads(AUTUMN, ramp(AUTUMN))[::step]
    for repeated in (False, True):
        load_reads(market, [row for row in rows if row[4].endswith(("01:00", "01:30")) == repeated])
    assert stored(AUTUMN) == list(range(1, 51))


def test_a_supplier_cannot_pass_on_a_customers_export_readings(market, people):
    with pytest.raises(Refusal, match="cannot load meter-reads"):
        market.load("meter-reads", [HEADER, *register(june(1), "100")], people.owner.scope)
    assert not RegisterRead.unscoped.exists()


def test_late_data_is_kept_and_counted(market):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(1)))
    run(june(2))
    assert "received after they were issued: 1." in load_reads(market, reads(june(1), "2")).summary
    assert stored(june(1)) == [2000] * 48


def test_among_many_sites_only_the_unknown_one_is_listed(market, monkeypatch):
    monkeypatch.setattr("exports.reads.load._MANY_SITES", 3)
    market.sites(*(site(MPRN + n, "2025-01-01", **SMART) for n in (0, 1, 3)))
    load_reads(market, [row for n in (0, 2, 3) for row in reads(june(1), mprn=MPRN + n)])
    assert list(UnmatchedReads.unscoped.values_list("mprn", flat=True)) == [MPRN + 2]


def test_reads_for_an_unknown_mprn_are_listed_and_count_once_it_is_registered(market):
    load_reads(market, reads(june(1)) + reads(june(2), "0"))
    assert list(UnmatchedReads.unscoped.values_list()) == [(MPRN, june(1), june(2), june(1))]
    run(june(2))
    market.sites(site(MPRN, "2025-01-01", **SMART))
    run(june(2))
    assert [sent.kw for sent in sent_days(market)] == [[Decimal("1.5")] * 48]


def test_a_register_read_belongs_to_the_day_before_its_stamp(market):
    load = load_reads(market, register(june(1), "9311406.5") * 2 + register(june(2), "1") + register(june(2), "2"))
    assert list(RegisterRead.unscoped.values_list("read_date", "wh")) == [(june(1), 9_311_406_500)]
    assert load.rows_set_aside == 2


def test_a_file_in_time_order_and_many_blocks_reads_the_same(market, monkeypatch):
    monkeypatch.setattr(frames, "BLOCK_BYTES", 3000)
    for name, value in {"BATCH_ROWS": 100, "SAMPLE_EVERY": 10, "HELD_BYTES": 4000}.items():
        monkeypatch.setattr(site_days, name, value)
    sites = [reads(AUTUMN, ramp(AUTUMN), MPRN + n) for n in range(7)]
    rows = [row for same_time in zip(*sites, strict=True) for row in same_time]
    load = load_reads(market, [*rows[:100], ["   "], *rows[100:], ["x", *rows[0][1:]]])
    assert [stored(AUTUMN, MPRN + n) for n in range(7)] == [list(range(1, 51))] * 7
    assert problems(load) == [(353, "MPRN", "set aside")]


def test_more_blocks_can_wait_on_disk_than_a_process_may_have_open_files(monkeypatch):
    monkeypatch.setattr(site_days, "HELD_BYTES", 0)
    blocks, usual = np.zeros((1500, 2), hdf.READ), resource.getrlimit(resource.RLIMIT_NOFILE)
    blocks["mprn"], blocks["row"] = [MPRN, MPRN + 1], np.arange(3000).reshape(-1, 2)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024, usual[0]), usual[1]))
    try:
        ((batch, _),) = site_days.by_site(blocks)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, usual)
    for n in (0, 1):
        assert batch["row"][batch["mprn"] == MPRN + n].tolist() == list(range(n, 3000, 2))
