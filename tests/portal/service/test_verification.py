import gzip

import pytest
from django.core.management import CommandError
from django.db import connection, transaction
from django.utils import timezone

from portal.access.scope import SCHEDULE
from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.intake.models import Load
from portal.operations import alerts
from portal.service import tasks
from portal.store import blobs


@pytest.fixture
def file(market):
    with transaction.atomic():
        return publisher.publish([publisher.Draft("DOM_CUST", "S01", blobs.write(b"MPRN\n" * 99), extension="csv")])[0]


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "cannot be read"),
        (lambda path: path.write_bytes(path.read_bytes()[:12] + bytes(40)), "cannot be read"),
        (lambda path: path.write_bytes(gzip.compress(b"MPRM\n" * 99)), "does not match its checksum"),
    ],
)
def test_a_damaged_file_is_named_whether_issued_or_loaded(file, market, damage, fault):
    assert "checksums: 2 checked, 0 wrong." in market.command("verify")
    load = Load.unscoped.get()
    for row in (file, load):
        damage(blobs.path(row.key))
    with pytest.raises(CommandError, match=rf"(?s)2 faults.*{load.name} .*{fault}.*{file.name} .*{fault}"):
        market.command("verify")


def test_a_purged_file_is_not_missed(file, market):
    blobs.path(file.key).unlink()
    IssuedFile.unscoped.update(purged_at=timezone.now())
    assert "All is in order." in market.command("verify")


def test_a_lost_guard_is_found(market):
    table = " ON operations_auditevent" if connection.vendor == "postgresql" else ""
    with connection.cursor() as cursor:
        cursor.execute(f"DROP TRIGGER operations_auditevent_no_delete{table}")
    with pytest.raises(CommandError, match="operations_auditevent has lost the triggers"):
        market.command("verify")


def test_staff_are_told_what_the_nightly_check_finds(file, market):
    tasks.verify_latest.start(SCHEDULE)
    assert market.work().state == "done"
    blobs.path(file.key).unlink()
    tasks.verify_latest.start(SCHEDULE)
    job = market.work()
    assert file.name in job.outcome
    assert [trouble.url for trouble in alerts.current(timezone.now())] == [f"/operations/jobs/{job.pk}/"]
