import gzip
import os
import time
from datetime import timedelta

import pytest
from django.utils import timezone

from portal.intake import inbox, kinds, pipeline
from portal.intake.models import Load
from portal.operations import alerts
from portal.register.models import MeterPoint, Supplier
from tests.support.market import csv_rows

SUPPLIER = "Supplier ID,Name\nS07,Seven\n"
COLLECT = "from portal.intake import inbox; inbox.QUIET_SECONDS = 0; inbox.collect()"


@pytest.fixture
def root(settings, tmp_path, monkeypatch):
    settings.INBOX_DIR = tmp_path / "inbox"
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    return settings.INBOX_DIR


def leave(root, name, content=SUPPLIER):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_text(content)
    return root / name


def fed():
    return list(Load.unscoped.filter(actor="the inbox").order_by("id").values_list("name", "state"))


def fed_after(seconds):
    later = time.time() + seconds
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "time", lambda: later)
        inbox.collect()
    return fed()


def troubles(**later):
    return [t.text for t in alerts.current(timezone.now() + timedelta(**later)) if not t.key.startswith("late")]


def test_files_load_in_order_and_are_moved_aside_with_their_reports(market, root):
    leave(root, "meter-points/sites.csv", "MPRN,Effective From,Supplier\n10000000001,2025-01-01,S07\n")
    leave(root, "suppliers/a-later.csv", "Supplier ID,Name\nS07,Renamed\n")
    os.utime(leave(root, "suppliers/z-earlier.csv"), (0, 0))
    inbox.collect()
    inbox.collect()
    assert fed() == [("z-earlier.csv", "loaded"), ("a-later.csv", "loaded"), ("sites.csv", "loaded")]
    assert (Supplier.unscoped.get(pk="S07").name, MeterPoint.unscoped.count()) == ("Renamed", 1)
    moved, report = sorted((root / "suppliers/done").glob("*-z-earlier*"))
    assert moved.read_text() == SUPPLIER
    assert report.read_text() == "z-earlier.csv: Loaded. Rows read: 1. Suppliers added: 1.\n"
    assert inbox.waiting(root / "suppliers") == []


def test_a_refused_file_is_trouble_until_one_of_its_name_loads(market, root):
    leave(root, "suppliers/feed.csv", SUPPLIER + "LONG,Eight\n")
    inbox.collect()
    _, problems, report = sorted((root / "suppliers/refused").iterdir())
    assert "Row 3, Supplier ID" in report.read_text()
    assert [row["Name"] for row in csv_rows(problems.read_bytes())] == ["Eight"]
    assert troubles() == ["The incoming file feed.csv was refused, and nothing in it was loaded"]
    leave(root, "suppliers/feed.csv")
    inbox.collect()
    assert troubles() == []


def test_a_file_still_being_written_is_not_read(market, root, monkeypatch):
    for name in ("a.csv.part", ".a.csv.Xy12", "a.csv.FILEPART", "~$a.xlsx"):
        leave(root, f"suppliers/{name}")
    (root / "suppliers/link.csv").symlink_to(market.file(SUPPLIER.encode()))
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 60)
    with (root / "suppliers/slow.csv").open("w") as slow:
        print("Supplier ID,Name\nS07,Se", end="", file=slow, flush=True)
        assert fed_after(14 * 60) == []
        print("ven", file=slow)
    os.utime(root / "suppliers/slow.csv", (0, 0))  # as a copy that keeps its source's time would
    assert fed_after(0) == []
    assert (fed_after(61), Supplier.unscoped.get(pk="S07").name) == ([("slow.csv", "loaded")], "Seven")


def test_text_with_no_last_line_end_waits_15_times_as_long_but_an_archive_does_not(market, root, monkeypatch):
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 60)
    leave(root, "suppliers/plain.csv", "Supplier ID,Name\nS08,Eight")
    (root / "suppliers/whole.gz").write_bytes(gzip.compress(SUPPLIER.encode()))
    (root / "suppliers/cut.gz").write_bytes(gzip.compress(SUPPLIER.encode())[:-9])
    assert dict(fed_after(61)) == {"whole.gz": "loaded", "cut.gz": "refused"}
    assert fed_after(15 * 60 + 1)[-1] == ("plain.csv", "loaded")


def test_a_file_in_the_wrong_place_is_trouble_after_an_hour(market, root):
    leave(root, "supliers/a.csv")
    inbox.collect()
    assert troubles(minutes=59) == []
    assert troubles(minutes=61) == [
        "supliers/a.csv has been in the inbox for over an hour. Move it to the folder for its kind"
    ]


def test_no_file_overtakes_one_that_is_being_tried_again_and_none_blocks_the_rest(market, root, monkeypatch):
    errors, load_received = [OSError("No space left"), ZeroDivisionError()], pipeline.load_received

    def faulty(*arguments):
        if errors:
            raise errors.pop(0)
        load_received(*arguments)

    monkeypatch.setattr(pipeline, "load_received", faulty)
    os.utime(leave(root, "suppliers/first.csv"), (0, 0))
    leave(root, "suppliers/second.csv")
    inbox.collect()
    assert fed() == [("first.csv", "queued")]
    inbox.collect()
    assert fed() == [("first.csv", "queued"), ("second.csv", "loaded")]
    assert "Failed. Nothing was loaded" in next((root / "suppliers/refused").glob("*.txt")).read_text()


def test_killed_at_each_step_and_then_run_twice_at_once_it_loads_a_file_once(processes, market, root):
    processes.environment["PORTAL_INBOX_DIR"] = str(root)
    leave(root, "suppliers/feed.csv")
    for step in ("pipeline:receive", "pipeline:_apply", "pipeline:load_received"):
        killed = processes.killed(f"portal.intake.{step}", 1, "shell", "-c", COLLECT)
        assert killed.returncode == -9, killed.stderr
    racers = [processes.start("shell", "-c", COLLECT) for _ in range(2)]
    assert [processes.finish(racer).returncode for racer in racers] == [0, 0]
    assert fed() == [("feed.csv", "loaded")]
    assert len(list((root / "suppliers/done").iterdir())) == 2
    assert list((root / "suppliers/.taken").iterdir()) == []


def test_the_register_comes_first_whatever_was_imported_first(monkeypatch):
    backwards = sorted(kinds.KINDS.items(), key=lambda item: item[1].apply.__module__.startswith("portal.register"))
    monkeypatch.setattr(kinds, "KINDS", dict(backwards))
    assert list(kinds.kinds_in_order())[:2] == ["suppliers", "meter-points"]


def test_a_file_over_the_limit_is_refused_without_being_copied(market, root, monkeypatch):
    monkeypatch.setattr("portal.intake.limits.MAX_FILE_BYTES", len(SUPPLIER))
    leave(root, "suppliers/at.csv")
    os.utime(leave(root, "suppliers/over.csv", SUPPLIER + "\n"), (0, 0))
    inbox.collect()
    assert fed() == [("over.csv", "refused"), ("at.csv", "loaded")]
    assert Load.unscoped.get(name="over.csv").size == 0
    assert "larger than the limit" in next(root.glob("suppliers/refused/*.report.txt")).read_text()


def test_a_file_that_is_moved_aside_as_a_run_looks_for_it_holds_nothing_up(db, root, monkeypatch):
    taken, scandir = leave(root, "meter-reads/.taken/1/reads.csv"), os.scandir
    assert inbox.has_backlog(["meter-reads"], timezone.now())

    def just_too_late(folder):
        if os.path.samefile(folder, taken.parent):
            taken.unlink()
            taken.parent.rmdir()
        return scandir(folder)

    monkeypatch.setattr(os, "scandir", just_too_late)
    assert not inbox.has_backlog(["meter-reads"], timezone.now())
    assert not taken.exists()
