from datetime import date
from decimal import Decimal

import pytest

from portal.access.scope import SERVER
from portal.intake.models import Load
from portal.market import clock
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.support.market import site
from unmetered import parameters
from unmetered.models import BurningDay, InventoryRow, ItemType


def timeline(mprn):
    rows = InventoryRow.unscoped.filter(mprn=mprn).order_by("first_day")
    return [(str(row.first_day), row.last_day, row.count, row.energised) for row in rows]


def problems(load):
    return " ".join(str(problem) for problem in load.problems.all())


def test_a_row_holds_until_the_items_next_row_in_whatever_order_they_come(lights):
    lights.inventory([lights.FIRST, "2025-06-01", "sox55", "DUSK", 0])
    lights.inventory([lights.FIRST, "01/04/2025", "SOX55", "dusk", 40])
    assert timeline(lights.FIRST) == [
        ("2024-01-01", date(2025, 3, 31), 100, True),
        ("2025-04-01", date(2025, 5, 31), 40, True),
        ("2025-06-01", clock.FOREVER, 0, True),
    ]


def test_an_empty_energised_cell_leaves_the_item_as_it_was_unless_it_had_ended(lights):
    rows = [("2025-01-01", 100, "No"), ("2025-02-01", 90, ""), ("2025-03-01", 0, ""), ("2025-04-01", 10, "")]
    lights.inventory(*([lights.FIRST, day, "SOX55", "Dusk", count, energised] for day, count, energised in rows))
    assert [row[3] for row in timeline(lights.FIRST)] == [True, False, False, False, True]


def test_a_replaced_count_stays_in_the_audit_trail(lights):
    lights.inventory([lights.FIRST, "2024-01-01", "SOX55", "Dusk", 7])
    assert timeline(lights.FIRST) == [("2024-01-01", clock.FOREVER, 7, True)]
    assert "100 of SOX55 on Dusk from 2024-01-01" in AuditEvent.unscoped.get(action="Replaced inventory rows").detail


def test_an_inventory_with_faults_is_refused_whole_and_names_each(market, lights):
    market.sites(site(81000000003, "2024-01-01", Supplier="N01"), site(10000000001, "2024-01-01", Metering="Unmetered"))
    with pytest.raises(Refusal) as refused:
        lights.inventory(
            [lights.FIRST, "2025-01-01", "SOX55", "Dusk", 1],
            [lights.FIRST, "2025-01-01", "SOX55", "dusk", 2],
            [81000000003, "2025-01-01", "SOX55", "Dusk", 1],
            [10000000001, "2025-01-01", "SOX55", "Dusk", 1],
            [lights.FIRST, "2025-01-01", "LED", "Dawn", 1],
            [lights.FIRST, "2025-01-02", "SOX55", "Dusk", "1.5"],
            [lights.FIRST, "2025-01-03", "SOX55", "Dusk", -1],
        )
    places = [cause.partition(":")[0] for cause in refused.value.causes]
    columns = [(3, "Count"), (4, "MPRN"), (5, "MPRN"), (6, "Type Code"), (6, "Calendar"), (7, "Count"), (8, "Count")]
    assert places == [f"Row {row}, {column}" for row, column in columns]
    assert len(timeline(lights.FIRST)) == 1


def test_a_repeated_row_needs_confirming_and_then_counts_once(lights):
    rows = [[lights.FIRST, "2025-01-01", "SOX55", "Dusk", 3]] * 2
    with pytest.raises(Refusal, match=r"Row 3.*not added together"):
        lights.inventory(*rows)
    lights.inventory(*rows, confirm=True)
    assert timeline(lights.FIRST)[-1][2] == 3


def test_one_row_of_hours_for_a_year_needs_confirming_and_is_then_spread_exactly(lights):
    with pytest.raises(Refusal, match="Flat would be spread evenly over 365 days"):
        lights.hours(["Flat", "2025-01-01", "2025-12-31", 3906])
    lights.hours(["Flat", "2025-01-01", "2025-12-31", 3906], confirm=True)
    assert sum(day.hours for day in BurningDay.unscoped.filter(calendar="Flat")) == 3906


@pytest.mark.parametrize(("last", "hours"), [("2025-12-31", 8760), ("2025-03-31", 2160), ("2025-03-31", 2159)])
def test_a_long_range_of_24_hours_a_day_needs_nobody(lights, last, hours):
    assert problems(lights.hours(["Always", "2025-01-01", last, hours])) == ""


@pytest.mark.parametrize(
    ("first", "last", "is_long"),
    [("2025-01-01", "2025-01-31", False), ("2025-01-15", "2025-02-14", False), ("2025-02-01", "2025-03-01", True)],
)
def test_a_range_is_long_by_the_month_in_which_it_starts(lights, first, last, is_long):
    assert ("spread evenly" in problems(lights.hours(["Flat", first, last, 300], confirm=True))) == is_long


def test_a_type_code_may_have_spaces(lights):
    lights.types(["son 70", "High-pressure sodium", 70, 90])
    lights.inventory([lights.SECOND, "2025-04-01", "SON 70", "Dusk", 10])
    lights.bill()
    line = lights.messages()[1][1]
    assert (line.get("UnmeteredTypeCode"), line.get("Consumption")) == ("SON 70", "243.000")


def test_a_type_code_that_lost_its_leading_zeros_is_not_taken_for_a_new_one(lights):
    lights.types(["0070", "Sodium", 70, 90])
    with pytest.raises(Refusal, match="70 looks like type 0070 with different leading zeros"):
        lights.types(["70", "Sodium", 70, 84, "2025-04-01"])


def test_later_hours_replace_only_their_own_days(lights):
    lights.hours(["Dusk", "2025-04-11", "2025-04-20", 0])
    assert sum(day.hours for day in BurningDay.unscoped.filter(day__month=4)) == 180
    assert "0.000 hours, was 90.000" in AuditEvent.unscoped.filter(action="Changed a calendar").latest("id").detail


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["continuous", "2025-01-01", "2025-01-01", 1]], "built in"),
        ([["A", "2025-01-02", "2025-01-01", 1]], "before From"),
        ([["A", "2025-01-01", "2025-01-02", "48.1"]], "more than the 48 hours"),
        ([["A", "2000-01-01", "2025-01-02", 1]], "longer than the limit"),
        ([["A", "2025-01-01", "2025-01-09", 1], ["a", "2025-01-09", "2025-01-10", 1]], "row 2 gives this calendar"),
    ],
)
def test_impossible_hours_are_refused(lights, rows, cause):
    with pytest.raises(Refusal, match=cause):
        lights.hours(*rows)


def test_the_day_on_which_the_clocks_go_back_may_have_25_hours(lights):
    assert "new hours: 1" in lights.hours(["A", "2025-10-26", "2025-10-26", 25]).summary


def test_a_type_keeps_its_dated_wattages(lights):
    lights.types(["sox55", "Sodium, new gear", 55, "62.5", "2025-04-11"])
    assert ItemType.unscoped.get(code="SOX55").description == "Sodium, new gear"
    lights.bill()
    assert lights.sent()[0][3] == Decimal(621 + 1125)


def test_undated_watts_that_replace_others_are_counted(lights):
    assert "Wattages replaced from the start: 1." in lights.types(["SOX55", "Sodium", 55, 67]).summary


@pytest.mark.parametrize(("watts", "side"), [(6900, "far above"), ("97.501", "far above"), ("54.9", "below")])
def test_billing_watts_out_of_range_need_confirming(lights, watts, side):
    with pytest.raises(Refusal, match=f"SOX55 would be billed at {watts} W, which is {side} the rating of 55 W"):
        lights.types(["SOX55", "Sodium", 55, watts])
    lights.types(["SOX55", "Sodium", 55, watts], confirm=True)
    lights.bill()
    assert lights.sent()[0][3] == Decimal(watts) * 27


def test_the_range_of_billing_watts_includes_its_ends_and_follows_its_parameter(lights):
    assert problems(lights.types(["A", "Sodium", 55, 55], ["B", "Sodium", 55, "97.5"])) == ""
    parameters.GEAR_ALLOWANCE.set("20", date(2025, 1, 1), SERVER)
    assert problems(lights.types(["C", "Sodium", 55, "102.5"])) == ""


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        ("types", ["SOX55", "Sodium", 55, 70], ["SOX55", "Sodium", 55, 90]),
        ("hours", ["Dusk", "2025-04-01", "2025-04-30", 300], ["Dusk", "2025-04-01", "2025-04-30", 30]),
        (
            "inventory",
            [81000000001, "2025-04-01", "SOX55", "Dusk", 10],
            [81000000001, "2025-04-01", "SOX55", "Dusk", 9],
        ),
    ],
)
def test_the_last_file_stands(lights, kind, good, bad):
    for row in (good, bad, good):
        getattr(lights, kind)(row)
    assert getattr(lights, kind)(good).state == Load.State.PASSED_OVER
    lights.bill()
    assert lights.sent()[0][3] == {"types": 1890, "hours": 2070, "inventory": Decimal("186.3")}[kind]


def test_two_wattages_for_one_date_are_refused(lights):
    with pytest.raises(Refusal, match=r"Row 3.*row 2"):
        lights.types(["LED", "LED", 20, 21], ["led", "LED", 20, 22])


@pytest.mark.parametrize("kind", ["unmetered-types", "burning-hours", "unmetered-inventory"])
@pytest.mark.parametrize("person", ["esbn", "mrso", "ni_owner", "auditor"])
def test_only_nie_staff_load_these_files(market, people, kind, person):
    with pytest.raises(Refusal, match="role cannot load"):
        market.load(kind, [["MPRN"]], getattr(people, person).scope)


def test_a_count_may_have_a_thousands_comma(lights):
    lights.inventory([lights.FIRST, "2025-01-01", "SOX55", "Dusk", "1,200"])
    assert timeline(lights.FIRST)[-1][2] == 1200
