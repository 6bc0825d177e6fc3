from decimal import Decimal

import pytest

from exports import parameters
from exports.models import DayRead
from exports.rules import Reason
from exports.runs import backfill
from portal.access.scope import SERVER
from tests.exports.doubt.support import DEEMED_KWH, issued, small_nation
from tests.exports.support import AUTUMN, DAY, HEADER, MPRN, SPRING, june, load_reads, reads, run, solar
from tests.support.pages import listed, words

MORNING = solar(2)[:20] + [None] * 28
pytestmark = pytest.mark.usefixtures("smart")


def download(last):
    """As a household's file is: every day so far, and the morning of the last."""
    return reads(june(last), MORNING) + [row for n in range(last - 1, 0, -1) for row in reads(june(n), solar(2))]


def test_a_household_downloaded_each_morning_is_paid_as_metered(market):
    for last in range(2, 6):
        load_reads(market, download(last))
        assert run(june(last + 1)).counts["unfinished"] == 1
    assert issued(market) == [(0, n, "VVAK", 20) for n in (2, 3, 4)]
    run(june(11))
    assert issued(market) == []
    run(june(12))
    assert issued(market) == [(0, 5, "DEEM", DEEMED_KWH)]


@pytest.mark.parametrize(
    "files",
    [
        pytest.param([reads(june(2), MORNING)], id="alone"),
        pytest.param([reads(june(1)), reads(june(2), MORNING)], id="the day before came in another file"),
        pytest.param([reads(june(2), ["0", None, *MORNING[2:]]) + reads(june(1))], id="a hole"),
        pytest.param([reads(june(2), MORNING) + reads(june(1))[1:]], id="a hole at midnight"),
        pytest.param([reads(june(3)) + download(2)], id="the data goes on afterwards"),
        pytest.param([download(2), reads(june(3)) + download(2)], id="a later download shows a gap"),
        pytest.param([reads(june(2), MORNING) + reads(june(1), mprn=MPRN + 1)], id="another meter's midnight"),
    ],
)
def test_any_other_part_day_is_deemed_at_once(market, files):
    for rows in files:
        load_reads(market, rows)
    run(june(3))
    assert issued(market) == [(0, 2, "DEEM", DEEMED_KWH)]


def stopping(stops):
    """A feed for 2 June in time order, in which each meter has only so many half-hours."""
    days = (reads(june(2), solar(2)[:stop] + [None] * (48 - stop), MPRN + n) for n, stop in enumerate(stops))
    return sorted((row for day in days for row in day), key=lambda row: row[4])


def test_a_feed_that_is_cut_off_at_noon_waits_for_the_rest(market, monkeypatch):
    for name, value in {"BATCH_ROWS": 100, "SAMPLE_EVERY": 10}.items():  # so that no batch has ten meters
        monkeypatch.setattr(f"exports.reads.site_days.{name}", value)
    sites = small_nation(market)
    cut = load_reads(market, stopping([24] * 7 + [23] * 13))
    assert "part-way through the day: 20." in cut.summary
    assert (run(june(3)).counts["unfinished"], issued(market)) == (20, [])
    load_reads(market, stopping([48] * 20))
    run(june(4))
    assert issued(market) == [(n, 2, "VVAK", 20) for n in sites]


@pytest.mark.parametrize(
    ("stops", "unfinished"),
    [
        pytest.param([24] * 9, 0, id="nine meters"),
        pytest.param([24] * 10 + [48] * 9, 10, id="ten, and over half"),
        pytest.param([24] * 10 + [48] * 10, 0, id="only half"),
        pytest.param([24] * 5 + [26] * 5 + [5], 10, id="within an hour, but for one"),
        pytest.param([24] * 5 + [27] * 5, 0, id="further apart"),
        pytest.param([48] * 30 + [47] * 10, 10, id="in the last half-hour, which leaves most meters whole"),
        pytest.param([48] * 30 + [47] * 9, 0, id="nine meters lack the last half-hour"),
    ],
)
def test_a_cut_takes_ten_meters_and_over_half_within_an_hour(market, stops, unfinished):
    load_reads(market, stopping(stops))
    assert DayRead.unscoped.filter(flaw=Reason.UNFINISHED).count() == unfinished


def feed(sites, order, newest_first):
    """A sound feed for 2 June."""
    days = [reads(june(2), solar(2), MPRN + n)[:: 1 if newest_first else -1] for n in sites]
    return [row for rows in (zip(*days, strict=True) if order == "by time" else days) for row in rows]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("order", "rows", "unfinished"), [("by time", 295, 12), ("by site", 550, 1), ("by site", 529, 1)]
)
def test_a_feed_that_is_cut_off_waits_in_whatever_order_it_runs(market, order, rows, unfinished, newest_first):
    sites = small_nation(market, 12)
    sound = feed(sites, order, newest_first)
    assert [load_reads(market, sound[:rows]).state for _ in range(2)] == ["loaded", "passed-over"]
    assert run(june(3)).counts["unfinished"] == unfinished
    load_reads(market, sound[rows:])
    run(june(4))
    assert issued(market) == [(n, 2, "VVAK", 20) for n in sites]


def test_a_morning_that_was_cut_off_may_come_in_pieces(market):
    sound = feed(small_nation(market, 12), "by site", newest_first=True)
    for piece in (sound[:540], sound[540:560], sound[560:]):
        load_reads(market, piece)
        run(june(3))
    assert {status for _, _, status, _ in issued(market)} == {"VVAK"}


def test_a_day_that_comes_in_two_halves_is_not_taken_for_one_that_was_cut_off(market):
    sound = feed(small_nation(market, 12), "by time", newest_first=False)
    for half in (sound[:24] + sound[25:288], sound[288:]):
        load_reads(market, half)
    run(june(3))
    assert issued(market)[0] == (0, 2, "DEEM", DEEMED_KWH)


def test_a_gap_that_no_cut_explains_is_deemed_at_once_in_a_feeds_last_site(market):
    sound = feed(small_nation(market, 12), "by site", newest_first=True)
    load_reads(market, sound[:-48] + sound[-20:])
    run(june(3))
    assert issued(market)[-1] == (11, 2, "DEEM", DEEMED_KWH)


@pytest.mark.parametrize(("last", "expected"), [(1, []), (2, [(0, 2, "DEEM", DEEMED_KWH)])])
def test_a_first_day_waits_if_it_has_only_the_interval_that_ends_at_midnight(market, last, expected):
    load_reads(market, reads(june(3)) + reads(june(2))[:last])
    run(june(3))
    assert issued(market) == expected


def test_the_rest_may_come_in_pieces(market):
    load_reads(market, download(2))
    for first, end in ((20, 30), (30, 48)):
        run(june(3))
        load_reads(market, reads(june(2), [None] * first + solar(2)[first:end] + [None] * (48 - end)))
    run(june(3))
    assert issued(market) == [(0, 2, "VVAK", 20)]


@pytest.mark.parametrize("day", [SPRING, SPRING + DAY, AUTUMN.replace(year=2024, day=27), AUTUMN.replace(2024, 10, 28)])
def test_the_clock_changes_make_no_difference(market, day):
    load_reads(market, reads(day)[20:] + reads(day - DAY))
    assert DayRead.unscoped.get(read_date=day).flaw == Reason.UNFINISHED


def test_a_backfill_leaves_it_unless_told(market):
    load_reads(market, download(2))
    assert backfill.backfill(june(2), june(2), False, "a test").counts["missing"] == 1
    assert issued(market) == []
    backfill.backfill(june(2), june(2), True, "a test")
    assert issued(market) == [(0, 2, "DEEM", DEEMED_KWH)]


def test_a_wait_of_no_days_is_scenario_3_to_the_letter(market):
    parameters.UNFINISHED_WAIT.set("0", june(1), SERVER)
    load_reads(market, download(2))
    backfill.backfill(june(2), june(2), False, "a test")
    assert issued(market) == [(0, 2, "DEEM", DEEMED_KWH)]


def test_it_is_explained_and_queued(market, people):
    load_reads(market, download(19))
    run(june(20))
    page = words(people.owner.get(f"/exports/why/{MPRN}/{june(19)}/"))
    assert "stops in mid-day" in page
    assert "the run of 26 June 2025 will deem it" in page
    assert listed(people.esbn, "/exports/queues/awaiting-data/?lacks=rest") == [str(MPRN)]


@pytest.mark.parametrize(("cut", "set_aside"), [(0, 0), (1, 1), (6, 1)])
def test_a_last_row_that_was_cut_off_is_not_read_as_a_midnight(market, cut, set_aside):
    rows = [HEADER, *reads(june(1), "1"), *reads(june(2), "2")[:10]]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    assert market.load("meter-reads", text[: len(text) - cut].encode()).rows_set_aside == set_aside
    run(june(2))
    assert issued(market) == [(0, 1, "VVAK", Decimal(24))]
