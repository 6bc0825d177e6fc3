import json
import os
import shutil
from pathlib import Path

import psycopg
import pytest
from django.core.management import CommandError
from django.db import transaction

from portal.delivery import publisher
from portal.refusal import Refusal
from portal.service.backups import creation, folder
from portal.store import blobs
from tests.support import stores
from tests.support.installations import Installation, postgresql_database

FILL = """
import django; django.setup()
from portal.demo import market
from portal.operations.models import Job
market.fill(sites=120, days=10)
Job.unscoped.create(pk=5000, name="gone").delete()
"""


def fingerprint(installation):
    done = installation.finish(installation.python("-m", "tests.support.fingerprint"))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.installation
def test_a_market_survives_back_up_on_sqlite_and_on_postgresql_its_move_and_back_up_there(tmp_path):
    source = Installation(tmp_path / "source")
    stores.copy_into(source.folder)
    filled = source.finish(source.python("-c", FILL))
    assert filled.returncode == 0, filled.stderr
    (source.folder / "sftp-host-key").write_text("a host key")
    expected = fingerprint(source)
    assert expected["is_final"]
    assert expected["tables"]["exports_siteday"][0] > 500
    assert not any(faults for _, faults in expected["verified"].values())
    of_sqlite = source.ok("backup", tmp_path / "of-sqlite").splitlines()[-1]
    if os.environ.get("DATABASE_URL"):
        _check_move_and_restore(of_sqlite, tmp_path, expected)
    else:
        restored = Installation(tmp_path / "restored")
        restored.ok("restore", of_sqlite)
        assert fingerprint(restored) == expected


def _check_move_and_restore(of_sqlite, tmp_path, expected):
    with postgresql_database() as first_url, postgresql_database() as second_url:
        moved = Installation(tmp_path / "moved", DATABASE_URL=first_url)
        killed = moved.killed("portal.service.backups.postgresql:_copy_table", 9, "restore", of_sqlite)
        assert killed.returncode == -9
        moved.ok("restore", of_sqlite)
        assert fingerprint(moved) == expected
        with psycopg.connect(first_url) as store:
            assert store.execute("SELECT nextval('operations_job_id_seq')").fetchone() > (5000,)
        moved.ok("backup", tmp_path / "of-postgresql")
        again = Installation(tmp_path / "again", DATABASE_URL=second_url)
        again.ok("restore", tmp_path / "of-postgresql")
        assert fingerprint(again) == expected


@pytest.fixture
def issue(transactional_db, settings, tmp_path, request):
    """Issues a file, in a store whose commits a back-up can see."""
    settings.FILES_DIR = tmp_path / "files"
    request.getfixturevalue("market")

    def issue_one(content):
        with transaction.atomic():
            return publisher.publish([publisher.Draft("DOM_CUST", "S01", blobs.write(content), extension="csv")])[0]

    return issue_one


def test_a_back_up_has_files_that_come_or_go_while_it_is_made(issue, tmp_path, monkeypatch):
    old, snapshot, new = issue(b"old"), creation._snapshot, []

    def busy_snapshot(target):
        new.append(issue(b"new"))
        snapshot(target)
        blobs.path(old.key).unlink()  # as the purge would

    monkeypatch.setattr(creation, "_snapshot", busy_snapshot)
    backup = folder.read(creation.back_up(tmp_path / "backups").path)
    assert {f"files/{old.key}", f"files/{new[0].key}"} <= backup.sums.keys()
    backup.refuse_if_damaged()
    assert backup.path.stat().st_mode & 0o077 == 0


def test_back_ups_share_their_files_and_only_the_latest_are_kept(issue, market, tmp_path):
    file, parent = issue(b"content"), tmp_path / "backups"
    paths = [Path(market.command("backup", parent, "--keep", 2).splitlines()[-1]) for _ in range(3)]
    assert sorted(parent.iterdir()) == paths[1:]
    assert (paths[1] / "files" / file.key).samefile(paths[2] / "files" / file.key)

    blobs.path(file.key).unlink()
    with pytest.raises(CommandError, match="lacks files that are missing from the file store: 1"):
        market.command("backup", parent, "--keep", 1)
    assert len(folder.complete_backups(parent)) == 3


def test_a_restore_refuses_what_it_cannot_do_safely(issue, market, tmp_path, monkeypatch):
    file = issue(b"content")
    backup = creation.back_up(tmp_path / "backups")
    with pytest.raises(CommandError, match="The store is not empty"):
        market.command("restore", backup.path)
    with monkeypatch.context() as patch, pytest.raises(CommandError, match="not the back-up's key"):  # noqa: PT012
        patch.setenv("PORTAL_SECRET_KEY", "another" * 9)
        market.command("restore", backup.path)

    (backup.path / "files" / file.key).write_bytes(b"rotten")
    with pytest.raises(Refusal, match=f"{file.key} has changed"):
        backup.refuse_if_damaged()
    description = backup.path / "backup.json"
    description.write_text(description.read_text().replace("operations.0001", "operations.9999"))
    with pytest.raises(CommandError, match="later version"):
        market.command("restore", backup.path)
    shutil.copy(description, backup.path / "SHA256SUMS")
    with pytest.raises(CommandError, match="is damaged"):
        market.command("restore", backup.path)
    description.unlink()
    with pytest.raises(CommandError, match="not a whole back-up"):
        market.command("restore", backup.path)
