"""Codes from an authenticator app (TOTP), and recovery codes for when it is lost."""

import hashlib
import math
import re
import secrets
import time
from datetime import datetime

from django.db import transaction
from django.utils import timezone
from django_otp.oath import TOTP
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts import sealing
from portal.accounts.models import User
from portal.market.wording import counted
from portal.operations import audit
from portal.refusal import Refusal
from portal.store import locks

RECOVERY_CODES = 10
WRONG_CODE = "That code is wrong or has already been used. Wait for the next code, and check your phone's clock."


def is_set_up(user: User) -> bool:
    return TOTPDevice.objects.filter(user=user).exists()


def recovery_codes_left(user: User) -> int:
    return StaticToken.objects.filter(device__user=user).count()


def new_key() -> str:
    return secrets.token_hex(20)


def app_link(user: User, key: str) -> str:
    """Return the `otpauth://` link that the set-up QR code holds."""
    return str(TOTPDevice(user=user, key=key).config_url)


def check_new_app(key: str, code: str) -> int:
    """Refuse a code that does not come from an app with this key, and return the code's time step."""
    totp, digits = TOTP(bytes.fromhex(key)), _plain(code)
    if not (_is_from_app(digits) and totp.verify(int(digits), tolerance=1)):
        raise Refusal(
            "The code from the new app is wrong. Enter the code that it shows now, and check your phone's clock."
        )
    return int(totp.t())


@transaction.atomic
def set_up(user: User, key: str, code: str) -> list[str]:
    """Replace the user's app with a new one, once a code shows that it has the key. Return new recovery codes."""
    step = check_new_app(key, code)
    _lock(user)
    if not User.objects.filter(pk=user.pk, is_active=True, session_epoch=user.session_epoch).exists():
        raise Refusal("Your session has ended. Sign in again to continue.")  # removed or reset during this request
    store_app(user, sealing.seal(key), step, timezone.now())
    return new_recovery_codes(user)


def store_app(user: User, sealed_key: str, spent_step: int, at: datetime) -> None:
    TOTPDevice.objects.filter(user=user).delete()
    TOTPDevice.objects.create(user=user, name="App", key=sealed_key, last_t=spent_step)
    audit.record(user.username, "Set up an authenticator app", user.username, at=at)


@transaction.atomic
def new_recovery_codes(user: User) -> list[str]:
    codes = ["-".join(secrets.token_hex(2) for _ in range(3)) for _ in range(RECOVERY_CODES)]
    _lock(user)
    store_recovery_codes(user, [_hash(_plain(code)) for code in codes], timezone.now())
    return codes


def store_recovery_codes(user: User, hashes: list[str], at: datetime) -> None:
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="Recovery codes")
    StaticToken.objects.bulk_create(StaticToken(device=device, token=one) for one in hashes)
    audit.record(user.username, "Made new recovery codes", user.username, at=at)


@transaction.atomic
def accepts(user: User, code: str) -> bool:
    """Return whether an app's code or a recovery code is right, and spend it if so."""
    text = _plain(code)
    is_app = _is_from_app(text)
    _lock(user)
    device = (TOTPDevice if is_app else StaticDevice).objects.select_for_update().filter(user=user).first()
    if device is None:
        return False
    allowed, why = device.verify_is_allowed()
    if not allowed:  # the wait doubles with each wrong code, from whatever address
        seconds = math.ceil((why["locked_until"] - timezone.now()).total_seconds())
        raise Refusal(f"It is too soon after a wrong code. Wait {counted(seconds, 'second')}, then try again.")
    if is_app:
        return _verify_app_code(device, text)
    if is_right := bool(device.verify_token(_hash(text))):
        record_recovery(user, timezone.now())
    return is_right


def _verify_app_code(device: TOTPDevice, digits: str) -> bool:
    """Check and spend an app's code. The device's own `verify_token` needs its key in plain, and would save it so."""
    totp = TOTP(bytes.fromhex(sealing.unseal(device.key)), device.step, device.t0, device.digits, device.drift)
    totp.time = time.time()  # so that the step which is spent is the one that was checked
    if not totp.verify(int(digits), device.tolerance, device.last_t + 1):
        device.throttle_increment()
        return False
    device.last_t, device.drift, device.last_used_at = totp.t(), totp.drift, timezone.now()
    device.throttle_reset()  # which saves the device
    return True


def record_recovery(user: User, at: datetime) -> None:
    audit.record(user.username, "Used a recovery code", user.username, f"{recovery_codes_left(user)} left", at=at)


@transaction.atomic
def end_wait(user: User) -> None:
    _lock(user)
    for kind in (TOTPDevice, StaticDevice):
        kind.objects.filter(user=user).update(throttling_failure_count=0, throttling_failure_timestamp=None)


@transaction.atomic
def forget(user: User) -> None:
    _lock(user)
    for kind in (TOTPDevice, StaticDevice):
        kind.objects.filter(user=user).delete()


def _lock(user: User) -> None:
    locks.lock(f"second factor {user.pk}")


def _plain(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()


def _is_from_app(text: str) -> bool:
    return re.fullmatch("[0-9]{6}", text) is not None


def _hash(code: str) -> str:
    """Return a recovery code's hash, cut to the length of django-otp's column, which is still longer than a code."""
    return hashlib.sha256(code.encode()).hexdigest()[:16]
