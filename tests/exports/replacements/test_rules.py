"""What is replaced, and what is sent. A site of 4 kW is deemed at 3.264 kWh a day, and one of 14 kW at 11.4."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.db import IntegrityError, transaction

from exports import parameters
from exports.models import Move, Replacement, SiteDay
from exports.replacements import approval, changes, drafts
from exports.replacements.drafts import Selection
from exports.runs import outbox
from portal.access.scope import SERVER
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.exports.doubt.support import DEEMED_KWH, report
from tests.exports.replacements.support import REASON, held, issue, received, replace
from tests.exports.support import AUTUMN, MPRN, SMART, SPRING, june, load_reads, reads, register, run, solar
from tests.support import snapshots
from tests.support.market import site
from tests.support.pages import set_today
from tests.support.tampering import faults

DAY = june(7)
ALWAYS_DEEMED = {"Supplier": "S01", "MEC": "14", "Smart_Eligible": "N", "Phases": "3"}
OLD = ("WITHDRAWN", 1, ("Replaced", 20))


@pytest.fixture
@snapshots.shared
def issued(market, smart):
    """20 kWh has gone to S01 as actual."""
    issue(market)
    market.new_files("S01")


def causes(market):
    return [row["Cause"] for row in report(market, "discrepancies")]


def test_a_wrong_actual_is_replaced_once_it_is_approved(market, issued):
    issue(market, kw=1)
    assert causes(market) == ["The meter data was corrected: it would be actual"]
    assert "For S01, 1 site-day changes from 20.000 kWh to 10.000 kWh." in replace(market)
    assert received(market) == []

    assert "Approved and sent." in replace(market, "--approve")
    assert received(market) == [OLD, ("344", 2, ("VVAK", 10))]
    assert causes(market) == []
    for name in ("export-by-month", "export-by-site"):
        assert [
            (row["Actual Days"], Decimal(row["Actual kWh"]), row["Waiting Days"])
            for row in report(market, name, "--from", DAY, "--to", DAY)
        ] == [("1", 10, "0")]
    assert AuditEvent.unscoped.get(action="Approved a replacement").actor == "the server"

    assert replace(market, "--approve") == "There is nothing to replace.\n"
    run(june(8))
    assert (received(market), faults()) == ([], [])


def test_the_old_value_is_kept_and_no_row_can_be_changed(market, issued):
    issue(market, kw=1)
    replace(market, "--approve")
    assert list(SiteDay.history.order_by("revision").values_list("sum_w", flat=True)) == [40_000, 20_000]
    for rows in (SiteDay.history.filter(revision=0), SiteDay.history.filter(revision__gt=0), Move.unscoped.all()):
        for change in (rows.delete, lambda rows=rows: rows.update(mprn=1)):
            with pytest.raises(IntegrityError, match="final"), transaction.atomic():
                change()


def test_a_day_with_the_same_total_in_other_intervals_is_replaced(market, issued):
    load_reads(market, reads(DAY, [*solar(2)[2:], "0", "0"]))
    replace(market, "--approve")
    assert received(market) == [OLD, ("344", 2, ("VVAK", 20))]


def test_an_exchange_that_is_recorded_late_makes_an_actual_day_deemed_for_good(market, issued):
    market.sites(site(MPRN, DAY, Serial="8"))
    replace(market, "--approve")
    assert received(market) == [OLD, ("344", 2, ("DEEM", DEEMED_KWH))]
    market.sites(site(MPRN, DAY, Serial="7"))
    assert "1 site-day cannot be replaced, because a deemed value is never" in replace(market, "--approve")
    assert causes(market) == ["A deemed value is never replaced with an actual one"]
    assert (received(market), faults()) == ([], [])


def test_a_corrected_mec_and_then_a_backdated_factor_each_replace_a_deemed_day(market):
    """4 kW × 9.7 % × 70 % is 0.272 kW."""
    market.sites(site(MPRN, "2025-01-01", **ALWAYS_DEEMED))
    run(june(8))
    market.sites(site(MPRN, "2025-01-01", MEC="4"))
    replace(market, "--approve")
    parameters.EXPORT_FACTOR.set("70", june(1), SERVER)
    market.work()
    assert causes(market) == ["A parameter was changed: it would be deemed"]
    replace(market, "--approve")
    sent = [entry[1:] for entry in received(market) if entry[0] == "344"]
    assert sent == [(1, ("DEEM", Decimal("11.4"))), (2, ("DEEM", DEEMED_KWH)), (3, ("DEEM", Decimal("6.528")))]


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_a_day_on_which_the_clocks_change_is_replaced_whole(market, monkeypatch, day, hours):
    set_today(monkeypatch, day + timedelta(days=2))
    market.sites(site(MPRN, "2025-01-01", **SMART), site(MPRN + 1, "2025-01-01", **ALWAYS_DEEMED))
    load_reads(market, reads(day, "2"))
    run(day + timedelta(days=1))
    load_reads(market, reads(day, "1"))
    market.sites(site(MPRN + 1, "2025-01-01", MEC="4"))
    market.command("replace_exports", "--from", day, "--to", day, "--reason", REASON, "--approve")
    assert held() == {(MPRN, day): ("VVAK", hours), (MPRN + 1, day): ("DEEM", hours * Decimal("0.136"))}
    assert faults() == []


def test_a_backdated_threshold_makes_no_discrepancy(market, issued):
    load_reads(market, reads(june(8), [*solar(1)[:20], "4.5", *solar(1)[21:]]))
    run(june(9))
    parameters.PLAUSIBLE_MULTIPLE.set("1", june(1), SERVER)
    parameters.PLAUSIBLE_MARGIN.set("0", june(1), SERVER)
    parameters.EXPORT_FACTOR.set("70", june(1), SERVER)
    assert replace(market) == "There is nothing to replace.\n"


def test_a_run_that_was_planned_before_a_factor_changed_leaves_discrepancies(market, monkeypatch):
    market.sites(site(MPRN, "2025-01-01", **ALWAYS_DEEMED))
    monkeypatch.setattr(
        "portal.operations.jobs.invite_workers", lambda *_, **__: parameters.EXPORT_FACTOR.set("70", june(1), SERVER)
    )
    run(june(8))
    assert causes(market) == ["A parameter was changed: it would be deemed"]


def test_a_day_that_is_due_nothing_is_withdrawn_until_another_replacement_brings_it_back(market, issued):
    market.sites(site(MPRN, june(1), MEC="none"))
    replace(market, "--approve")
    assert (received(market), causes(market)) == ([OLD], [])
    assert [Decimal(row["Export kWh"]) for row in report(market, "unpaid")] == [20]

    market.sites(site(MPRN, june(1), MEC="4"))
    run(june(8))
    assert received(market) == []
    (missing,) = report(market, "missing-export", "--from", DAY, "--to", DAY)
    assert "must send it by a replacement" in missing["Cause"]
    replace(market, "--approve")
    assert received(market) == [("344", 2, ("VVAK", 20))]
    assert (report(market, "unpaid"), causes(market), faults()) == ([], [], [])


def test_withdrawing_a_deemed_day_is_no_way_to_make_it_actual(market, smart):
    load_reads(market, reads(DAY, [None, *solar(2)[1:]]))
    run(june(8))
    load_reads(market, reads(DAY, solar(2)))
    for mec in ("none", "4"):
        market.sites(site(MPRN, june(1), MEC=mec))
        replace(market, "--approve")
    assert held() == {(MPRN, DAY): ("DEEM", DEEMED_KWH)}


@pytest.mark.parametrize("kw", [9, 20])
def test_reads_that_would_be_doubted_replace_nothing(market, issued, kw):
    """The ceiling is 6 kW, and the highest plausible interval 13 kW."""
    issue(market, kw=kw)
    assert "1 site-day cannot be replaced, because the new meter data failed" in replace(market, "--approve")
    assert (received(market), causes(market)) == ([], [])


def test_nor_do_reads_that_a_later_register_read_contradicts(market, issued):
    issue(market, kw=1)
    load_reads(market, register(june(6), 500) + register(DAY, 520))
    assert "nothing to replace" in replace(market, "--approve")
    assert held() == {(MPRN, DAY): ("VVAK", 20)}


@pytest.mark.parametrize(("kw", "reading", "again"), [(1, 510, [("345", None, 510)]), ("1.99", 520, [])])
def test_a_345_goes_again_only_if_its_reading_changed(market, smart, kw, reading, again):
    load_reads(market, register(june(6), 500) + register(DAY, 520))
    issue(market)
    market.new_files("S01")
    load_reads(market, reads(DAY, solar(kw)) + register(DAY, reading))
    replace(market, "--approve")
    assert received(market)[2:] == again
    market.sites(site(MPRN, june(1), Supplier="S02"))
    run(june(8))
    assert received(market, "S02") == [("344", 1, ("VVAK", 10 * Decimal(kw))), ("345", None, reading)]
    assert faults() == []


def test_a_day_that_has_yet_to_move_is_replaced_only_for_its_new_supplier(market, issued):
    load_reads(market, reads(DAY, solar(1)))
    market.sites(site(MPRN, june(1), Supplier="S02"))
    assert "1 site-day cannot be replaced, because the next daily run" in replace(market, "--approve")
    run(june(8))
    replace(market, "--approve")
    assert (held("S01"), held("S02")) == ({}, {(MPRN, DAY): ("VVAK", 10)})


class TestVersions:
    def switch(self, market, *supplier_ids):
        for supplier_id in supplier_ids:
            market.sites(site(MPRN, june(1), Supplier=supplier_id))
            run(june(8))

    def test_each_supplier_has_its_own(self, market, issued):
        self.switch(market, "S02", "S01")
        assert [entry[:2] for entry in received(market)] == [("WITHDRAWN", 1), ("344", 2)]
        assert [entry[:2] for entry in received(market, "S02")] == [("344", 1), ("WITHDRAWN", 1)]

    def test_they_carry_on_from_a_release_that_sent_every_day_as_version_1(self, market, issued):
        for number, (giver, taker) in enumerate([("S01", "S02"), ("S02", "S01")], 1):
            Move.unscoped.create(read_date=DAY, mprn=MPRN, number=number, from_supplier_id=giver, to_supplier_id=taker)
        self.switch(market, "S02", "S01")
        assert [entry[:2] for entry in received(market)] == [("WITHDRAWN", 1), ("344", 2)]
        assert [entry[:2] for entry in received(market, "S02")] == [("344", 2), ("WITHDRAWN", 2)]

    def test_a_day_that_left_and_came_back_in_that_release_is_replaced_as_version_2(self, market, issued):
        for number, (giver, taker) in enumerate([("S01", "S02"), ("S02", "S01")], 1):
            Move.unscoped.create(read_date=DAY, mprn=MPRN, number=number, from_supplier_id=giver, to_supplier_id=taker)
        issue(market, kw=1)
        replace(market, "--approve")
        assert (received(market), received(market, "S02")) == ([OLD, ("344", 2, ("VVAK", 10))], [])


@pytest.mark.parametrize("runs_between", [True, False])
def test_an_undone_site_that_is_added_again_with_no_mec_has_nothing_sent(market, runs_between):
    load = market.sites(site(MPRN, "2025-01-01", **ALWAYS_DEEMED))
    run(june(8))
    market.command("undo_load", load.pk)
    if runs_between:
        run(june(8))
    market.sites(site(MPRN, "2025-01-01", Supplier="S02"))
    run(june(8))
    assert (held("S01"), received(market, "S02")) == ({}, [])
    assert not SiteDay.unscoped.current().exists()  # so settlement does not count it either

    market.sites(site(MPRN, "2025-01-01", **ALWAYS_DEEMED | {"Supplier": "S02"}))
    run(june(8))
    assert (held("S02"), causes(market), faults()) == ({(MPRN, DAY): ("DEEM", Decimal("11.4"))}, [], [])


class TestDrafts:
    @pytest.fixture
    def draft(self, market, issued):
        issue(market, kw=1)
        return drafts.draft(Selection(), REASON, "aoife")

    def test_its_author_cannot_approve_it(self, market, draft):
        with pytest.raises(Refusal, match="someone else must approve"):
            approval.approve(draft.pk, "aoife")

    @pytest.mark.parametrize(
        "change",
        [
            lambda market: load_reads(market, reads(DAY, [*solar(1)[2:], "0", "0"])),
            lambda market: load_reads(market, reads(DAY, solar(2))),
            lambda market: load_reads(market, register(june(6), 500) + register(DAY, 520)),
            lambda market: (market.sites(site(MPRN, june(1), Supplier="S02")), run(june(8))),
            lambda market: parameters.DAY_ONE.set("2025-06-20", june(1), SERVER),
            lambda market: replace(market, "--approve"),
        ],
    )
    def test_it_is_stale_once_its_figures_change(self, market, draft, change):
        change(market)
        market.new_files("S01"), market.new_files("S02")
        with pytest.raises(Refusal, match="figures have changed"):
            approval.approve(draft.pk, "brian")
        assert received(market) == received(market, "S02") == []
        assert Replacement.unscoped.get(pk=draft.pk).is_draft

    def test_asking_again_gives_the_same_draft_or_discards_it(self, market, draft):
        assert drafts.draft(Selection(), REASON, "aoife") == draft
        issue(market, kw="1.5")
        assert [drafts.draft(Selection(), REASON, "aoife")] == list(approval.awaited(SERVER)) != [draft]

    def test_a_colleague_who_drafts_it_again_discards_it_only_if_it_is_stale(self, market, draft):
        assert {drafts.draft(Selection(), REASON, "brian"), draft} == set(approval.awaited(SERVER))
        issue(market, kw="1.5")
        assert [drafts.draft(Selection(), "Other words", "ciara")] == list(approval.awaited(SERVER))

    def test_a_second_approval_is_refused(self, market, draft):
        approval.approve(draft.pk, "brian", job_id=7)
        with pytest.raises(Refusal, match="already approved, by brian"):
            approval.approve(draft.pk, "ciara", job_id=8)
        assert received(market) == [OLD, ("344", 2, ("VVAK", 10))]

    def test_a_repeated_job_sends_it_once(self, market, draft):
        for _ in range(2):
            approval.approve(draft.pk, "brian", job_id=7)
        assert received(market) == [OLD, ("344", 2, ("VVAK", 10))]

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            (("--reason", " "), "needs a reason"),
            (("--mprn", "12"), "not an MPRN"),
            (("--to", "2025-01-01"), "is after"),
        ],
    )
    def test_bad_options_are_refused(self, market, options, message):
        with pytest.raises(CommandError, match=message):
            replace(market, *options)


def test_a_selection_by_date_mprn_or_file(market):
    market.sites(
        *(site(MPRN + n, "2025-01-01", **SMART) for n in range(2)), site(MPRN + 2, "2025-01-01", **ALWAYS_DEEMED)
    )
    wrong = load_reads(market, reads(june(7), solar(2)) + reads(june(7), solar(2), MPRN + 1))
    run(june(8))
    issue(market, day=8)
    right = load_reads(market, reads(june(7), solar(1)) + reads(june(8), solar(1)))
    load_reads(market, reads(june(7), solar(1), MPRN + 1))
    mec = market.sites(site(MPRN + 2, june(8), MEC="4"))

    def chosen(**selection):
        return sorted((row.mprn - MPRN, row.read_date.day) for row in Selection(**selection).discrepancies())

    assert (len(chosen(supplier_id="S01")), chosen(supplier_id="S02")) == (4, [])
    assert chosen(first_day=june(8)) == [(0, 8), (2, 8)]
    assert chosen(mprns=[MPRN + 1, MPRN + 2], last_day=june(7)) == [(1, 7)]
    assert [chosen(load_id=load.pk) for load in (wrong, right, mec)] == [[(0, 7), (1, 7)], [(0, 7), (0, 8)], [(2, 8)]]


def test_many_batches_appear_together_with_every_withdrawal_first(market, monkeypatch):
    monkeypatch.setattr(changes, "BATCH_SITES", 3)
    monkeypatch.setattr(outbox, "FILE_SITE_DAYS", 2)
    mprns = range(MPRN, MPRN + 5)
    market.sites(*(site(mprn, "2025-01-01", **SMART) for mprn in mprns))
    for kw in (2, 1):
        issue(market, kw, 7, mprns), issue(market, kw, 8, mprns)
    market.new_files("S01")
    replace(market, "--approve")
    assert received(market) == [OLD] * 10 + [("344", 2, ("VVAK", 10))] * 10
    assert faults() == []


@pytest.mark.parametrize("spoilt", [reads(DAY, ["-1", *solar(2)[1:]]), reads(DAY, solar(2)) + reads(DAY, solar(1))])
def test_a_later_file_with_a_negative_or_conflicting_value_replaces_nothing(market, issued, spoilt):
    load_reads(market, spoilt)
    assert "nothing to replace" in replace(market, "--approve")
    assert (held(), causes(market)) == ({(MPRN, DAY): ("VVAK", 20)}, [])
