"""The comparison of the earlier system's site-days with the rules. The cut-over date is 20 June."""

from decimal import Decimal

import pytest
from django.core.management import CommandError

from exports import parameters
from exports.runs import batches
from portal.access.scope import SERVER
from portal.cutover.comparison import results
from portal.cutover.models import ComparedPeriod
from portal.intake.undo import undo_load
from tests.exports.cutover.support import DEEMED, DEEMED_KW, issued, load_history
from tests.exports.support import AUTUMN, DAY, MPRN, SMART, june, load_reads, reads, register, run, solar
from tests.support import snapshots
from tests.support.market import csv_rows, site


def report(market):
    """Each row's site, counted from 0, its kWh on each side and its cause."""
    return [
        (
            int(row["MPRN"]) - MPRN,
            *(row[side] and Decimal(row[side]) for side in ("Earlier kWh", "Portal kWh")),
            row["Cause"],
        )
        for row in csv_rows(market.command("report", "cutover").encode())
    ]


def stale():
    return sorted(period.dates[0].day for period in results.stale_periods())


@pytest.fixture
@snapshots.shared
def market(market):
    market.command("start_cutover", "--date", june(20))
    market.sites(site(MPRN, "2025-01-01", **SMART))
    return market


def test_each_way_of_disagreeing_has_a_row_and_the_totals_add_up(market, monkeypatch):
    monkeypatch.setattr(batches, "SHARD_SITES", 3)
    day, shifted = june(19), ["0", *solar(1)[:-1]]
    market.sites(
        *(site(MPRN + n, "2025-01-01", **SMART) for n in (1, 2, 3, 6, 7, 8)),
        site(MPRN + 4, "2025-01-01", **SMART, Energised="N"),
        *(site(MPRN + n, "2025-01-01", **DEEMED) for n in (9, 10, 11)),
    )
    load_reads(market, [row for n in (0, 1, 2, 3, 4, 6) for row in reads(day, solar(1), MPRN + n)])
    history = [
        *(row for n in (0, 4, 5, 7) for row in issued(day, solar(1), MPRN + n)),
        *issued(day, shifted, MPRN + 1),
        *issued(day, DEEMED_KW, MPRN + 2),
        *issued(day, solar(1), MPRN + 3, supplier="S02"),
        *issued(day, DEEMED_KW, MPRN + 9),
        *issued(day, "0.1", MPRN + 10),
    ]
    load_history(market, history)
    deemed = Decimal("3.264")
    assert report(market) == [
        (1, 10, 10, "Different value: actual, in 2 of 48 half-hours, starting at 08:00"),
        (2, deemed, 10, "Different status: deemed in the earlier system, and actual in the portal"),
        (3, 10, 10, "Different supplier: S02 in the earlier system, and S01 in the register"),
        (4, 10, "", "Issued but not due: de-energised"),
        (5, 10, "", "Issued but not due: not in the register"),
        (6, "", 10, "Due but not issued: actual in the portal, for S01"),
        (10, Decimal("2.4"), deemed, "Different value: deemed, in 48 of 48 half-hours, starting at 00:00"),
        (11, "", deemed, "Due but not issued: deemed (not eligible for a smart meter) in the portal, for S01"),
    ]
    totals = ComparedPeriod.unscoped.get()
    assert (totals.earlier_count, totals.earlier_kwh) == (9, 60 + 2 * deemed + Decimal("2.4"))
    assert (totals.portal_count, totals.portal_kwh) == (8, 50 + 3 * deemed)
    assert (totals.not_compared_count, totals.not_compared_kwh) == (1, 10)


def test_an_actual_day_without_reads_is_only_counted_unless_the_register_contradicts_it(market):
    load_history(market, issued(june(1), solar(1)) + issued(june(19), solar(1)))
    assert report(market) == []
    assert [period.not_compared_count for period in ComparedPeriod.unscoped.all()] == [1, 1]
    market.sites(site(MPRN, june(19), Supplier="S02"))
    assert report(market) == [(0, 10, "", "Different supplier: S01 in the earlier system, and S02 in the register")]


def test_a_day_without_data_is_missing_only_once_its_wait_is_over_by_the_cutover_date(market):
    market.sites(site(MPRN + 1, "2025-01-01", **DEEMED))
    load_history(market, issued(june(14), DEEMED_KW, MPRN + 1))
    assert report(market) == []
    market.command("start_cutover", "--date", june(21))
    assert [row[:3] for row in report(market)] == [(0, "", Decimal("3.264"))]
    market.command("start_cutover", "--date", june(22))
    assert stale() == []


def test_a_day_that_the_portal_would_doubt_or_wait_for_has_another_status(market):
    load_reads(market, reads(june(18), solar(1)) + register(june(17), 100) + register(june(18), 120))
    load_history(market, issued(june(18), solar(1)) + issued(june(19)))
    assert [cause.partition(", and ")[2] for *_, cause in report(market)] == [
        "waiting (the intervals and the register disagree) in the portal",
        "waiting (no meter data yet) in the portal",
    ]


def test_the_day_on_which_the_clocks_go_back_is_compared_in_all_its_half_hours(market):
    market.command("start_cutover", "--date", AUTUMN + DAY)
    load_reads(market, reads(AUTUMN, "1"))
    load_history(market, issued(AUTUMN, ["1"] * 49 + ["3"]))
    assert report(market) == [(0, 26, 25, "Different value: actual, in 1 of 50 half-hours, starting at 23:30")]


def test_every_change_to_an_input_shows_at_once(market):
    load_history(market, issued(june(1)))
    assert report(market) == []
    parameters.EXPORT_FACTOR.set("70", june(1), SERVER)
    assert [row[2] for row in report(market)] == [Decimal("6.528")]
    market.sites(site(MPRN, june(1), MEC="2"))
    assert report(market) == []
    late = load_reads(market, reads(june(1), solar(1)))
    assert [row[2] for row in report(market)] == [10]
    corrected = load_history(market, issued(june(1), solar(1)))
    assert report(market) == []
    undo_load(corrected.pk, SERVER)
    assert len(report(market)) == 1
    undo_load(late.pk, SERVER)
    assert report(market) == []


def test_a_date_whose_history_is_undone_is_no_longer_compared(market):
    load = load_history(market, issued(june(1), solar(1), MPRN + 1))
    assert len(report(market)) == 2
    undo_load(load.pk, SERVER)
    assert (report(market), ComparedPeriod.unscoped.count()) == ([], 0)


def test_only_the_dates_that_a_change_can_reach_are_compared_again(market):
    load_history(market, issued(june(1), solar(1)))
    results.refresh()
    load_history(market, issued(june(19), solar(1)))
    assert stale() == [19]
    results.refresh()
    load_reads(market, reads(june(18), solar(1)))
    market.sites(site(MPRN, june(19), MEC="5"))
    assert stale() == [19]


def test_reads_that_come_and_go_during_a_comparison_leave_no_trace(market, monkeypatch):
    load_history(market, issued(june(1), solar(1)))
    loads, shards = [], batches.shards
    with monkeypatch.context() as patch:
        patch.setattr(batches, "shards", lambda: loads.append(load_reads(market, reads(june(1), solar(2)))) or shards())
        assert len(report(market)) == 1
    undo_load(loads[0].pk, SERVER)
    assert report(market) == []


def test_go_live_goes_by_the_latest_inputs_and_keeps_what_it_accepted(market):
    load_history(market, issued(june(19), solar(1)))
    assert report(market) == []
    load_reads(market, reads(june(19), solar(2)))
    with pytest.raises(CommandError, match="it has 1 difference from the earlier system"):
        market.command("go_live")
    market.command("go_live", "--accept-differences", "--reason", "Late data")
    load_reads(market, reads(june(19), solar(1)) + reads(june(20), solar(3)))
    run(june(21))
    assert [row[:3] for row in report(market)] == [(0, 10, 20)]
