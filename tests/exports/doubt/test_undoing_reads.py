import pytest
from django.core.management import CommandError

from exports.models import DayRead, RegisterRead
from exports.runs import queues
from portal.access.scope import SERVER
from tests.exports.doubt.support import issued, report
from tests.exports.support import HEADER, MPRN, june, load_reads, reads, register, run, sent_registers, solar

pytestmark = pytest.mark.usefixtures("smart")


def test_what_a_file_replaced_comes_back(market):
    load_reads(market, reads(june(7), solar(2)) + register(june(6), 500) + register(june(7), 520))
    wrong = load_reads(market, reads(june(7), solar(9)) + register(june(7), 501) + reads(june(7), mprn=MPRN + 1))
    assert run(june(8)).counts["doubted"] == 1
    market.command("undo_load", wrong.pk)
    assert (report(market, "doubted"), report(market, "unpaid"), list(queues.no_meter_point(SERVER))) == ([], [], [])
    run(june(8))
    assert (issued(market), sent_registers(market)) == ([(0, 7, "VVAK", 20)], [(june(7), 520)])


def test_late_data_can_be_undone_with_its_discrepancy(market):
    load_reads(market, reads(june(7), solar(2)))
    run(june(8))
    late = load_reads(market, reads(june(7), solar(1)))
    assert len(report(market, "discrepancies")) == 1
    market.command("undo_load", late.pk)
    assert report(market, "discrepancies") == []


def test_the_refusal_says_what_was_issued(market):
    load = load_reads(market, reads(june(7), solar(2)) + register(june(7), 520))
    run(june(8))
    with pytest.raises(CommandError, match=r"(?s)issue 1 site-day, for 7 June 2025.*issue 1 register read"):
        market.command("undo_load", load.pk)


def test_files_that_built_on_each_other_are_undone_last_first(market):
    first = load_reads(market, reads(june(7), solar(2))[:24])
    second = load_reads(market, reads(june(7), solar(2))[24:])
    with pytest.raises(CommandError, match=f"{second.name}.*Undo it first"):
        market.command("undo_load", first.pk)
    market.command("undo_load", second.pk), market.command("undo_load", first.pk)
    assert not DayRead.unscoped.exists()


def test_a_dry_run_keeps_nothing(market):
    path = market.file([HEADER, *reads(june(7)), *register(june(7), 520)])
    assert "with new intervals: 1" in market.command("load", "meter-reads", path, "--dry-run")
    assert not DayRead.unscoped.exists()
    assert not RegisterRead.unscoped.exists()
