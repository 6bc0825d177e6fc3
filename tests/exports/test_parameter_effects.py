"""The effect shown before a parameter changes. At 9.7% × 35%, 4 kW is deemed 136 W and 20 kW is deemed 679 W."""

import pytest

from exports import parameters
from exports.models import Discrepancy, SiteDay
from portal.access.scope import SERVER
from portal.operations import parameter_changes
from tests.exports.support import MPRN, SMART, june, load_reads, reads, run, solar
from tests.support import snapshots
from tests.support.market import site

ISSUED, DUE = "Issued days that would differ", "Past days that would become due"
TYPICAL = "What a typical site would be deemed"


@pytest.fixture
@snapshots.shared
def sites(market):
    """S01 has a deemed site, and one that exports 10 kWh a day. S02 has one that has awaited a meter since 1 June."""
    market.sites(
        site(MPRN, june(1), **SMART),
        site(MPRN + 1, june(1), Supplier="S01", MEC="4", Smart_Eligible="N"),
        site(MPRN + 2, june(1), Supplier="S02", MEC="20"),
    )
    load_reads(market, [row for day in range(1, 5) for row in reads(june(day), solar(1))])
    return market


def issue(meter_wait="0"):
    """Issue 1 to 4 June."""
    parameters.METER_WAIT.set(meter_wait, june(1), SERVER)
    run(june(2))
    run(june(5))


def effect(parameter, value, day):
    change = parameter_changes.draft(parameter, value, day, "A test", SERVER)
    return {title: rows for title, _, _, rows in change.effect}


@pytest.mark.parametrize(
    ("parameter", "value"), [(parameters.CAPACITY_FACTOR, "19.4"), (parameters.EXPORT_FACTOR, "70")]
)
def test_a_factor_changes_deemed_days_from_its_date_until_its_next_value(sites, parameter, value):
    issue()
    parameter.set(parameter.default, june(4), SERVER)
    assert effect(parameter, value, june(2)) == {
        ISSUED: [
            ["S01", "2", "6.5", "13.1", "6.5"],
            ["S02", "2", "32.6", "65.2", "32.6"],
            ["Total", "4", "39.1", "78.2", "39.1"],
        ],
        TYPICAL: [["Old", "3.264", "365", "1,191.4"], ["New", "6.528", "365", "2,382.7"]],
    }


def test_the_present_value_changes_no_day(sites):
    issue()
    assert effect(parameters.CAPACITY_FACTOR, "9.70", june(1))[ISSUED] == []


def test_a_day_counts_for_the_supplier_that_holds_it_now(sites):
    issue()
    sites.sites(site(MPRN + 2, june(1), Supplier="S01"))
    run(june(5))
    assert [row[:3] for row in effect(parameters.EXPORT_FACTOR, "0", june(1))[ISSUED]] == [["S01", "8", "78.2"]]


def test_a_later_day_one_takes_away_actual_days_too(sites):
    issue()
    tables = effect(parameters.DAY_ONE, "2025-06-03", june(1))
    assert tables[ISSUED][:2] == [["S01", "4", "26.5", "0.0", "-26.5"], ["S02", "2", "32.6", "0.0", "-32.6"]]
    assert [row[2] for row in tables[TYPICAL]] == ["365", "363"]


def test_an_earlier_day_one_shows_the_days_that_the_next_run_issues(sites):
    parameters.DAY_ONE.set("2025-06-04", june(1), SERVER)
    issue(meter_wait="2")
    assert effect(parameters.DAY_ONE, "2025-06-02", june(1))[DUE] == [
        ["S01", "2", "2", "6.5"],
        ["S02", "0", "1", "16.3"],
        ["Total", "2", "3", "22.8"],
    ]
    before = SiteDay.unscoped.count()
    parameters.DAY_ONE.set("2025-06-02", june(1), SERVER)
    run(june(5))
    assert SiteDay.unscoped.count() - before == 5


def test_the_wait_for_a_meter_starts_and_stops_deemed_days(sites):
    issue(meter_wait="2")
    assert effect(parameters.METER_WAIT, "0", june(1))[DUE] == [["S02", "0", "2", "32.6"]]
    assert effect(parameters.METER_WAIT, "3", june(1))[ISSUED] == [["S02", "1", "16.3", "0.0", "-16.3"]]
    assert effect(parameters.METER_WAIT_FROM, "2025-07-01", june(1))[ISSUED] == [["S02", "2", "32.6", "0.0", "-32.6"]]


@pytest.mark.parametrize(
    ("parameter", "value", "days", "new_w"),
    [
        (parameters.CAPACITY_FACTOR, "19.4", 6, 3 * 48 * (272 + 1358)),
        (parameters.DAY_ONE, "2025-06-03", 3, 0),
        (parameters.METER_WAIT, "3", 2, 0),
    ],
)
def test_the_issued_days_that_were_shown_become_discrepancies(sites, parameter, value, days, new_w):
    issue()
    sites.work()
    change = parameter_changes.draft(parameter, value, june(2), "A test", SERVER)
    assert (change.effect[0][3][-1][1], Discrepancy.unscoped.count()) == (str(days), 0)
    parameter_changes.approve(change, SERVER)
    sites.work()
    now_w = Discrepancy.unscoped.values_list("now_w", flat=True)
    assert (len(now_w), sum(now_w)) == (days, new_w)
