"""S01's site exports 10 kWh a day, and a second site is deemed."""

from decimal import Decimal

import pytest
from django.core.management import CommandError

from exports.models import Discrepancy, IssuedRegister, Move, SiteDay
from portal.delivery.models import IssuedFile, LostFile
from tests.exports.replacements.support import replace
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run, sent_days, solar
from tests.support.market import body, site
from tests.support.restoring import contents, listed, lost
from tests.support.tampering import faults

pytestmark = pytest.mark.usefixtures("ids_put_back")


def feed(market, number, kw=1):
    load_reads(market, reads(june(number), solar(kw)) + register(june(number), 10 * (number - 1 + kw)))


@pytest.fixture
def copies(market, tmp_path):
    market.sites(site(MPRN, "2025-01-01", **SMART), site(MPRN + 1, "2025-01-01", Supplier="S01", MEC="4", MCC="MCC02"))
    feed(market, 1)
    run(june(2))
    return tmp_path / "copies"


def test_values_come_back_as_issued_whatever_is_loaded_next(market, copies, people):
    with lost(copies):
        feed(market, 2)
        run(june(3))
    assert "2 files were recovered. No files were left out." in market.command("recover_files", copies)
    assert "0 files were recovered. 2 files were already in the portal." in market.command("recover_files", copies)
    assert not Discrepancy.unscoped.exists()
    before = listed()
    assert contents(copies).items() <= before.items()
    why = body(people.owner.get(f"/exports/why/{MPRN}/2025-06-02/")).decode()
    assert "Actual export was issued for 2 June 2025" in why

    feed(market, 2, kw=2)
    run(june(3))
    assert listed() == before
    assert [sum(day.kw) / 2 for day in sent_days(market) if day.mprn == MPRN] == [Decimal(10)] * 2
    assert list(Discrepancy.unscoped.values_list("issued_w", "now_w")) == [(20_000, 40_000)]

    assert faults() == []


@pytest.mark.slow
def test_days_that_moved_there_and_back_end_with_their_last_holder(market, copies):
    def switch(supplier_id):
        market.sites(site(MPRN, "2025-06-01", Supplier=supplier_id, MIC=market.files_made))

    with lost(copies):
        feed(market, 2)
        run(june(3))
        for supplier_id in ("S02", "S01", "S02"):
            switch(supplier_id)
            run(june(3))
    switch("S02")
    with pytest.raises(CommandError, match="Recover that supplier's WITHDRAWN file too"):
        market.command("recover_files", copies / "S02")
    assert "No files were left out" in market.command("recover_files", copies)
    moves = Move.unscoped.filter(read_date=june(2)).order_by("number")
    assert [move.to_supplier_id for move in moves] == [None, "S02", None, "S01", None, "S02"]
    before = listed()
    run(june(3))
    assert listed() == before
    assert faults() == []


def test_a_day_issued_again_before_the_recovery_keeps_its_new_values_and_the_old_file_is_named(market, copies):
    with lost(copies):
        feed(market, 2)
        run(june(3))
    feed(market, 2, kw=2)
    run(june(3))
    with pytest.raises(CommandError, match=f"344_S01_20250603_0001.xml: MPRN {MPRN} on 2025-06-02 was issued with oth"):
        market.command("recover_files", copies)
    assert SiteDay.unscoped.get(mprn=MPRN, read_date=june(2)).sum_w == 40_000
    assert faults() == []


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[:-300], "The file has changed since it was issued"),
        (lambda content: content.replace(b"\n", b"\r\n"), "its header is not that of a 344 for S01"),
        (lambda content: content.replace(b'"1.000"', b'"-1.000"'), "The file has changed since it was issued"),
        (lambda content: content.replace(b'RecipientID="S01"', b'RecipientID="S02"'), "its header is not"),
        (lambda content: content.replace(b"10000000002", b"10000000009"), "10000000009 on 2025-06-02 has no MEC"),
        (lambda content: content.replace(b"10000000002", b"10000000001"), "is in the file twice"),
        (lambda content: b"", "The file has changed since it was issued"),
    ],
)
def test_a_spoilt_copy_is_named_and_leaves_nothing_behind(market, copies, spoil, cause):
    with lost(copies):
        feed(market, 2)
        run(june(3))
    path = copies / "S01" / "344_S01_20250603_0001.xml"
    whole = path.read_bytes()
    path.write_bytes(spoil(whole))
    (copies / "notes.txt").write_text("From S01")
    with pytest.raises(CommandError) as refusal:
        market.command("recover_files", copies)
    _, of_344, of_345, of_notes = str(refusal.value).splitlines()
    assert cause in of_344
    assert "has no 344" in of_345
    assert "notes.txt: This is not the name of an issued file" in of_notes
    assert not SiteDay.unscoped.filter(read_date=june(2)).exists()
    assert LostFile.unscoped.filter(file=None).count() == 2

    path.write_bytes(whole)
    assert "2 files were recovered" in market.command("recover_files", copies)
    assert not LostFile.unscoped.filter(file=None).exists()


def test_the_old_file_store_gives_what_was_committed_and_no_more(
    market, copies, settings, tmp_path, django_capture_on_commit_callbacks
):
    settings.FILES_DIR, own = tmp_path / "old", settings.FILES_DIR
    with lost(copies):
        with django_capture_on_commit_callbacks(execute=True):
            feed(market, 2)
            run(june(3))
        issued = set(IssuedFile.unscoped.values_list("name", "sha256"))
        feed(market, 3)
        run(june(4))  # as if killed before its commit
    settings.FILES_DIR = own
    output = market.command("recover_files", tmp_path / "old")
    assert set(IssuedFile.unscoped.values_list("name", "sha256")) == issued
    assert output.count("There is no record that this 34") == 2
    assert faults() == []


def test_a_store_that_was_never_restored_takes_nothing(market, tmp_path):
    with pytest.raises(CommandError, match="never restored"):
        market.command("recover_files", tmp_path)


def test_replacements_come_back_with_their_versions(market, copies):
    def load_corrections():
        load_reads(market, reads(june(1), solar(2)) + register(june(1), 20))
        market.sites(site(MPRN + 1, "2025-06-01", MEC="none"))

    def stored():
        days = SiteDay.unscoped.current().values_list("mprn", "holder_id", "version", "sum_w")
        return list(days), list(IssuedRegister.unscoped.values_list("wh", flat=True))

    with lost(copies):
        load_reads(market, reads(june(1), solar("1.5")) + register(june(1), 15))
        replace(market, "--approve")
        load_corrections()
        replace(market, "--approve")
    load_corrections()
    assert "No files were left out" in market.command("recover_files", copies)
    assert stored() == ([(MPRN, "S01", 3, 40_000)], [20_000])
    before = listed()
    run(june(2))
    assert "nothing to replace" in replace(market, "--approve")
    assert (listed(), faults()) == (before, [])
