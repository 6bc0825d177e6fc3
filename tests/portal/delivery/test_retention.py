import os
from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.db import IntegrityError, transaction
from django.utils import timezone

from portal.access.scope import SERVER
from portal.delivery import publisher, retention
from portal.delivery.models import IssuedFile
from portal.delivery.parameters import RETENTION
from portal.intake.models import Load
from portal.market import clock
from portal.operations import jobs
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from portal.store import blobs
from tests.support.market import body


@pytest.fixture(autouse=True)
def _own_folders(settings, tmp_path):
    settings.FILES_DIR, settings.SCRATCH_DIR = tmp_path / "files", tmp_path / "scratch"
    settings.SCRATCH_DIR.mkdir()


def purge_after(**time):
    return retention.purge(timezone.now() + timedelta(**time), "the schedule")


def test_retention_cannot_be_set_below_thirty_days(db):
    with pytest.raises(Refusal, match="between 30 and"):
        RETENTION.set("29", clock.today(), SERVER)


@pytest.fixture
def collected(files):
    IssuedFile.unscoped.update(collected_at=timezone.now())


def test_a_file_is_kept_for_its_days_and_then_only_its_row_is(people, files, collected):
    RETENTION.set("30", clock.today(), SERVER)
    assert purge_after(days=29, hours=23) == (0, 0)
    assert files[0].read() == b"<first/>"
    assert purge_after(days=30, hours=1) == (5, 5)
    assert purge_after(days=30, hours=1) == (0, 0)
    assert not any(blobs.path(file.key).exists() for file in files)
    assert IssuedFile.unscoped.exclude(purged_at=None).count() == 5
    assert Load.unscoped.get().read().startswith(b"Supplier ID")
    link = f"/files/{files[0].pk}/"
    assert (people.owner.get(link).status_code, people.outsider.get(link).status_code) == (410, 404)
    assert people.owner.api.get("/api/v1/files/").json()["results"] == []


def test_a_retention_applies_from_its_date(collected):
    RETENTION.set("30", clock.today() + timedelta(days=50), SERVER)
    assert (purge_after(days=48)[0], purge_after(days=51)[0]) == (0, 5)


def test_a_file_that_was_never_collected_is_kept_until_it_is(people, files):
    with transaction.atomic():
        (withdrawn,) = publisher.publish([publisher.Draft("WITHDRAWN", "S01", blobs.write(b"MPRN"), extension="csv")])
    owner, staff = people.owner.api, people.esbn.api
    link = f"/api/v1/files/{withdrawn.pk}/content/"
    assert body(staff.get(link)) == b"MPRN"
    assert purge_after(days=4000) == (0, 0)
    assert body(owner.get(link)) == b"MPRN"
    assert purge_after(days=4000) == (1, 1)


def test_staff_can_remove_the_overdue_files_that_they_were_shown(people, files, monkeypatch):
    page = "/files/remove-overdue/"
    form = {"reason": "S01 has left the market", "last_id": files[-1].pk}

    def kept():
        return list(IssuedFile.unscoped.filter(purged_at=None).order_by("id"))

    assert "No file in the list is overdue" in people.esbn.get(page).text
    people.esbn.post(page, form)
    assert kept() == files
    monkeypatch.setattr(retention, "_days_kept", lambda now: 0)
    assert "4 uncollected files are past the retention period" in people.esbn.get("/").text
    assert "345: Export register reads" in people.esbn.get(page).text
    assert [who.post(page, form).status_code for who in (people.owner, people.auditor)] == [403, 403]
    people.esbn.post(page, form | {"reason": ""})
    people.esbn.post(f"{page}?recipient=nobody", form)
    assert kept() == files
    people.esbn.post(f"{page}?recipient=S01", form | {"last_id": files[1].pk})
    assert kept() == files[2:]
    events = AuditEvent.unscoped.filter(action="Removed an uncollected file").values_list("actor", "subject", "detail")
    assert sorted(events) == [("esbn", file.name, form["reason"]) for file in files[:2]]
    people.esbn.post(page, form)
    assert kept() == [files[4]]  # it is NI's
    assert purge_after(days=2) == (0, 4)


def test_a_purge_that_was_killed_is_finished_by_the_next(files):
    IssuedFile.unscoped.filter(pk=files[0].pk).update(purged_at=timezone.now())
    assert purge_after(days=2) == (0, 1)
    assert [blobs.path(file.key).exists() for file in files] == [False, True, True, True, True]


def test_a_blob_stays_while_any_row_wants_it(files):
    with transaction.atomic():
        publisher.publish([publisher.Draft("344", "S02", blobs.Blob(files[0].key, files[0].sha256, files[0].size))])
    IssuedFile.unscoped.filter(pk=files[0].pk).update(purged_at=timezone.now())
    assert purge_after(days=2) == (0, 0)


def test_left_overs_go_after_a_day(people, files, settings):
    orphan, upload = blobs.path(blobs.write(b"of a killed job").key), settings.SCRATCH_DIR / "tmpab12.upload.csv"
    not_a_blob = orphan.with_name("notes.gz")
    sheet, lock = settings.SCRATCH_DIR / "tmpcd34" / "sheet", settings.SCRATCH_DIR / "locks" / "1"
    for path in (upload, not_a_blob, sheet, lock):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    assert people.owner
    purge_after(hours=11)
    assert (orphan.exists(), upload.exists(), Session.objects.count()) == (True, True, 1)
    assert sheet.exists()
    purge_after(hours=25)
    assert (orphan.exists(), upload.exists(), Session.objects.count()) == (False, False, 0)
    assert (not_a_blob.exists(), lock.exists(), sheet.parent.exists()) == (True, True, False)
    assert files[0].read() == b"<first/>"


def test_a_new_store_does_not_wipe_an_older_stores_files(db):
    theirs = blobs.path(blobs.write(b"named in another database").key)
    os.utime(theirs, (0, 0))
    assert purge_after(days=2) == (0, 0)


def test_the_purge_is_scheduled_and_is_a_command(market, files):
    assert jobs.TYPES["delivery.purge"].schedule == {"hour": 3, "minute": 30}
    assert "0 files reached the end of the retention period" in market.command("purge_files")


@pytest.mark.parametrize("change", [{"sha256": "0"}, {"recipient": "S02"}, {"issued_at": timezone.now()}, None])
def test_the_store_refuses_to_alter_or_delete_an_issued_file(files, change):
    with pytest.raises(IntegrityError, match="final"), transaction.atomic():
        IssuedFile.unscoped.filter(pk=files[0].pk).update(**change) if change else files[0].delete()
