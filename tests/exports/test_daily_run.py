from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.db import connection
from django.test.utils import CaptureQueriesContext

from exports import parameters
from exports.models import DoubtedRead, OpenDay, SiteDay
from exports.register_read_rules import Doubt
from exports.rules import Reason
from exports.runs import backfill, batches, decisions, outbox, outcomes
from portal.access.scope import SERVER
from portal.market import clock
from portal.refusal import Refusal
from portal.service import worker
from tests.exports.support import (
    DAY,
    MPRN,
    SMART,
    june,
    load_reads,
    reads,
    register,
    run,
    sent_days,
    sent_registers,
    solar,
    statuses,
)
from tests.support import snapshots
from tests.support.market import site

DEEMED = {"Supplier": "S01", "MEC": "1.8", "Smart Eligible": "N"}


@pytest.fixture
@snapshots.shared
def smart(market):
    market.sites(site(MPRN, "2025-01-01", **SMART))


def test_missed_runs_catch_up_but_never_reach_before_the_first(market):
    market.sites(site(MPRN, "2025-01-01", **DEEMED))
    run(june(3))
    run(june(6))
    assert "Use a backfill" in market.command("run_exports", "--date", june(2))
    assert statuses(market) == [(june(n), "DEEM") for n in (2, 3, 4, 5)]


def test_a_backdated_site_gets_its_covered_days_even_if_runs_come_out_of_order(market):
    run(june(3))
    run(june(6))
    market.sites(site(MPRN, "2025-01-01", **DEEMED))
    run(june(4))
    assert statuses(market) == [(june(2), "DEEM"), (june(3), "DEEM")]
    run(june(6))
    assert statuses(market) == [(june(4), "DEEM"), (june(5), "DEEM")]


def test_a_future_run_is_refused(market):
    with pytest.raises(CommandError, match="in the future"):
        market.command("run_exports", "--date", clock.today() + DAY)


def test_actual_and_deemed_share_a_file_and_each_records_its_rule(market, smart):
    market.sites(site(MPRN + 1, "2025-01-01", **DEEMED), site(MPRN + 2, "2025-01-01", **SMART))
    load_reads(market, reads(june(1), ["13"] + ["0"] * 47) + reads(june(1), ["13.001"] + ["0"] * 47, MPRN + 2))
    assert run(june(2)).counts["files"] == 1
    assert [sent.kw[0] for sent in sent_days(market)] == [13, Decimal("0.061"), Decimal("0.136")]
    assert list(SiteDay.unscoped.order_by("mprn").values_list("reason", flat=True)) == [
        Reason.ACTUAL,
        Reason.INELIGIBLE,
        Reason.IMPLAUSIBLE_VALUE,
    ]


def test_plain_days_and_those_decided_one_by_one_keep_their_own_figures_in_one_file(market):
    kinds = [SMART, DEEMED, SMART | {"Serial": ""}, SMART | {"MEC": "20"}, SMART | {"Supplier": "S02"}, SMART]
    market.sites(*(site(MPRN + n, "2025-01-01", **facts) for n, facts in reversed(list(enumerate(kinds)))))
    first_kw = {5: "0.6", 4: "0.5", 3: "19", 2: "0.3", 1: "0.2", 0: "0.1"}
    rows = [row for n, kw in first_kw.items() for row in reads(june(1), [kw] + ["0"] * 47, MPRN + n, serial=7 + n)]
    load = load_reads(market, rows + register(june(1), "12", MPRN + 5, serial=12))
    assert run(june(2)).counts["files"] == 3
    assert [(sent.mprn - MPRN, sent.status, str(sent.kw[0])) for sent in sent_days(market)] == [
        (0, "VVAK", "0.100"),
        (1, "DEEM", "0.061"),
        (2, "VVAK", "0.300"),
        (3, "VVAK", "19.000"),
        (5, "VVAK", "0.600"),
    ]
    assert list(SiteDay.unscoped.order_by("mprn").values_list("supplier_id", "serial", "sum_w", "load_id")) == [
        ("S01", "7", 100, load.pk),
        ("S01", "", 61 * 48, load.pk),
        ("S01", "9", 300, load.pk),
        ("S01", "7", 19_000, load.pk),
        ("S02", "7", 500, load.pk),
        ("S01", "7", 600, load.pk),
    ]
    differing = DoubtedRead.unscoped.filter(doubt=Doubt.SERIAL_DIFFERS).values_list("mprn", flat=True)
    assert sorted(differing) == [MPRN + 3, MPRN + 4, MPRN + 5]


def test_large_runs_are_split_into_portions_and_files(market, monkeypatch):
    monkeypatch.setattr(batches, "SHARD_SITES", 4)
    monkeypatch.setattr(outbox, "FILE_SITE_DAYS", 3)
    market.sites(*(site(MPRN + n, "2025-01-01", **DEEMED) for n in range(9)))
    assert run(june(2)).counts["files"] == 2 + 2 + 1
    assert [sent.mprn for sent in sent_days(market)] == list(range(MPRN, MPRN + 9))


@pytest.mark.slow
def test_a_runs_queries_do_not_grow_with_history_or_sites(market):
    market.sites(site(MPRN, "2024-01-01", **DEEMED))
    run(date(2025, 5, 1))
    with CaptureQueriesContext(connection) as early:
        run(date(2025, 5, 2))
    market.sites(*(site(MPRN + n, "2024-01-01", **DEEMED) for n in range(1, 20)))
    run(june(20))
    with CaptureQueriesContext(connection) as late:
        run(june(21))
    assert len(late) == len(early)


def test_a_parameter_counts_from_its_date_and_never_alters_what_was_issued(market):
    market.sites(site(MPRN, "2025-01-01", **DEEMED))
    run(june(2))
    parameters.EXPORT_FACTOR.set("70", june(1), SERVER)
    parameters.EXPORT_FACTOR.set("0", june(3), SERVER)
    run(june(4))
    assert [sent.kw[0] for sent in sent_days(market)] == [Decimal("0.061"), Decimal("0.122"), 0]


def test_a_shorter_wait_for_a_meter_reaches_days_already_passed(market):
    market.sites(site(MPRN, june(2) - 100 * DAY, Supplier="S01", MEC="4"))
    run(june(2))
    run(june(4))
    parameters.METER_WAIT.set("100", june(1), SERVER)
    run(june(4))
    assert statuses(market) == [(june(2), "DEEM"), (june(3), "DEEM")]


def test_beat_starts_the_run_each_morning_in_irish_time():
    from portal.celery import app

    entry = worker.schedule()["exports.daily"]
    assert (app.conf.timezone, entry["schedule"].hour, entry["schedule"].minute) == ("Europe/Dublin", {6}, {0})


class TestRegisterReads:
    def play(self, market, *readings, serials="7777"):
        for number, kwh in enumerate(readings, 1):
            load_reads(
                market, reads(june(number), solar("3.6")) + register(june(number), kwh, serial=serials[number - 1])
            )
            run(june(number + 1))
        assert statuses(market) == [(june(n), "VVAK") for n in range(1, len(readings) + 1)]
        return [kwh for _, kwh in sent_registers(market)], list(DoubtedRead.unscoped.values_list("read_date", "doubt"))

    def test_one_that_runs_backwards_is_held_back_and_does_not_condemn_the_next(self, market, smart):
        assert self.play(market, "100", "99.999", "172") == ([100, 172], [(june(2), Doubt.REGISTER_RAN_BACKWARDS)])

    def test_one_that_leaps_is_held_back(self, market, smart):
        """13 kW for 24 hours is 312 kWh."""
        assert self.play(market, "100", "412.001", "172") == ([100, 172], [(june(2), Doubt.REGISTER_LEAPT)])

    def test_one_that_disagrees_a_little_with_the_intervals_is_only_a_warning(self, market, smart):
        assert self.play(market, "100", "140") == ([100, 140], [(june(2), Doubt.REGISTER_DISAGREES)])

    def test_another_meter_may_start_lower(self, market, smart):
        assert self.play(market, "100", "36", serials="78") == ([100, 36], [(june(2), Doubt.SERIAL_DIFFERS)])

    def test_a_read_with_no_serial_is_checked_too(self, market, smart):
        found = self.play(market, "100", "9311406", serials=["7", ""])
        assert found == ([100], [(june(2), Doubt.REGISTER_LEAPT)])

    def test_a_bad_read_on_a_deemed_day_does_not_condemn_the_next(self, market, smart):
        load_reads(market, register(june(1), "100") + register(june(2), "9311406") + register(june(3), "172"))
        load_reads(market, reads(june(3)))
        run(june(4))
        assert sent_registers(market) == [(june(3), 172)]

    def test_a_corrected_or_accepted_read_goes_with_the_next_run(self, market, smart):
        self.play(market, "100", "50", "60")
        load_reads(market, register(june(2), "136"))
        decisions.accept_register_read(MPRN, june(3), "esbn")
        run(june(4))
        assert sent_registers(market) == [(june(2), 136), (june(3), 60)]
        assert not DoubtedRead.unscoped.exists()


def test_a_serial_that_differs_is_only_a_warning(market, smart):
    load_reads(market, reads(june(1), solar("1"), serial="0008"))
    run(june(2))
    assert statuses(market) == [(june(1), "VVAK")]
    assert DoubtedRead.unscoped.get().doubt == Doubt.SERIAL_DIFFERS


class TestHold:
    @pytest.fixture
    def failed_feed(self, market, monkeypatch):
        """Four of five metered sites have partial data, in three portions. The limit is lowered to three."""
        monkeypatch.setattr(batches, "SHARD_SITES", 2)
        parameters.HOLD_DAYS.set("3", date(2025, 1, 1), SERVER)
        market.sites(*(site(MPRN + n, "2025-01-01", **SMART) for n in range(5)), site(MPRN + 5, "2025-01-01", **DEEMED))
        load_reads(market, reads(june(1)) + [row for n in range(1, 5) for row in reads(june(1), mprn=MPRN + n)[1:]])

    def test_just_the_metered_deeming_is_held_until_data_comes_or_staff_release_it(self, market, failed_feed):
        assert run(june(2)).counts["held"] == 4
        assert [(sent.mprn, sent.status) for sent in sent_days(market)] == [(MPRN, "VVAK"), (MPRN + 5, "DEEM")]

        load_reads(market, reads(june(1), mprn=MPRN + 1)[:1])
        assert run(june(2)).counts["held"] == 3
        assert [(sent.mprn, sent.status) for sent in sent_days(market)] == [(MPRN + 1, "VVAK")]

        assert "3 site-days released" in market.command("release_exports")
        run(june(2))
        assert statuses(market) == [(june(1), "DEEM")] * 3
        assert not OpenDay.unscoped.exists()
        with pytest.raises(CommandError, match="No run has site-days to release"):
            market.command("release_exports")

    def test_a_failed_feed_that_is_loaded_during_a_run_cannot_slip_past_the_hold(self, market, monkeypatch):
        parameters.HOLD_DAYS.set("3", date(2025, 1, 1), SERVER)
        market.sites(*(site(MPRN + n, "2025-01-01", **SMART) for n in range(5)))
        feed = reads(june(1)) + [row for n in range(1, 5) for row in reads(june(1), mprn=MPRN + n)[1:]]
        would_hold = outcomes.would_hold

        def load_meanwhile(*surveyed):
            load_reads(market, feed)
            return would_hold(*surveyed)

        monkeypatch.setattr(outcomes, "would_hold", load_meanwhile)
        assert run(june(2)).counts["waiting"] == 4
        assert run(june(2)).counts["held"] == 4
        assert statuses(market) == [(june(1), "VVAK")]

    def test_a_backfill_holds_too_and_the_daily_run_issues_what_is_released(self, market, failed_feed):
        assert backfill.dry_run(june(1), june(1), False).counts["held"] == 4
        held = backfill.backfill(june(1), june(1), False, "esbn")
        assert len(sent_days(market)) == 2
        decisions.release(held.pk, "esbn")
        run(june(20))
        assert [day for day, _ in statuses(market)].count(june(1)) == 4


class TestBackfill:
    RANGE = ("backfill_exports", "--from", june(1), "--to", june(3))

    def test_days_with_no_interval_are_counted_and_deemed_only_when_told(self, market, smart):
        load_reads(market, reads(june(1)) + reads(june(2))[:-1])
        dry = market.command(*self.RANGE, "--dry-run")
        assert not market.new_files("S01")
        for output in (dry, market.command(*self.RANGE)):
            assert "1 actual and 1 deemed site-days." in output
            assert "1 site-day unissued because data is missing" in output
        assert statuses(market) == [(june(1), "VVAK"), (june(2), "DEEM")]
        market.command(*self.RANGE, "--deem-missing")
        assert statuses(market) == [(june(3), "DEEM")]

    def test_a_dry_run_counts_each_kind_of_day_as_the_backfill_does(self, market):
        """With an MEC of 4 kW, a half-hour is plausible up to 2 × 4 + 5 kW."""
        values = [[peak] + ["0"] * 47 for peak in ("1", "5.001", "13", "13.001", "-1")]
        metered = [site(MPRN + n, "2025-01-01", **SMART) for n in range(len(values))]
        refused = site(MPRN + 6, "2025-01-01", **SMART, **{"Non Participation": "02"})
        market.sites(*metered, site(MPRN + 5, "2025-01-01", **DEEMED), refused)
        for day in (june(1), june(2)):
            load_reads(market, [row for n, kw in enumerate([*values, "1", "1"]) for row in reads(day, kw, MPRN + n)])
        backfill.backfill(june(1), june(1), False, "esbn")
        for made in (backfill.dry_run(june(1), june(2), False), backfill.backfill(june(1), june(2), False, "esbn")):
            assert (made.counts["actual"], made.counts["deemed"]) == (3, 3)

    def test_even_then_a_day_has_its_seven_days(self, market, smart):
        today = clock.today()
        backfill.backfill(today - 8 * DAY, today - DAY, True, "esbn")
        assert statuses(market) == [(today - 8 * DAY, "DEEM"), (today - 7 * DAY, "DEEM")]

    def test_it_reaches_back_to_day_one_and_no_further(self, market):
        market.sites(site(MPRN, "2020-01-01", **DEEMED))
        backfill.backfill(date(2020, 1, 1), date(2022, 2, 16), False, "esbn")
        assert statuses(market) == [(date(2022, 2, 15), "DEEM"), (date(2022, 2, 16), "DEEM")]

    def test_the_daily_run_looks_after_backfilled_days(self, market, smart):
        load_reads(market, reads(june(1)))
        market.command(*self.RANGE)
        run(june(20))
        load_reads(market, reads(june(2)) + register(june(1), "36"))
        market.sites(site(MPRN, june(1), Supplier="S02"))
        run(june(20))
        assert statuses(market, "S02") == [(june(1), "VVAK")]
        assert sent_registers(market, "S02") == [(june(1), 36)]

    @pytest.mark.parametrize(("first", "last", "cause"), [(june(2), june(1), "is after"), (june(1), None, "has not")])
    def test_wrong_ranges_are_refused(self, market, first, last, cause):
        with pytest.raises(Refusal, match=cause):
            backfill.backfill(first, last or clock.today(), False, "esbn")
