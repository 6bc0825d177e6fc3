import errno
import json
import os
import shutil
import subprocess
from io import BytesIO, StringIO, TextIOWrapper
from pathlib import Path

import psycopg
import pyrage
import pytest
from django.core.management import CommandError, call_command
from django.db import transaction

from portal.delivery import publisher
from portal.refusal import Refusal
from portal.service.backups import creation, encryption, folder, restoration
from portal.store import blobs
from tests.support import stores
from tests.support.installations import Installation, postgresql_database

WHOLE_MARKET = """
from portal.demo import market
from portal.operations.models import Job
market.fill(sites=40, days=10)
Job.unscoped.create(pk=5000, name="gone").delete()
"""
ONE_LOAD = """
import pathlib, tempfile
from tests.support.market import Market
with tempfile.TemporaryDirectory() as folder: Market(pathlib.Path(folder))
"""
AGE_HEADER = b"age-encryption.org/v1\n"


def fingerprint(installation, first="", then=""):
    """Return what a store holds. The Python before and after it shares its process, since starting one is dear."""
    script = [
        "import django, io, runpy; django.setup()",
        "from django.core.management import call_command",
        "def run(*command): call_command(*command, stdout=io.StringIO())",
        first,
        "runpy.run_module('tests.support.fingerprint', run_name='__main__')",
        then,
    ]
    done = installation.finish(installation.python("-c", "\n".join(script)))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def command(*words):
    return f"run(*{list(map(str, words))})"


def new_identity(path):
    """Write an identity file, and return its public key."""
    identity = pyrage.x25519.Identity.generate()
    path.write_text(f"# public key: {identity.to_public()}\n{identity}\n")
    return str(identity.to_public())


def not_encrypted(parent):
    """Return the names of the files in a folder that have content and are not in the age format."""
    contents = {path: path.read_bytes() for path in parent.rglob("*") if path.is_file()}
    return {path.name for path, content in contents.items() if content and not content.startswith(AGE_HEADER)}


@pytest.mark.installation
def test_a_store_survives_an_encrypted_back_up_and_on_postgresql_its_move_there(tmp_path):
    """A move converts every type of value, so it needs a whole market. SQLite copies itself, whatever it holds."""
    is_move = bool(os.environ.get("DATABASE_URL"))
    source, backups, identity = Installation(tmp_path / "source"), tmp_path / "backups", tmp_path / "identity"
    recipient = new_identity(identity)
    stores.copy_into(source.folder)
    (source.folder / "sftp-host-key").write_text("a host key")
    expected = fingerprint(source, WHOLE_MARKET if is_move else ONE_LOAD, command("backup", backups))
    assert expected["is_final"]
    assert expected["tables"]["exports_siteday" if is_move else "intake_load"][0] > (150 if is_move else 0)
    assert not any(faults for _, faults in expected["verified"].values())
    back_up, restore = ("backup", backups, "--keep", 1), ("restore", backups, "--identity", identity)

    if is_move:
        with postgresql_database(migrated=True) as first_url, postgresql_database() as second_url:
            moved = Installation(tmp_path / "moved", DATABASE_URL=first_url, PORTAL_BACKUP_RECIPIENT=recipient)
            assert moved.killed("portal.service.backups.postgresql:_copy_table", 9, *restore).returncode == -9
            assert fingerprint(moved, command(*restore), command(*back_up)) == expected
            with psycopg.connect(first_url) as store:
                assert store.execute("SELECT nextval('operations_job_id_seq')").fetchone() > (5000,)
            restored = fingerprint(Installation(tmp_path / "again", DATABASE_URL=second_url), command(*restore))
    else:
        source.environment["PORTAL_BACKUP_RECIPIENT"] = recipient
        assert source.killed("portal.service.backups.creation:_snapshot", 1, *back_up).returncode == -9
        whole, killed = folder.all_backups(backups)
        assert (folder.read(backups).path, not_encrypted(killed)) == (whole, set())
        source.ok(*back_up)
        restored = fingerprint(Installation(tmp_path / "restored"), command(*restore))
    assert restored == expected
    assert not_encrypted(backups) == {"backup.json", "SHA256SUMS"}


@pytest.fixture
def issue(db, settings, tmp_path, request):
    """Issues a file, into a file store that has no other."""
    settings.FILES_DIR = tmp_path / "files"
    request.getfixturevalue("market")

    def issue_one(content):
        with transaction.atomic():
            return publisher.publish([publisher.Draft("DOM_CUST", "S01", blobs.write(content), extension="csv")])[0]

    return issue_one


@pytest.fixture
def back_up(issue, tmp_path, monkeypatch):
    """Runs `backup` with a stand-in for the store, and returns the back-up and what was printed."""
    monkeypatch.setattr(creation, "_snapshot", lambda backup: backup.add(backup.store, BytesIO(b"the store")))

    def run(*options):
        call_command("backup", tmp_path / "backups", *options, stdout=(out := StringIO()))
        return folder.read(Path(out.getvalue().splitlines()[-1])), out.getvalue()

    return run


def test_a_back_up_has_files_that_come_or_go_while_it_is_made(issue, back_up, tmp_path, monkeypatch):
    old, snapshot, new = issue(b"old"), creation._snapshot, []

    def busy_snapshot(backup):
        new.append(issue(b"new"))
        snapshot(backup)
        blobs.path(old.key).unlink()  # as the purge would

    monkeypatch.setattr(creation, "_snapshot", busy_snapshot)
    backup, _ = back_up()
    assert {f"files/{old.key}", f"files/{new[0].key}"} <= backup.sums.keys()
    backup.refuse_if_damaged()
    assert backup.path.stat().st_mode & 0o077 == 0


def test_back_ups_share_only_sound_files_with_the_same_encryption(issue, back_up, settings, tmp_path):
    file, growing, made = issue(b"content"), blobs.path("00/growing.gz"), []
    growing.parent.mkdir(exist_ok=True)

    def held(backup, key=file.key):
        return backup.path_of(f"files/{key}")

    for recipient in ("", new_identity(tmp_path / "one"), new_identity(tmp_path / "another")):
        settings.BACKUP_RECIPIENT = recipient
        growing.write_bytes(b"half")
        first, said = back_up()
        assert not any(held(first).samefile(held(earlier)) for earlier in made)
        assert ("This back-up is not encrypted" in said) == (not recipient)
        assert not recipient or f"when you can: {made[0].path.name}, {made[1].path.name}, {made[2].path.name}." in said
        growing.write_bytes(b"half and the rest")
        second, _ = back_up()
        assert held(second).samefile(held(first))
        assert not held(second, "00/growing.gz").samefile(held(first, "00/growing.gz"))
        first.refuse_if_damaged()

        held(second).write_bytes(held(second).read_bytes()[::-1])
        third, _ = back_up()
        third.refuse_if_damaged()
        made += [first, second, third]

    last, said = back_up("--keep", "2")
    assert sorted(last.path.parent.iterdir()) == [third.path, last.path]
    assert "not encrypted" not in said
    blobs.path(file.key).unlink()
    with pytest.raises(CommandError, match="Missing files: 1"):
        back_up("--keep", "1")
    settings.BACKUP_RECIPIENT = ""
    with pytest.raises(CommandError, match="is encrypted, but PORTAL_BACKUP_RECIPIENT is not set"):
        back_up()
    assert len(folder.all_backups(last.path.parent)) == 3


@pytest.mark.skipif(not shutil.which("age"), reason="age is not on the PATH.")
def test_age_opens_an_encrypted_back_up_and_a_restore_needs_its_identity(
    issue, back_up, settings, tmp_path, monkeypatch
):
    def tool(*words, **options):
        return subprocess.run(words, check=True, capture_output=True, **options).stdout

    identity, other, file = tmp_path / "identity", tmp_path / "other", issue(os.urandom(200_000))
    tool("age-keygen", "-o", identity)
    settings.BACKUP_RECIPIENT = recipient = tool("age-keygen", "-y", identity).decode().strip()
    (backup, _), name, content = back_up(), f"files/{file.key}", blobs.path(file.key).read_bytes()
    assert not_encrypted(backup.path) == {"backup.json", "SHA256SUMS"}
    assert tool("age", "--decrypt", "-i", identity, backup.path / f"{name}.age") == content
    assert tool("age", "--decrypt", "-i", identity, backup.path / "secret-key.age").decode() == settings.SECRET_KEY
    assert f"{name}.age: OK" in tool("sha256sum", "--check", "SHA256SUMS", cwd=backup.path, text=True)

    def refusal(*options):
        with pytest.raises(CommandError) as caught:
            call_command("restore", backup.path, *options)
        return str(caught.value)

    new_identity(other)
    assert f"Add --identity FILE, with the age identity file whose public key is {recipient}" in refusal()
    assert "does not hold this back-up's key" in refusal("--identity", other)
    assert "is not an age identity file" in refusal("--identity", backup.path / "secret-key.age")
    assert "absent: No such file" in refusal("--identity", tmp_path / "absent")
    monkeypatch.setattr("sys.stdin", TextIOWrapper(BytesIO(other.read_bytes() + identity.read_bytes())))
    assert "The store is not empty" in refusal("--identity", "-")

    monkeypatch.setattr(restoration, "_table_in_use", lambda: "")
    backup.path_of(name).write_bytes(backup.path_of(name).read_bytes()[:-1])
    assert f"{name}.age has changed" in refusal("--identity", identity)
    with pytest.raises(Refusal, match=f"{name} cannot be decrypted"):  # as if it had been cut after the check
        restoration._put_files(backup, encryption.read_identity(identity, recipient))
    assert blobs.path(file.key).read_bytes() == content


def test_encryption_works_in_pieces_and_reports_a_full_disk_on_any_write():
    identity, content, pieces, plain = pyrage.x25519.Identity.generate(), bytes(3 << 20), [], []
    recipient, source = str(identity.to_public()), BytesIO(content)
    encryption.encrypt(source, lambda piece: pieces.append((source.tell(), piece)), recipient)
    encryption.decrypt(BytesIO(b"".join(piece for _, piece in pieces)), plain.append, identity)
    assert b"".join(plain) == content
    assert max(pieces[0][0], *(len(piece) for _, piece in pieces), *map(len, plain)) < 1 << 18

    def full(piece):
        raise OSError(errno.ENOSPC, "No space left")

    for size in (10, 1 << 20):
        with pytest.raises(OSError, match="No space left"):
            encryption.encrypt(BytesIO(bytes(size)), full, recipient)
        with pytest.raises(OSError, match="No space left"):
            encryption.decrypt(BytesIO(pyrage.encrypt(bytes(size), [identity.to_public()])), full, identity)


def test_a_restore_refuses_what_it_cannot_do_safely(issue, back_up, market, monkeypatch):
    file = issue(b"content")
    backup, _ = back_up()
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
    with pytest.raises(CommandError, match="No complete back-up"):
        market.command("restore", backup.path)
