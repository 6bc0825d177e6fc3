from decimal import Decimal

import pytest

from portal.access.scope import SERVER
from portal.intake.models import Load
from portal.refusal import Refusal
from settlement import parameters
from settlement.models import ImportDay
from settlement.sources import inputs
from tests.exports.support import AUTUMN, june
from tests.settlement.support import FIRST, IMPORT_HEADER, import_rows, listed, load_factors, load_import, starts

UNIT = "SU_400001"
HALVES, QUARTERS = starts(FIRST), starts(FIRST, 15)


def held(day=FIRST):
    return ImportDay.unscoped.get(supplier_unit=UNIT, settlement_date=day).half_hours


def warnings(load):
    return [problem.cause for problem in load.problems.all()]


def test_later_loss_factors_replace_earlier_ones_for_their_dates(market, people):
    load_factors(market, first=june(1), last=june(20))
    load_factors(market, "1.2", first=june(5), last=june(6))
    load_factors(market, "1.3", first=june(25), last=june(30))
    assert inputs.loss_factors((june(6), june(7)))[june(6)].day_factor == Decimal("1.2")
    assert [(row["From"], row["To"], row["Day"]) for row in listed(people.owner, "/settlement/loss-factors/")] == [
        ("2025-06-25", "2025-06-30", "1.300000"),
        ("2025-06-21", "2025-06-24", ""),
        ("2025-06-07", "2025-06-20", "1.100000"),
        ("2025-06-05", "2025-06-06", "1.200000"),
        ("2025-06-01", "2025-06-04", "1.100000"),
    ]


def test_loss_factors_with_a_decimal_comma(market):
    market.load("loss-factors", b'from,to,day,night\n01/06/2025,30/06/2025,"1,086","1,07"\n')
    (row,) = inputs.loss_factors((FIRST, FIRST)).values()
    assert (row.day_factor, row.night_factor) == (Decimal("1.086"), Decimal("1.07"))


def test_bad_loss_factors_are_refused_with_every_fault(market):
    rows = [
        [june(1), june(9), 1.1, 1],
        [june(9), june(12), 1.2, 1],
        [june(20), june(19), 1, 1],
        [june(25)] * 2 + [8.6, 1],
    ]
    with pytest.raises(Refusal) as refused:
        market.load("loss-factors", [["From", "To", "Day", "Night"], *rows])
    assert refused.value.causes == [
        "Row 3, From: row 2 gives different factors for 2025-06-09.",
        "Row 4, To: 2025-06-19 is before From, 2025-06-20.",
        "Row 5, Day: '8.6' is not between 0.5 and 2.",
    ]
    assert not inputs.loss_factors((june(1), june(30)))


def test_import_comes_by_quarter_or_half_hour_even_in_one_file(market):
    load = load_import(market, import_rows([FIRST], "1.000001", [UNIT]) + import_rows([AUTUMN], "3", [UNIT], 15))
    assert (held(), held(AUTUMN), load.warnings) == ([Decimal("1.000001")] * 48, [6] * 50, 0)


def test_a_start_in_utc_finds_its_irish_date(market):
    load = load_import(market, [[UNIT.lower(), "2025-05-31T23:00:00Z", "7"]])
    assert held() == [7] + [None] * 47
    assert warnings(load) == ["SU_400001 still has missing intervals on 2025-06-01"]


def test_a_few_rows_mend_a_day_in_the_intervals_that_it_has(market):
    load_import(market, import_rows([FIRST], "3", [UNIT], 15)[1:])
    assert held()[:2] == [None, 6]
    with pytest.raises(Refusal, match="read as quarter-hours"):
        load_import(market, [[UNIT, QUARTERS[0], "4"]])
    load_import(market, [[UNIT, QUARTERS[0], "4"]], confirm=True)
    assert held()[:2] == [7, 6]
    market.load("supplier-import", [[*IMPORT_HEADER, "Minutes"], [UNIT, HALVES[1], "5", "30"]])
    assert held()[:3] == [7, 5, 6]
    assert "read as quarter-hours" in warnings(load_import(market, [[UNIT, HALVES[2], "4"]], confirm=True))[0]
    assert held()[:3] == [7, 5, 7]
    load_import(market, import_rows([FIRST], "1", [UNIT]))
    assert held() == [1] * 48


def test_import_of_a_unit_that_nobody_has_yet_is_kept(market):
    load = load_import(market, import_rows([FIRST], units=["SU_9"]))
    assert "SU_9 belongs to no supplier" in warnings(load)[0]
    assert ImportDay.unscoped.get().supplier_unit == "SU_9"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["2025-06-01 00:00", "1", ""]], "Row 2, Interval Start: '2025-06-01 00:00' has no offset"),
        ([["2025-06-01T00:10:00+01:00", "1", ""]], "is not the start of a quarter-hour"),
        ([[HALVES[0], "-1", ""]], "Row 2, Import kWh: '-1' is not between 0"),
        ([[HALVES[0], "1", ""], ["2025-05-31T23:00Z", "2", ""]], "Row 3, Import kWh: row 2 gives another value"),
        ([[QUARTERS[1], "1", ""]], "give both of its quarter-hours"),
        ([[QUARTERS[1], "1", "30"]], "a half-hour starts on the hour or at half past"),
        ([[HALVES[0], "1", "30"], [HALVES[1], "1", "15"]], "Row 3, Minutes"),
    ],
)
def test_bad_import_is_refused_and_changes_nothing(market, rows, cause):
    load_import(market, import_rows([FIRST], units=[UNIT]))
    with pytest.raises(Refusal, match=cause):
        market.load("supplier-import", [[*IMPORT_HEADER, "Minutes"], *([UNIT, *row] for row in rows)])
    assert held() == [10] * 48


def load_days(market, first, *kwh, **options):
    """Loads a value for each half-hour of each day from a date of June."""
    rows = [row for n, value in enumerate(kwh) for row in import_rows([june(first + n)], value, [UNIT])]
    return load_import(market, rows, **options)


def test_one_days_import_a_thousand_times_too_large_needs_confirming(market):
    with pytest.raises(Refusal) as refused:
        load_days(market, 1, "1500", "1500000", "1500")
    (cause,) = refused.value.causes
    assert cause.startswith("Row 50, Import kWh: SU_400001 imports 72,000,000.000 kWh on 2025-06-02")
    assert "over 10 times its median day of 72,000.000 kWh" in cause
    assert not ImportDay.unscoped.all()
    load_days(market, 1, "1500", "1500000", "1500", confirm=True)
    assert held(june(2)) == [1_500_000] * 48


@pytest.mark.parametrize(
    ("first", "kwh", "days_to_confirm"),
    [
        (13, ["100.001"], 1),
        (13, ["0.999"], 1),
        (13, ["0"], 1),
        (11, ["10000"], 1),
        (1, ["10000"], 1),
        (13, ["10000"] * 5, 5),
        (13, ["100", "1"], 0),
    ],
    ids=["over", "under", "zeros", "a correction", "an earlier day", "wrong throughout", "at the limits"],
)
def test_a_later_file_is_compared_with_the_days_already_loaded(market, first, kwh, days_to_confirm):
    load_days(market, 10, "9", "10", "11")
    causes = []
    try:
        load_days(market, first, *kwh)
    except Refusal as refusal:
        causes = refusal.causes
    assert sum("its median day of 480.000 kWh" in cause for cause in causes) == len(causes) == days_to_confirm


def test_a_day_that_comes_in_parts_is_checked_once_it_is_whole(market):
    load_days(market, 2, "10")
    rows = import_rows([FIRST], "10000", [UNIT])
    load_import(market, rows[:24])
    with pytest.raises(Refusal, match="over 10 times"):
        load_import(market, rows[24:])


def test_each_unit_has_its_own_median_and_a_confirmed_day_is_not_asked_about_again(market):
    load_days(market, 1, "10", "10", "500", confirm=True)
    load_import(market, import_rows([FIRST], "9000", ["SU_400002"]))
    load_days(market, 1, "10", "10", "500", "10")
    parameters.IMPORT_RATIO.set("50", june(5), SERVER)
    load_days(market, 5, "500")
    assert ImportDay.unscoped.count() == 6


def test_the_good_file_sent_again_mends_a_bad_one_and_is_skipped_only_if_it_would_change_nothing(market):
    for factor, kwh in (("1.1", "10"), ("1.9", "30"), ("1.1", "10")):
        load_factors(market, factor, last=june(30))
        load_days(market, 1, kwh)
    assert (inputs.loss_factors((FIRST, FIRST))[FIRST].day_factor, held()) == (Decimal("1.1"), [10] * 48)
    load_factors(market, "1.2", first="2025-07-01")
    load_days(market, 2, "12")
    repeats = load_factors(market, "1.1", last=june(30)), load_days(market, 1, "10")
    assert {load.state for load in repeats} == {Load.State.PASSED_OVER}


def test_mrso_loads_both_on_the_web(market, people):
    for kind, rows in (
        ("loss-factors", [["From", "To", "Day", "Night"], [FIRST, FIRST, "1.1", "1"]]),
        ("supplier-import", [IMPORT_HEADER, *import_rows([FIRST], units=[UNIT])]),
    ):
        assert people.owner.get(f"/loads/upload/{kind}/").status_code == 403
        with market.file(rows).open("rb") as file:
            people.mrso.post(f"/loads/upload/{kind}/", {"file": file})
        load = Load.unscoped.get(job=market.work())
        people.mrso.post(f"/loads/{load.pk}/", {"apply": load.preview_hash})
        assert market.work().state == "done"
    (row,) = listed(people.mrso, "/settlement/import/")
    assert (row["Import kWh"], row["Interval"], row["State"]) == ("480", "Half-hour", "Complete")
