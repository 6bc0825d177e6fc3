from decimal import Decimal

import pytest

from portal.intake.models import Load
from portal.refusal import Refusal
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
        "Row 3, From: row 2 gives other factors for 2025-06-09.",
        "Row 4, To: 2025-06-19 is before From, 2025-06-20.",
        "Row 5, Day: '8.6' is not between 0.5 and 2.",
    ]
    assert not inputs.loss_factors((june(1), june(30)))


def test_import_comes_by_quarter_or_half_hour_even_in_one_file(market):
    load = load_import(market, import_rows([FIRST], "0.000001", [UNIT]) + import_rows([AUTUMN], "3", [UNIT], 15))
    assert (held(), held(AUTUMN), load.warnings) == ([Decimal("0.000001")] * 48, [6] * 50, 0)


def test_a_start_in_utc_finds_its_irish_date(market):
    load = load_import(market, [[UNIT.lower(), "2025-05-31T23:00:00Z", "7"]])
    assert held() == [7] + [None] * 47
    assert warnings(load) == ["SU_400001 still lacks some intervals on 2025-06-01"]


def test_a_few_rows_mend_a_day_in_the_intervals_that_it_has(market):
    load_import(market, import_rows([FIRST], "3", [UNIT], 15)[1:])
    assert held()[:2] == [None, 6]
    assert "read as quarter-hours" in warnings(load_import(market, [[UNIT, QUARTERS[0], "4"]]))[0]
    assert held()[:2] == [7, 6]
    market.load("supplier-import", [[*IMPORT_HEADER, "Minutes"], [UNIT, HALVES[1], "5", "30"]])
    assert held()[:3] == [7, 5, 6]
    assert "read as quarter-hours" in warnings(load_import(market, [[UNIT, HALVES[2], "4"]]))[0]
    assert held()[:3] == [7, 5, 7]
    load_import(market, import_rows([FIRST], "1", [UNIT]))
    assert held() == [1] * 48


def test_import_of_a_unit_that_nobody_has_yet_is_kept(market):
    load = load_import(market, import_rows([FIRST], units=["SU_9"]))
    assert "SU_9 is no supplier's unit" in warnings(load)[0]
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
    assert (row["Import kWh"], row["Given by"], row["State"]) == ("480", "Half-hour", "Complete")
