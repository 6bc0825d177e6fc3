"""`migrate` applies the files that the release of format 2 left in `put-off/`. They are written here as it did."""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from importlib import import_module

import pytest
from axes.models import AccessAttempt
from django.apps import apps
from django.contrib.sessions.models import Session
from django.core.management import call_command
from django.db import connection, transaction
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts.models import ApiToken, SshKey, User
from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.operations import audit
from portal.operations.models import AuditEvent
from portal.store import blobs
from tests.support import stores
from tests.support.installations import Installation

AT = datetime(2026, 6, 1, 9, 30, tzinfo=UTC)
WHEN = AT.isoformat()
IS_SQLITE = connection.vendor == "sqlite"


def leave(data_folder, *writes):
    (folder := data_folder / "put-off").mkdir(parents=True, exist_ok=True)
    for number, (function, arguments) in enumerate(writes, 1):
        (folder / f"{number:010d}-{'e3b0c442' * 4}.json").write_text(
            json.dumps([f"portal.{function}", WHEN, arguments])
        )
    return folder


def note(action):
    return "operations.audit.record_at", {"actor": "owner", "action": action, "subject": "", "detail": "", "market": ""}


def actions():
    return list(AuditEvent.unscoped.filter(at=AT).order_by("id").values_list("action", flat=True))


@pytest.fixture
def migrate(db, settings, tmp_path):
    """Leaves some writes, migrates, and returns the names of the files that remain."""
    settings.DATA_DIR = tmp_path

    def run(*writes):
        folder = leave(tmp_path, *writes)
        call_command("migrate", verbosity=0, skip_checks=True)
        return sorted(path.name for path in folder.iterdir())

    return run


def publish(count):
    with transaction.atomic():
        return publisher.publish([publisher.Draft("344", "S01", blobs.write(b"12345678"))] * count)


def test_every_kind_of_write_is_applied_with_its_own_time(people, migrate):
    user, files = people.owner.user, publish(4)
    token = ApiToken.objects.create(user=user, expires_at=AT)
    key = SshKey.objects.create(user=user)
    session, whose = (
        {"data": "first", "expires": WHEN, "is_new": True},
        {"username": "owner", "ip_address": "192.0.2.1"},
    )
    app, attempt = {"key": "sealed:abc", "last_t": 7}, {"user_id": user.pk, "is_app": True, "spent": ""}
    download = {"actor": "owner", "channel": "API", "named": [[files[0].name, "ROI"]], "ids": [files[0].pk]}
    part = {"file_id": files[1].pk, "actor": "owner", "is_theirs": True}
    left = migrate(
        ("accounts.failures._store", {"count": 3, **whose}),
        ("accounts.failures._store", {"count": 4, **whose}),
        ("accounts.second_factor._store_app", {"user_id": user.pk, "epoch": 0, "app": app, "hashes": ["a", "b"]}),
        ("accounts.second_factor._store_app", {"user_id": user.pk, "epoch": 9, "app": app, "hashes": ["reset"]}),
        ("accounts.second_factor._store_try", attempt | {"changes": {"last_t": 8, "throttling_failure_count": 0}}),
        ("accounts.second_factor._store_try", attempt | {"changes": {"throttling_failure_count": 1}}),
        (
            "accounts.second_factor._store_try",
            attempt | {"is_app": False, "changes": {"throttling_failure_count": 0}, "spent": "a"},
        ),
        ("accounts.session_store._save", session | {"key": "kept"}),
        ("accounts.session_store._save", session | {"key": "ended"}),
        ("accounts.session_store._delete", {"key": "ended"}),
        ("accounts.session_store._save", session | {"key": "ended", "is_new": False}),
        ("accounts.session_store._save", session | {"key": "kept", "data": "second", "is_new": False}),
        ("accounts.sessions._store_last_login", {"user_id": user.pk, "when": WHEN}),
        ("accounts.tokens._note_use", {"token_id": token.pk}),
        ("delivery.collection._store_download", download),
        ("delivery.collection._store_part", part | {"detail": "By web, bytes 4-7"}),
        ("delivery.collection._store_part", part | {"detail": "By web, bytes 0-3"}),
        ("delivery.collection._store_acknowledgement", {"actor": "owner", "ids": [files[2].pk]}),
        ("service.sftp.store._store_sign_in", {"key_id": key.pk, "actor": "owner", "address": "192.0.2.1"}),
        note("Signed out"),
    )
    if not IS_SQLITE:  # only SQLite put writes off, so these are another store's
        assert (len(left), actions()) == (20, [])
        return
    assert left == []
    assert actions() == [
        "Set up an authenticator app",
        "Made new recovery codes",
        "Used a recovery code",
        "Downloaded a file",
        *["Downloaded part of a file"] * 2,
        "Acknowledged a file",
        "Signed in",
        "Signed out",
    ]
    assert AccessAttempt.objects.values_list("failures_since_start", "attempt_time").get() == (4, AT)
    assert TOTPDevice.objects.values_list("key", "last_t", "throttling_failure_timestamp").get() == (
        "sealed:abc",
        8,
        AT,
    )
    assert (StaticToken.objects.get().token, StaticDevice.objects.get().last_used_at) == ("b", AT)
    assert Session.objects.values_list("session_key", "session_data").get(expire_date=AT) == ("kept", "second")
    assert User.objects.get(last_login=AT) == user
    assert (ApiToken.objects.get(last_used_at=AT), SshKey.objects.get(last_used_at=AT)) == (token, key)
    marks = IssuedFile.unscoped.order_by("id").values_list("collected_at", "acknowledged_at")
    assert list(marks) == [(AT, None), (AT, None), (AT, AT), (None, None)]


@pytest.mark.slow
def test_no_write_is_applied_twice_and_one_that_fails_holds_up_no_other(migrate):
    migrate(note("a"))
    left = migrate(note("a"), ("operations.audit.record_at", {"unknown": 1}), note("b"))  # as if killed before removing
    assert actions() == (["a", "b"] if IS_SQLITE else [])
    assert [name[9] for name in left if name.endswith(".failed")] == (["2"] if IS_SQLITE else [])


@pytest.mark.installation
def test_the_writes_are_applied_to_a_restored_store(tmp_path):
    lost, restored = Installation(tmp_path / "lost"), Installation(tmp_path / "restored")
    stores.copy_into(lost.folder)
    lost.ok("backup", tmp_path / "back-ups")
    folder = leave(restored.folder, note("Downloaded a file"))
    restored.ok("restore", tmp_path / "back-ups")
    with closing(sqlite3.connect(restored.folder / "portal.sqlite3")) as store:
        trail = store.execute("SELECT action FROM operations_auditevent ORDER BY id").fetchall()
    assert (trail, list(folder.iterdir())) == ([("Downloaded a file",), ("Restored a back-up",)], [])


def test_a_download_in_ranges_that_began_before_the_upgrade_can_be_finished(people):
    ours, with_a_gap = publish(2)
    for file, actor in ((ours, "owner"), (with_a_gap, "colleague")):
        audit.record(actor, "Downloaded part of a file", file.name, "By API, bytes 0-3")
    import_module("portal.delivery.migrations.0007_ranges_from_audit_trail").copy_from_audit_trail(apps, None)
    for file in (ours, with_a_gap):
        people.owner.get(f"/files/{file.pk}/", headers={"Range": "bytes=4-"}).getvalue()
    assert IssuedFile.unscoped.exclude(collected_at=None).get() == ours
