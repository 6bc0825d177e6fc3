"""Codes from an authenticator app (TOTP), and recovery codes for when it is lost."""

import hashlib
import math
import re
import secrets
import time
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone
from django_otp.oath import TOTP
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts import sealing
from portal.accounts.models import User
from portal.operations import audit
from portal.refusal import Refusal
from portal.store import put_off

RECOVERY_CODES = 10
WRONG_CODE = "That code is not right, or has been used. Wait for the app's next one, and check your phone's clock."
_WRONG_TRIES = "throttling_failure_count"


@dataclass
class _Factors:
    app: TOTPDevice | None
    codes: StaticDevice | None
    hashes: set[str]
    """Of the recovery codes that are left."""


def _factors(user: User) -> _Factors:
    """As they will be once the writes that are put off are applied. They are for reading, and never saved."""
    waiting = put_off.waiting(_topic(user))
    held = _Factors(
        TOTPDevice.objects.filter(user=user).first(),
        StaticDevice.objects.filter(user=user).first(),
        set(StaticToken.objects.filter(device__user=user).values_list("token", flat=True)),
    )
    for function, at, given in waiting:
        if function is _store_app:
            if given["epoch"] == user.session_epoch:
                held = _Factors(TOTPDevice(**given["app"]), StaticDevice(), set(given["hashes"]))
        elif device := held.app if given["is_app"] else held.codes:
            vars(device).update(_after_try(at, given["changes"]))
            held.hashes.discard(given["spent"])
    return held


def _topic(user: User) -> str:
    return f"second factor {user.pk}"


def is_set_up(user: User) -> bool:
    return _factors(user).app is not None


def recovery_codes_left(user: User) -> int:
    return len(_factors(user).hashes)


def new_key() -> str:
    return secrets.token_hex(20)


def app_link(user: User, key: str) -> str:
    """What the QR code holds."""
    return str(TOTPDevice(user=user, key=key).config_url)


def set_up(user: User, key: str, code: str) -> list[str]:
    """Takes an app into use in place of any other, once a code shows that it has the key. Returns recovery codes."""
    totp, digits = TOTP(bytes.fromhex(key)), _plain(code)
    if not (_is_from_app(digits) and totp.verify(int(digits), tolerance=1)):
        raise Refusal(WRONG_CODE)
    (codes, hashes), app = _new_codes(), {"key": sealing.seal(key), "last_t": totp.t()}
    with put_off.turn(_topic(user)):
        put_off.do(_store_app, _topic(user), user_id=user.pk, epoch=user.session_epoch, app=app, hashes=hashes)
    return codes


def _store_app(at: datetime, user_id: int, epoch: int, app: dict[str, Any], hashes: list[str]) -> None:
    """Unless the user has been removed since, or their app reset."""
    if user := User.objects.filter(pk=user_id, is_active=True, session_epoch=epoch).first():
        TOTPDevice.objects.filter(user=user).delete()
        TOTPDevice.objects.create(user=user, name="App", **app)
        audit.record_at(at, user.username, "Set up an authenticator app", user.username)
        _store_codes(at, user, hashes)


@transaction.atomic
def new_recovery_codes(user: User) -> list[str]:
    codes, hashes = _new_codes()
    with put_off.turn(_topic(user)):
        _store_codes(timezone.now(), user, hashes)
    return codes


def _new_codes() -> tuple[list[str], list[str]]:
    codes = ["-".join(secrets.token_hex(2) for _ in range(3)) for _ in range(RECOVERY_CODES)]
    return codes, [_hash(_plain(code)) for code in codes]


def _store_codes(at: datetime, user: User, hashes: list[str]) -> None:
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="Recovery codes")
    StaticToken.objects.bulk_create(StaticToken(device=device, token=one) for one in hashes)
    audit.record_at(at, user.username, "Made new recovery codes", user.username)


def accepts(user: User, code: str) -> bool:
    """Whether a code of either kind is right. It is then spent."""
    text = _plain(code)
    is_app = _is_from_app(text)
    with put_off.turn(_topic(user)):
        held = _factors(user)
        if (device := held.app if is_app else held.codes) is None:
            return False
        allowed, why = device.verify_is_allowed()
        if not allowed:  # the wait doubles with each wrong code, from whatever address
            seconds = math.ceil((why["locked_until"] - timezone.now()).total_seconds())
            raise Refusal(f"That was too soon after a wrong code. Wait {seconds:,} s, then try again.")
        step = _step_of(device, text) if is_app else {}
        spent = _hash(text) if not is_app and _hash(text) in held.hashes else ""
        is_right = bool(step or spent)
        changes = step | {_WRONG_TRIES: 0 if is_right else device.throttling_failure_count + 1}
        put_off.do(_store_try, _topic(user), user_id=user.pk, is_app=is_app, changes=changes, spent=spent)
    return is_right


def _step_of(device: TOTPDevice, digits: str) -> dict[str, int]:
    """Empty for a wrong code. The device's own `verify_token` needs its key in plain, and would save it so."""
    totp = TOTP(bytes.fromhex(sealing.unseal(device.key)), device.step, device.t0, device.digits, device.drift)
    totp.time = time.time()  # so that the step which is spent is the one that was checked
    is_right = totp.verify(int(digits), device.tolerance, device.last_t + 1)
    return {"last_t": totp.t(), "drift": totp.drift} if is_right else {}


def _after_try(at: datetime, changes: dict[str, int]) -> dict[str, Any]:
    """The fields of its device that a code changes."""
    if changes[_WRONG_TRIES]:
        return {**changes, "throttling_failure_timestamp": at}
    return {**changes, "throttling_failure_timestamp": None, "last_used_at": at}


def _store_try(at: datetime, user_id: int, is_app: bool, changes: dict[str, int], spent: str) -> None:
    (TOTPDevice if is_app else StaticDevice).objects.filter(user_id=user_id).update(**_after_try(at, changes))
    if spent:
        tokens, username = StaticToken.objects.filter(device__user_id=user_id), User.objects.get(pk=user_id).username
        tokens.filter(token=spent).delete()
        audit.record_at(at, username, "Used a recovery code", username, f"{tokens.count()} left")


@transaction.atomic
def end_wait(user: User) -> None:
    with put_off.turn(_topic(user)):
        for kind in (TOTPDevice, StaticDevice):
            kind.objects.filter(user=user).update(throttling_failure_count=0, throttling_failure_timestamp=None)


@transaction.atomic
def forget(user: User) -> None:
    with put_off.turn(_topic(user)):
        TOTPDevice.objects.filter(user=user).delete()
        StaticDevice.objects.filter(user=user).delete()


def _plain(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()


def _is_from_app(text: str) -> bool:
    return re.fullmatch("[0-9]{6}", text) is not None


def _hash(code: str) -> str:
    """Cut to the length of django-otp's column, which is still longer than a code."""
    return hashlib.sha256(code.encode()).hexdigest()[:16]
