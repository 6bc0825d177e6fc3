"""Encrypts every stored secret under the present secret key, so that the old one can go."""

from collections.abc import Callable, Iterator

from django.db import transaction
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts import sealing
from portal.operations import audit
from portal.plugins import Registry
from portal.refusal import Refusal

_Resealer = Callable[[], Iterator[str | None]]
_RESEALERS: Registry[_Resealer] = Registry("privacy")


def declare(resealer: _Resealer) -> _Resealer:
    """In an app's `privacy.py`. For each secret it yields None, or else a name for one that it cannot read."""
    return _RESEALERS.register(f"{resealer.__module__}.{resealer.__name__}", resealer)


@declare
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
    """Returns how many were encrypted anew."""
    outcomes = [outcome for resealer in _RESEALERS.values() for outcome in resealer()]
    if (unreadable := [name for name in outcomes if name]) and not skip_unreadable:
        raise Refusal(
            "Neither the secret key nor the old one opens these, so nothing has changed. "
            "Check the old key. If it is lost for good, add --skip-unreadable.",
            unreadable,
        )
    count = outcomes.count(None)
    audit.record(actor, "Encrypted the secrets anew", detail=f"{count:,} done, {len(unreadable):,} unreadable")
    return count
