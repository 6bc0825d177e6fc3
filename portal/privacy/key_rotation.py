"""Encryption of every stored secret under the present secret key, so that the old key can be removed."""

from collections.abc import Callable, Iterator

from django.db import transaction
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts import sealing
from portal.operations import audit
from portal.plugins import Registry
from portal.refusal import Refusal

_Resealer = Callable[[], Iterator[str | None]]
_RESEALERS: Registry[_Resealer] = Registry("privacy")


def resealer(function: _Resealer) -> _Resealer:
    """Register a function, in an app's `privacy.py`, that encrypts the app's secrets again.

    It yields None for each secret that it has encrypted, and a description of each that it cannot read.
    """
    return _RESEALERS.register(f"{function.__module__}.{function.__name__}", function)


@resealer
def _authenticator_keys() -> Iterator[str | None]:
    for device in TOTPDevice.objects.select_for_update():
        try:
            device.key = sealing.seal(sealing.unseal(device.key))
        except Refusal:
            yield f"The authenticator app of {device.user.username}."
        else:
            device.save(update_fields=["key"])
            yield None


@transaction.atomic
def reseal(actor: str, *, skip_unreadable: bool = False) -> int:
    """Encrypt every secret under the present key, and return how many there were."""
    outcomes = [outcome for function in _RESEALERS.values() for outcome in function()]
    if (unreadable := [name for name in outcomes if name]) and not skip_unreadable:
        raise Refusal(
            "Neither the secret key nor the old one opens these, so nothing has changed. "
            "Check the old key. If it is lost for good, add --skip-unreadable.",
            unreadable,
        )
    count = outcomes.count(None)
    audit.record(actor, "Encrypted the secrets anew", detail=f"{count:,} done, {len(unreadable):,} unreadable")
    return count
