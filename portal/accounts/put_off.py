"""Applies the writes that an earlier version left in the data folder's `put-off/`. `migrate` calls it.

That version kept sign-ins and downloads there while SQLite was busy. Each file is `NUMBER-HASH.json`, and holds a
function's dotted path, a time and keyword arguments. SQLite's `user_version` is the number of the last one applied.
"""

import json
import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

from axes.models import AccessAttempt
from django.conf import settings
from django.contrib.sessions.models import Session
from django.db import OperationalError, connection, transaction
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts import second_factor, ssh_keys
from portal.accounts.models import ApiToken, User
from portal.delivery import collection
from portal.delivery.models import IssuedFile
from portal.operations import audit
from portal.store import schema

log = logging.getLogger(__name__)


def apply_all() -> None:
    """Apply each write once, in order, and remove its file. A write that fails is kept as `.failed`."""
    paths = sorted((settings.DATA_DIR / "put-off").glob("*.json"))
    if not paths or connection.vendor != "sqlite" or not schema.is_migrated():
        return
    for path in paths:
        number = int(path.name.partition("-")[0])
        try:
            with transaction.atomic(), connection.cursor() as cursor:
                if number > cursor.execute("PRAGMA user_version").fetchone()[0]:
                    function, at, arguments = json.loads(path.read_bytes())
                    _WRITES[function](at=datetime.fromisoformat(at), **arguments)
                    cursor.execute(f"PRAGMA user_version = {number}")
        except (OperationalError, OSError):  # trouble with the disk may pass
            raise
        except Exception:
            log.exception("A write that was put off has failed, and is kept in %s.", path.rename(f"{path}.failed"))
        path.unlink(missing_ok=True)


def _count_failures(at: datetime, count: int, username: str, ip_address: str) -> None:
    attempts = AccessAttempt.objects.filter(username=username, ip_address=ip_address)
    attempts.delete()
    if count:
        AccessAttempt.objects.create(username=username, ip_address=ip_address, failures_since_start=count)
        attempts.update(attempt_time=at)


def _set_up_app(at: datetime, user_id: int, epoch: int, app: dict[str, Any], hashes: list[str]) -> None:
    """Store a new authenticator app, unless the user has since been removed or had their app reset."""
    if user := User.objects.filter(pk=user_id, is_active=True, session_epoch=epoch).first():
        second_factor.store_app(user, app["key"], app["last_t"], at)
        second_factor.store_recovery_codes(user, hashes, at)


def _try_code(at: datetime, user_id: int, is_app: bool, changes: dict[str, Any], spent: str) -> None:
    if changes["throttling_failure_count"]:
        changes |= {"throttling_failure_timestamp": at}
    else:
        changes |= {"throttling_failure_timestamp": None, "last_used_at": at}
    (TOTPDevice if is_app else StaticDevice).objects.filter(user_id=user_id).update(**changes)
    if spent:
        StaticToken.objects.filter(device__user_id=user_id, token=spent).delete()
        second_factor.record_recovery(User.objects.get(pk=user_id), at)


def _save_session(at: datetime, key: str, data: str, expires: str, is_new: bool) -> None:
    fields = {"session_data": data, "expire_date": datetime.fromisoformat(expires)}
    if is_new:
        Session.objects.create(session_key=key, **fields)
    else:
        Session.objects.filter(session_key=key).update(**fields)


def _download(at: datetime, actor: str, channel: str, named: list[tuple[str, str]], ids: list[int]) -> None:
    audit.record_each(actor, collection.DOWNLOADED, named, f"By {channel}", at=at)
    collection.mark_collected(ids, at)


def _download_part(at: datetime, file_id: int, actor: str, detail: str, is_theirs: bool) -> None:
    file = IssuedFile.unscoped.get(pk=file_id)
    audit.record(actor, collection.DOWNLOADED_PART, file.name, detail, market=file.market, at=at)
    if is_theirs:
        first, last = map(int, detail.split()[-1].split("-"))
        collection.add_range(file, actor, range(first, last + 1), at)


def _acknowledge(at: datetime, actor: str, ids: list[int]) -> None:
    for file in IssuedFile.unscoped.filter(pk__in=ids):
        collection.mark_acknowledged(file, actor, at)


# The keys are stored data: the dotted paths of the version that wrote the files.
_WRITES: dict[str, Callable[..., object]] = {
    "portal.accounts.failures._store": _count_failures,
    "portal.accounts.second_factor._store_app": _set_up_app,
    "portal.accounts.second_factor._store_try": _try_code,
    "portal.accounts.session_store._save": _save_session,
    "portal.accounts.session_store._delete": lambda at, key: Session.objects.filter(session_key=key).delete(),
    "portal.accounts.sessions._store_last_login": (
        lambda at, user_id, when: User.objects.filter(pk=user_id).update(last_login=when)
    ),
    "portal.accounts.tokens._note_use": lambda at, token_id: ApiToken.objects.filter(pk=token_id).update(
        last_used_at=at
    ),
    "portal.delivery.collection._store_download": _download,
    "portal.delivery.collection._store_part": _download_part,
    "portal.delivery.collection._store_acknowledgement": _acknowledge,
    "portal.operations.audit.record_at": audit.record,
    "portal.service.sftp.store._store_sign_in": ssh_keys.record_sign_in,
}
