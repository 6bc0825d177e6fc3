from datetime import date
from decimal import Decimal

import pytest

from portal.market import clock
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.support.market import site
from unmetered.models import BurningDay, InventoryRow, ItemType


def timeline(mprn):
    rows = InventoryRow.unscoped.filter(mprn=mprn).order_by("first_day")
    return [(str(row.first_day), row.last_day, row.count, row.energised) for row in rows]


def warnings(load):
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


def test_a_repeated_row_counts_once_and_says_so(lights):
    load = lights.inventory(*[[lights.FIRST, "2025-01-01", "SOX55", "Dusk", 3]] * 2)
    assert (timeline(lights.FIRST)[-1][2], "not added together" in warnings(load)) == (3, True)


def test_hours_are_spread_exactly_and_a_long_range_is_warned_of(lights):
    load = lights.hours(["Flat", "2025-01-01", "2025-12-31", 3906])
    assert sum(day.hours for day in BurningDay.unscoped.filter(calendar="Flat")) == 3906
    assert "spread evenly over 365 days" in warnings(load)


@pytest.mark.parametrize(
    ("first", "last", "is_long"),
    [("2025-01-01", "2025-01-31", False), ("2025-01-15", "2025-02-14", False), ("2025-02-01", "2025-03-01", True)],
)
def test_a_range_is_long_by_the_month_in_which_it_starts(lights, first, last, is_long):
    assert ("spread evenly" in warnings(lights.hours(["Flat", first, last, 300]))) == is_long


def test_a_type_code_may_have_spaces(lights):
    lights.types(["son 70", "High-pressure sodium", 70, 90])
    lights.inventory([lights.SECOND, "2025-04-01", "SON 70", "Dusk", 10])
    lights.bill()
    line = lights.messages()[1][1]
    assert (line.get("UnmeteredTypeCode"), line.get("Consumption")) == ("SON 70", "243.000")


def test_a_type_code_that_lost_its_leading_zeros_is_not_taken_for_a_new_one(lights):
    lights.types(["0070", "Sodium", 70, 90])
    with pytest.raises(Refusal, match="70 is type 0070 but for its leading zeros"):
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


def test_undated_watts_that_replace_others_are_warned_of(lights):
    found = warnings(lights.types(["SOX55", "Sodium", 69, 55]))
    assert "replace the type's from the start" in found
    assert "below the rating" in found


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
