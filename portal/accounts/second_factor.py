"""Codes from an authenticator app (TOTP), and recovery codes for when it is lost."""

import hashlib
import math
import re
import secrets
import time

from django.db import transaction
from django.utils import timezone
from django_otp.oath import TOTP
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts import sealing
from portal.accounts.models import User
from portal.operations import audit
from portal.refusal import Refusal

RECOVERY_CODES = 10
WRONG_CODE = "That code is not right, or has been used. Wait for the app's next one, and check your phone's clock."


def is_set_up(user: User) -> bool:
    return bool(TOTPDevice.objects.filter(user=user).exists())


def recovery_codes_left(user: User) -> int:
    return int(StaticToken.objects.filter(device__user=user).count())


def new_key() -> str:
    return secrets.token_hex(20)


def app_link(user: User, key: str) -> str:
    """What the QR code holds."""
    return str(TOTPDevice(user=user, key=key).config_url)


@transaction.atomic
def set_up(user: User, key: str, code: str) -> list[str]:
    """Takes an app into use in place of any other, once a code shows that it has the key. Returns recovery codes."""
    totp, digits = TOTP(bytes.fromhex(key)), _plain(code)
    if not (_is_from_app(digits) and totp.verify(int(digits), tolerance=1)):
        raise Refusal(WRONG_CODE)
    forget(user)
    TOTPDevice.objects.create(user=user, name="App", key=sealing.seal(key), last_t=totp.t())
    audit.record(user.username, "Set up an authenticator app", user.username)
    return new_recovery_codes(user)


@transaction.atomic
def new_recovery_codes(user: User) -> list[str]:
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="Recovery codes")
    codes = ["-".join(secrets.token_hex(2) for _ in range(3)) for _ in range(RECOVERY_CODES)]
    StaticToken.objects.bulk_create(StaticToken(device=device, token=_hash(_plain(code))) for code in codes)
    audit.record(user.username, "Made new recovery codes", user.username)
    return codes


@transaction.atomic
def accepts(user: User, code: str) -> bool:
    """Whether a code of either kind is right. It is then spent."""
    text = _plain(code)
    kind, token = (TOTPDevice, text) if _is_from_app(text) else (StaticDevice, _hash(text))
    device = kind.objects.select_for_update().filter(user=user).first()
    if device is None:
        return False
    allowed, why = device.verify_is_allowed()
    if not allowed:  # the wait doubles with each wrong code, from whatever address
        seconds = math.ceil((why["locked_until"] - timezone.now()).total_seconds())
        raise Refusal(f"That was too soon after a wrong code. Wait {seconds:,} s, then try again.")
    right = _app_accepts(device, token) if kind is TOTPDevice else bool(device.verify_token(token))
    if right and kind is StaticDevice:
        audit.record(user.username, "Used a recovery code", user.username, f"{recovery_codes_left(user)} left")
    return right


def _app_accepts(device: TOTPDevice, digits: str) -> bool:
    """As the device's `verify_token`, which needs its key in plain and would save it so."""
    totp = TOTP(bytes.fromhex(sealing.unseal(device.key)), device.step, device.t0, device.digits, device.drift)
    totp.time = time.time()  # so that the step which is spent is the one that was checked
    if not totp.verify(int(digits), device.tolerance, device.last_t + 1):
        device.throttle_increment()
        return False
    device.last_t, device.drift, device.last_used_at = totp.t(), totp.drift, timezone.now()
    device.throttle_reset()
    return True


def end_wait(user: User) -> None:
    for kind in (TOTPDevice, StaticDevice):
        kind.objects.filter(user=user).update(throttling_failure_count=0, throttling_failure_timestamp=None)


def forget(user: User) -> None:
    TOTPDevice.objects.filter(user=user).delete()
    StaticDevice.objects.filter(user=user).delete()


def _plain(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()


def _is_from_app(text: str) -> bool:
    return re.fullmatch("[0-9]{6}", text) is not None


def _hash(code: str) -> str:
    """Cut to the length of django-otp's column, which is still longer than a code."""
    return hashlib.sha256(code.encode()).hexdigest()[:16]
