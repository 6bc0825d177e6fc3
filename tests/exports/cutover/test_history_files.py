"""Loading, correcting and undoing what the earlier system issued."""

import pytest
from django.db import IntegrityError, transaction

from exports.cutover import progress
from exports.models import Discrepancy, Run, SiteDay, SupplierTotal, UnpaidDay
from exports.reads import site_days
from exports.runs import totals
from portal.delivery.models import IssuedFile
from portal.refusal import Refusal
from tests.exports.cutover.support import CUTOVER, DEEMED, HEADER, go_live, holdings, issued, load_history, start
from tests.exports.support import AUTUMN, DAY, MPRN, SMART, SPRING, june, load_reads, reads, solar
from tests.support import snapshots
from tests.support.market import site


@pytest.fixture
@snapshots.shared
def started(market):
    start(market)
    market.sites(site(MPRN, "2025-01-01", **SMART), site(MPRN + 1, "2025-01-01", **DEEMED))
    return market


def sent_totals():
    return list(SupplierTotal.unscoped.order_by("read_date").values_list("supplier_id", "sent_days", "sent_w"))


def test_it_is_refused_without_a_cut_over(market):
    with pytest.raises(Refusal, match="no cut-over has been started"):
        load_history(market, issued(june(1)))


def test_history_is_held_with_its_version_and_nothing_is_sent(started):
    load_history(started, issued(june(8), solar(1), version=3)[::-1], [[]], [HEADER], issued(june(9), mprn=MPRN + 1))
    assert holdings() == [(8, "S01", 3, 10), (9, "S01", 1, 3.264)]
    assert sent_totals() == [("S01", 1, 20_000), ("S01", 1, 6528)]
    assert not IssuedFile.unscoped.exists()
    assert not Discrepancy.unscoped.exists()
    started.command("verify")


def test_the_days_on_which_the_clocks_change(market):
    start(market, AUTUMN + DAY)
    load_history(market, issued(SPRING, "1"), issued(AUTUMN, "1"))
    assert [kwh for *_, kwh in holdings()] == [23, 25]


def test_a_file_in_time_order_is_grouped_in_batches(started, monkeypatch):
    monkeypatch.setattr(site_days, "BATCH_ROWS", 100)
    monkeypatch.setattr(site_days, "SAMPLE_EVERY", 10)
    rows = [row for n in range(6) for day in (7, 8) for row in issued(june(day), mprn=MPRN + n)]
    load_history(started, sorted(rows, key=lambda row: row[2]))
    assert len(holdings()) == 12
    assert not totals.wrong_suppliers(june(7))


def changed(column, value):
    rows = issued(june(8))
    rows[5][HEADER.index(column)] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (issued(CUTOVER), f"Row 50, Interval Start: MPRN {MPRN} on 2025-06-10 is not before the cut-over date"),
        (issued(june(8))[:-1], f"MPRN {MPRN} on 2025-06-08 has 47 of its 48 half-hours"),
        (changed("Supplier", "S02"), f"Row 55, Supplier: MPRN {MPRN} on 2025-06-08 has more than one supplier"),
        (changed("Status", "VVAK"), "has more than one status"),
        (changed("Version", "2"), "has more than one version"),
        (issued(june(8)) + changed("Export kW", "1"), "has two values for one half-hour"),
        (changed("Export kW", "-1"), "Row 55, Export kW"),
        (changed("Supplier", "N01"), "is not a supplier in ROI"),
        (changed("MPRN", "81000000001"), "is in Northern Ireland"),
        (changed("MPRN", ""), "Row 55, MPRN: the cell is empty"),
        (changed("Interval Start", "2025-06-08T02:30:00"), "has no offset"),
        (changed("Interval Start", "2025-06-08T02:45:00+01:00"), "does not start a half-hour"),
    ],
)
def test_a_day_that_cannot_be_true_refuses_the_file(started, rows, cause):
    with pytest.raises(Refusal) as refused:
        load_history(started, issued(june(7)), rows)
    assert cause in "\n".join(refused.value.causes)
    assert (SiteDay.history.count(), Run.unscoped.count()) == (0, 0)


def test_a_load_that_dies_leaves_nothing_and_can_be_repeated(started, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(totals.Increments, "add_to_store", lambda self: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            load_history(started, issued(june(8)))
    assert holdings() == []
    assert [load_history(started, issued(june(8))).state for _ in range(2)] == ["loaded", "passed-over"]
    assert sent_totals() == [("S01", 1, 6528)]


def test_a_later_file_corrects_and_each_can_be_undone_in_turn(started):
    load_reads(started, reads(june(8), solar(1)))
    first = load_history(started, issued(june(8), solar(2)))
    assert Discrepancy.unscoped.get().cause == Discrepancy.Cause.HISTORY
    second = load_history(started, issued(june(8), solar(1), supplier="S02", version=2))
    assert (holdings(), sent_totals()) == ([(8, "S02", 2, 10)], [("S02", 1, 20_000)])
    assert not Discrepancy.unscoped.exists()
    with pytest.raises(Exception, match=f"load {second.pk}.*Undo that load first"):
        started.command("undo_load", first.pk)

    started.command("undo_load", second.pk)
    assert (holdings(), sent_totals()) == ([(8, "S01", 1, 20)], [("S01", 1, 40_000)])
    started.command("verify")
    started.command("undo_load", first.pk)
    assert (holdings(), sent_totals(), Discrepancy.unscoped.count()) == ([], [], 0)
    load_history(started, issued(june(8), solar(3)))
    assert (holdings(), sent_totals()) == ([(8, "S01", 1, 30)], [("S01", 1, 60_000)])
    started.command("verify")
    with pytest.raises(IntegrityError, match="final"), transaction.atomic():
        SiteDay.history.all().delete()


def test_after_go_live_more_can_be_loaded_but_what_is_held_is_final(started):
    first = load_history(started, issued(june(8), solar(1)))
    go_live(started)
    load_history(started, issued(june(7), solar(2)), issued(june(8), solar(1)))
    with pytest.raises(Refusal) as refused:
        load_history(started, issued(june(6), solar(1)), issued(june(8), solar(2)))
    assert f"MPRN {MPRN} on 2025-06-08 is already loaded" in refused.value.causes[0]
    with pytest.raises(Exception, match="are final"):
        started.command("undo_load", first.pk)
    assert holdings() == [(7, "S01", 1, 20), (8, "S01", 1, 10)]


def test_a_day_that_the_earlier_system_paid_is_not_unpaid(started):
    started.sites(site(MPRN, june(1), MEC="0.0000001"))
    load_reads(started, reads(june(8), solar(1)))
    assert UnpaidDay.unscoped.exists()
    load_history(started, issued(june(8), solar(1)))
    assert (UnpaidDay.unscoped.count(), Discrepancy.unscoped.get().now_w) == (0, 0)


def test_history_is_reviewed_when_its_site_is_registered_afterwards(started):
    load_history(started, issued(june(8), "1", MPRN + 2))
    started.sites(site(MPRN + 2, "2025-01-01", **DEEMED))
    assert Discrepancy.unscoped.get().now_w == 6528


def test_what_is_loaded_and_missing_by_date(started):
    load_history(started, issued(june(6)), issued(june(8)))
    load_reads(started, reads(june(8)))
    history, meter_reads = progress.by_date(CUTOVER)
    assert history.loaded == [(june(6), june(6)), (june(8), june(8))]
    thirteen_months = june(1).replace(year=2024, month=5)
    assert history.missing == [(thirteen_months, june(5)), (june(7), june(7)), (june(9), june(9))]
    assert meter_reads.missing == [(june(6), june(6))]
