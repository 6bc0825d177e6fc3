"""Meter 7 is registered from January, and meter 8 takes its place on 3 June. The register knows no meter 9."""

from itertools import permutations

import pytest
from django.core.management import CommandError

from exports.register_read_rules import Doubt
from exports.runs import queues
from portal.access.scope import SERVER
from tests.exports.doubt.support import DEEMED_KWH, issued, report
from tests.exports.support import AUTUMN, DAY, MPRN, june, load_reads, reads, register, run, sent_registers, solar
from tests.support.market import site
from tests.support.pages import set_today, words

pytestmark = pytest.mark.usefixtures("smart")
REMOVED = reads(june(7), "0", serial="7") + register(june(6), 5000, serial="7") + register(june(7), 5000, serial="7")
REGISTERED = reads(june(7), solar(2), serial="8")
UNKNOWN = reads(june(7), solar(3), serial="9") + register(june(7), 300, serial="9")


def exchange(market):
    market.sites(site(MPRN, june(3), Serial="8"))


@pytest.mark.parametrize("files", [[REGISTERED, REMOVED], [REMOVED, REGISTERED], [REMOVED + REGISTERED]])
def test_a_removed_meters_zeros_do_not_overwrite_its_successor(market, files):
    exchange(market)
    assert sum(load_reads(market, rows).rows_set_aside for rows in files) == len(REMOVED)
    run(june(8))
    assert (issued(market), sent_registers(market)) == ([(0, 7, "VVAK", 20)], [])


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("files", list(permutations([REGISTERED + register(june(7), 80, serial="8"), UNKNOWN])))
def test_the_registered_meter_wins_in_any_order(market, files, together):
    exchange(market)
    for rows in [files[0] + files[1]] if together else files:
        load_reads(market, rows)
    run(june(8))
    assert (issued(market), sent_registers(market)) == ([(0, 7, "VVAK", 20)], [(june(7), 80)])


def test_the_two_meters_may_be_far_apart_in_a_large_file(market, monkeypatch):
    monkeypatch.setattr("portal.intake.frames.BLOCK_BYTES", 1000)
    rows = [row for serial in "97" for row in reads(june(7), solar(3 if serial == "9" else 2), serial=serial)]
    load_reads(market, [one for row in rows for one in (row, [MPRN + 1, "5", "0", *row[3:]])])
    run(june(8))
    assert issued(market) == [(0, 7, "VVAK", 20)]


def test_another_meters_intervals_fill_no_gap(market):
    exchange(market)
    load_reads(market, UNKNOWN)
    part = load_reads(market, REGISTERED[1:])
    market.command("undo_load", part.pk)
    load_reads(market, REGISTERED[1:])
    run(june(8))
    assert issued(market) == [(0, 7, "DEEM", DEEMED_KWH)]


def test_an_unknown_serial_is_used_if_there_is_no_other_and_is_listed(market):
    exchange(market)
    load_reads(market, REMOVED + UNKNOWN)
    run(june(8))
    assert (issued(market), sent_registers(market)) == ([(0, 7, "VVAK", 30)], [(june(7), 300)])
    assert queues.doubted_reads(SERVER).get().doubt == Doubt.SERIAL_DIFFERS


def test_a_correction_with_no_serial_is_taken_to_be_the_registered_meters(market):
    load_reads(market, reads(june(7), solar(3)))
    load_reads(market, reads(june(7), solar(2), serial=""))
    run(june(8))
    assert issued(market) == [(0, 7, "VVAK", 20)]


def test_reads_loaded_before_the_exchange_was_recorded_are_never_used(market):
    load_reads(market, REMOVED)
    exchange(market)
    run(june(8))
    assert [row["Cause"] for row in report(market, "doubted")] == ["The reads are from a removed meter"]
    with pytest.raises(CommandError, match="can be issued as read"):
        market.command("release_exports", "--as-actual")
    load_reads(market, REGISTERED)
    run(june(8))
    assert (issued(market), sent_registers(market)) == ([(0, 7, "VVAK", 20)], [])


def test_a_removed_meters_part_day_waits_too_if_the_exchange_is_recorded_late(market, people):
    load_reads(market, reads(june(7), "0", serial="7")[20:])
    exchange(market)
    run(june(8))
    assert [row["Cause"] for row in report(market, "doubted")] == ["The reads are from a removed meter"]
    assert "from a meter that had been removed" in words(people.owner.get(f"/exports/why/{MPRN}/{june(7)}/"))
    load_reads(market, REGISTERED)
    run(june(9))
    assert issued(market) == [(0, 7, "VVAK", 20)]


@pytest.mark.parametrize("files", [[REGISTERED, REMOVED], [REMOVED, REGISTERED], [REMOVED + REGISTERED]])
def test_the_same_file_is_read_again_once_the_exchange_is_recorded(market, files):
    for rows in files:
        load_reads(market, rows)
    exchange(market)
    assert load_reads(market, max(files, key=lambda rows: REGISTERED[0] in rows)).state == "loaded"
    run(june(8))
    assert issued(market) == [(0, 7, "VVAK", 20)]


def test_two_meters_do_not_confuse_the_repeated_hour(market, monkeypatch):
    set_today(monkeypatch, AUTUMN + DAY)
    exchange(market)
    load_reads(market, reads(AUTUMN, "0", serial="7") + reads(AUTUMN, "1", serial="8"))
    run(AUTUMN + DAY)
    assert issued(market) == [(0, 26, "VVAK", 25)]
