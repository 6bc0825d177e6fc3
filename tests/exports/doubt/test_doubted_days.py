import pytest
from django.core.management import CommandError
from django.utils import timezone

from exports import parameters
from exports.models import DayRead, DoubtedRead
from exports.register_read_rules import Doubt
from exports.runs import backfill, decisions, queues
from portal.access.scope import SERVER
from portal.operations import alerts
from portal.service import metrics
from tests.exports.doubt.support import DEEMED_KWH, issued, report, small_nation
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run, sent_registers, solar
from tests.support.market import site
from tests.support.pages import words


def day_with_registers(number, values, advance=3, unit="kW", mprn=MPRN):
    ends = register(june(number - 1), 500, mprn) + register(june(number), 500 + advance, mprn)
    return reads(june(number), values, mprn, unit) + ends


WRONG = {
    "ten times too large": day_with_registers(7, solar(3)),
    "kW labelled kWh": day_with_registers(7, solar("0.3"), unit="kWh"),
    "zeros": day_with_registers(7, solar(0)),
    "ten times too large, with no register": reads(june(7), solar(20)),
    "two half-hours above the ceiling": reads(june(7), ["6.001"] * 2 + ["0"] * 46),
    "stuck at 12 kW, with no register": reads(june(7), "12"),
}


@pytest.mark.usefixtures("smart")
class TestOneSite:
    @pytest.mark.parametrize("fault", WRONG)
    def test_it_waits_for_a_correction(self, market, fault):
        load_reads(market, WRONG[fault])
        assert run(june(8)).counts["doubted"] == 1
        assert (issued(market), sent_registers(market)) == ([], [])
        assert [(row["MPRN"], row["Read Date"]) for row in report(market, "doubted")] == [(str(MPRN), "2025-06-07")]
        load_reads(market, day_with_registers(7, solar("0.3")))
        run(june(14))
        assert (issued(market), report(market, "doubted")) == ([(0, 7, "VVAK", 3)], [])

    def test_undecided_it_is_deemed_when_the_wait_ends(self, market):
        load_reads(market, WRONG["zeros"])
        run(june(8)), run(june(13))
        assert issued(market) == []
        run(june(14))
        assert issued(market) == [(0, 7, "DEEM", DEEMED_KWH)]

    def test_that_deeming_is_under_the_hold_and_can_still_go_as_read(self, market):
        parameters.HOLD_DAYS.set("0", june(1), SERVER)
        load_reads(market, WRONG["ten times too large"])
        run(june(8))
        assert run(june(14)).counts["held"] == 1
        market.command("release_exports", "--as-actual")
        run(june(14))
        assert issued(market) == [(0, 7, "VVAK", 30)]

    def test_staff_can_let_implausible_figures_go_but_not_impossible_ones(self, market):
        market.sites(site(MPRN + 1, "2025-01-01", **SMART))
        load_reads(market, reads(june(7), solar(900)) + reads(june(7), solar(900_000), MPRN + 1))
        run(june(8))
        market.command("release_exports", "--as-actual")
        assert run(june(8)).counts["doubted"] == 1
        assert issued(market) == [(0, 7, "VVAK", 9000)]

    @pytest.mark.parametrize("both_are_issued", [False, True])
    def test_an_issued_day_that_a_later_read_contradicts_is_listed(self, market, both_are_issued):
        load_reads(market, register(june(6), 500) + reads(june(7), solar(5)))
        run(june(8))
        load_reads(market, reads(june(8), solar(2)))
        if both_are_issued:
            run(june(9))
        load_reads(market, register(june(8), 525))
        run(june(9))
        listed = queues.doubted_reads(SERVER).get(read_date=june(7))
        assert listed.doubt == Doubt.REGISTER_DISAGREES
        assert "advanced 25.000 kWh, but the intervals total 70" in listed.detail

    def test_a_row_of_format_version_1_is_judged_too(self, market):
        load_reads(market, WRONG["ten times too large"])
        DayRead.unscoped.update(sum_w=None)
        assert run(june(8)).counts["doubted"] == 1

    def test_a_register_that_lags_costs_nobody_their_actuals(self, market):
        load_reads(market, register(june(6), 500))
        for day, reading in ((7, 500), (8, 540)):
            load_reads(market, reads(june(day), solar(2)) + register(june(day), reading))
            run(june(day + 1))
        assert issued(market) == [(0, 7, "VVAK", 20), (0, 8, "VVAK", 20)]

    def test_a_backfill_lists_it_and_no_daily_run_deems_it_unasked(self, market):
        load_reads(market, WRONG["zeros"])
        assert backfill.dry_run(june(7), june(7), False).counts["doubted"] == 1
        backfill.backfill(june(7), june(7), False, "a test")
        run(june(20))
        assert (issued(market), len(report(market, "doubted"))) == ([], 1)
        backfill.backfill(june(7), june(7), True, "a test")
        assert issued(market) == [(0, 7, "DEEM", DEEMED_KWH)]

    def test_staffs_word_does_not_cover_figures_that_came_after_it(self, market):
        load_reads(market, WRONG["zeros"])
        run(june(8))
        decisions.decide_days(queues.undecided_days(SERVER), True, "Checked", "esbn")
        load_reads(market, WRONG["ten times too large"])
        assert (run(june(8)).counts["doubted"], issued(market)) == (1, [])

    def test_release_without_as_actual_leaves_doubted_days(self, market):
        load_reads(market, WRONG["zeros"])
        run(june(8))
        with pytest.raises(CommandError, match=r"No run has site-days to release.*--as-actual"):
            market.command("release_exports")

    @pytest.mark.parametrize(
        ("values", "warnings"),
        [("1", [Doubt.ONE_VALUE_ALL_DAY]), (["1", *solar(2)[1:]], [Doubt.EXPORT_AT_NIGHT]), (solar(2), []), ("0", [])],
    )
    def test_an_odd_shape_is_a_warning_only(self, market, values, warnings):
        load_reads(market, reads(june(7), values))
        assert run(june(8)).counts["actual"] == 1
        assert list(DoubtedRead.unscoped.values_list("doubt", flat=True)) == warnings


class TestWholeFeed:
    def feed(self, market, sites, day, kw):
        return load_reads(market, [row for n in sites for row in reads(june(day), solar(kw(n)), MPRN + n)])

    @pytest.fixture
    def zeros(self, market):
        sites = small_nation(market)
        self.feed(market, sites, 7, lambda n: 0)
        assert run(june(8)).counts["held"] == 20
        return sites

    def test_a_tenfold_feed_is_held_with_the_days_that_look_sound(self, market):
        """Five of twenty pass the ceiling of 6 kW, and a twenty-first site has a hole."""
        sites = small_nation(market)
        market.sites(site(MPRN + 20, "2025-01-01", **SMART))
        load_reads(market, reads(june(7), ["0", None, *solar(1)[2:]], MPRN + 20))
        self.feed(market, sites, 7, lambda n: 20 if n < 5 else 1)
        for day in (8, 14):
            assert run(june(day)).counts["held"] >= 21
        assert issued(market) == []
        assert {row["Cause"] for row in report(market, "doubted")} == {"The whole feed is too high"}
        self.feed(market, sites, 7, lambda n: 2 if n < 5 else 0.1)
        run(june(14))
        assert issued(market) == [(n, 7, "VVAK", 20 if n < 5 else 1) for n in sites]

    def test_why_says_that_a_sound_looking_day_waits_with_its_feed(self, market, people):
        self.feed(market, small_nation(market), 19, lambda n: 1 if n == 0 else 20)
        for _ in ("before the run", "after it"):
            assert "The feed looks wrong throughout" in words(people.owner.get(f"/exports/why/{MPRN}/{june(19)}/"))
            run(june(20))

    def test_a_fifth_that_fail_the_peak_test_are_only_doubted(self, market):
        self.feed(market, small_nation(market), 7, lambda n: 20 if n < 4 else 1)
        counts = run(june(8)).counts
        assert (counts["doubted"], counts["actual"]) == (4, 16)

    def test_a_correction_may_come_in_parts(self, market):
        sites = small_nation(market)
        self.feed(market, sites, 7, lambda n: 20)
        for part in (sites[:10], sites[10:]):
            assert run(june(8)).counts["held"] == 20
            self.feed(market, part, 7, lambda n: 2)
        assert run(june(8)).counts["actual"] == 20

    def test_the_few_that_are_not_zero_are_held_too(self, market):
        self.feed(market, small_nation(market, 21), 7, lambda n: int(n == 0))
        assert run(june(8)).counts["held"] == 21

    def test_no_wait_deems_it_and_staff_are_told(self, market, zeros):
        run(june(14))
        assert issued(market) == []
        texts = [trouble.text for trouble in alerts.current(timezone.now()) if trouble.key.startswith("held:")]
        assert texts == ["20 site-days are on hold because too many reads are missing or look wrong"]
        assert b'portal_export_days_undecided{state="held"} 20.0' in metrics.exposition()

    @pytest.mark.parametrize(("options", "status", "kwh"), [([], "DEEM", DEEMED_KWH), (["--as-actual"], "VVAK", 0)])
    def test_a_release(self, market, zeros, options, status, kwh):
        market.command("release_exports", *options)
        run(june(8))
        assert issued(market) == [(n, 7, status, kwh) for n in zeros]

    def test_a_correction_clears_it_even_for_sites_that_were_truly_at_zero(self, market, zeros):
        self.feed(market, zeros, 7, lambda n: n % 4)
        run(june(8))
        assert issued(market) == [(n, 7, "VVAK", n % 4 * 10) for n in zeros]

    def test_a_correction_of_some_sites_says_nothing_for_the_rest(self, market, zeros):
        self.feed(market, zeros[:5], 7, lambda n: 1)
        assert run(june(8)).counts["held"] == 15
        assert issued(market) == [(n, 7, "VVAK", 10) for n in zeros[:5]]

    def test_the_same_zeros_again_clear_nothing(self, market, zeros):
        self.feed(market, zeros, 7, lambda n: "0.0")
        self.feed(market, zeros[:5], 7, lambda n: 1)
        assert run(june(8)).counts["held"] == 15

    @pytest.mark.parametrize(("sound", "held"), [(1, 0), (0, 20)])
    def test_yesterdays_feed_again_is_held_past_95_percent(self, market, sound, held):
        sites = small_nation(market)
        self.feed(market, sites, 6, lambda n: n % 4)
        self.feed(market, sites, 7, lambda n: 0.5 if n < sound else n % 4)
        counts = run(june(8)).counts
        assert (counts.get("held", 0), counts.get("actual", 0)) == (held, 20 - held)


@pytest.mark.usefixtures("smart")
class TestHeldRegisterReads:
    def play(self, market, *readings, first=7):
        for day, reading in enumerate(readings, first):
            load_reads(market, reads(june(day), solar(2)) + register(june(day), reading))
            run(june(day + 1))
        return [kwh for _, kwh in sent_registers(market)]

    def test_a_wild_first_read_is_held_and_the_true_ones_go(self, market):
        assert self.play(market, 9311406, 520, 540) == [520, 540]
        assert [(row.read_date, row.doubt) for row in queues.held_back_reads(SERVER)] == [
            (june(7), Doubt.REGISTER_BEYOND_REACH)
        ]

    @pytest.mark.parametrize("mec", ["4", "14"], ids=["340 is out of reach of 0", "340 is within reach"])
    def test_a_false_zero_is_held_and_costs_no_sound_day(self, market, mec):
        market.sites(site(MPRN, "2025-01-01", MEC=mec))
        assert self.play(market, 0, 340, 360, 380) == [340, 360, 380]
        assert issued(market) == [(0, day, "VVAK", 20) for day in (7, 8, 9, 10)]
        assert [(row.read_date, row.doubt) for row in queues.held_back_reads(SERVER)] == [
            (june(7), Doubt.REGISTER_TOO_LOW)
        ]

    @pytest.mark.parametrize(("reading", "sent"), [("18", [18]), ("17.999", [])])
    def test_a_read_may_be_2_kwh_below_its_days_export(self, market, reading, sent):
        assert self.play(market, reading) == sent

    def test_a_false_zero_that_no_run_saw_is_no_yardstick(self, market):
        load_reads(market, reads(june(6), solar(2)) + register(june(6), 0))
        assert self.play(market, 340) == [340]

    @pytest.mark.parametrize(
        ("readings", "sent"),
        [
            pytest.param([9000, 520, 540, 560], [9000, 540, 560], id="the yardstick was too high"),
            pytest.param([50, 5020, 5040, 5060], [50, 5040, 5060], id="the yardstick was too low"),
            pytest.param([9000, 520, 543], [9000], id="they miss the intervals"),
        ],
    )
    def test_two_reads_that_agree_with_the_intervals_become_the_yardstick(self, market, readings, sent):
        assert self.play(market, *readings) == sent

    def test_a_register_that_is_stuck_on_dull_days_does_not(self, market):
        for day, reading in ((7, 500), (8, 0), (9, 0)):
            load_reads(market, reads(june(day), "0") + register(june(day), reading))
            run(june(day + 1))
        assert sent_registers(market) == [(june(7), 500)]

    @pytest.mark.parametrize("accept", [True, False])
    @pytest.mark.parametrize("readings", [[0], [9311406], [500, 400], [500, 5000]])
    def test_staff_can_accept_or_reject_any_held_read(self, market, readings, accept):
        self.play(market, *readings)
        assert decisions.decide_register_reads(queues.held_back_reads(SERVER), accept, "Checked", "esbn") == 1
        run(june(10))
        assert [kwh for _, kwh in sent_registers(market)] == readings[-1:] * accept
        assert not queues.held_back_reads(SERVER).exists()

    def test_nor_is_a_wild_read_that_no_run_saw_a_yardstick(self, market):
        load_reads(market, register(june(6), 9311406))
        assert self.play(market, 520) == [520]

    def test_accepting_one_frees_those_that_follow_from_it(self, market):
        assert self.play(market, 9311406, 9311426, 9311446) == []
        decisions.accept_register_read(MPRN, june(7), "esbn")
        assert self.play(market, 9311466, first=10) == [9311406, 9311426, 9311446, 9311466]

    def test_a_rejected_read_never_goes_but_a_corrected_one_does(self, market):
        self.play(market, 500, 9311406)
        decisions.decide_register_reads(queues.held_back_reads(SERVER), False, "A digit slipped", "esbn")
        market.sites({"MPRN": MPRN, "Effective From": june(1), "MEC": "4.5"})  # so that the day is looked at again
        assert self.play(market, 540, first=9) == [540]
        assert not queues.held_back_reads(SERVER).exists()
        load_reads(market, register(june(8), 520))
        assert self.play(market, 560, first=10) == [520, 560]
