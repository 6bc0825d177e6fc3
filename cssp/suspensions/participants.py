"""A supplier's contacts and its file password (WP0028 step 3). A password is kept sealed, and is never logged."""

import base64
import secrets

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.encoding import force_bytes
from django.views.decorators.debug import sensitive_variables

from cssp.models import FilePassword, Participant
from portal.access.scope import Scope
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import locks

_LETTERS = "abcdefghjkmnpqrstuvwxyzABCDEFGHJKMNPQRSTUVWXYZ23456789"
"""Characters that are easily confused are left out, since people type the password into Excel."""


def supplier_for(supplier_id: str, scope: Scope) -> Supplier:
    supplier = Supplier.objects.visible_to(scope).filter(pk=supplier_id.strip().upper(), market=ROI).first()
    if supplier is None:
        raise Refusal(f"{supplier_id!r} is not a known supplier ID of the ROI market.")
    return supplier


@transaction.atomic
def name_contacts(supplier: Supplier, contacts: dict[str, str], actor: str) -> None:
    """Save a supplier's two contacts. `contacts` is keyed by the fields of `Participant`."""
    if contacts["first_email"].casefold() == contacts["second_email"].casefold():
        raise Refusal("The two contacts must be different people, with different email addresses.")
    Participant.unscoped.update_or_create(supplier=supplier, defaults=contacts)
    detail = ", ".join(filter(None, contacts.values()))
    audit.record(actor, "Named suspension contacts", supplier.pk, detail, market=ROI)


@transaction.atomic
def request_password(supplier: Supplier, actor: str) -> None:
    if not Participant.unscoped.filter(supplier=supplier).update(password_requested_at=timezone.now()):
        raise Refusal("Name your two contacts first, and then request the password.")
    audit.record(actor, "Requested a file password", supplier.pk, market=ROI)


def current_password(supplier: Supplier) -> FilePassword | None:
    return FilePassword.unscoped.filter(supplier=supplier).order_by("id").last()


@transaction.atomic
@sensitive_variables()
def issue_password(supplier: Supplier, actor: str, *, replace: bool = False) -> FilePassword:
    """Return a supplier's file password, and create one if it has none or `replace` is set.

    One password serves for the whole scheme.
    """
    locks.lock("cssp-passwords")
    Participant.unscoped.filter(supplier=supplier).update(password_requested_at=None)
    earlier = current_password(supplier)
    if earlier and not replace:
        return earlier
    password = "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))
    audit.record(actor, f"{'Replaced' if earlier else 'Issued'} a file password", supplier.pk, market=ROI)
    return FilePassword.unscoped.create(supplier=supplier, sealed=seal(password))


@transaction.atomic
def issue_password_after(seen_id: int | None, supplier: Supplier, actor: str) -> bool:
    """Issue a new password if the current one is still the one that the actor saw, and return whether it was.

    So a form that is sent twice, or by two people, does not replace a password that the supplier has just been given.
    """
    locks.lock("cssp-passwords")
    current = current_password(supplier)
    if seen_id != (current.pk if current else None):
        return False
    issue_password(supplier, actor, replace=True)
    return True


@sensitive_variables()
def reveal(password: FilePassword, actor: str) -> str:
    """Return a password's text for a person to read, and record that in the audit trail."""
    text = unseal(password)
    audit.record(actor, "Saw a file password", password.supplier_id, market=ROI)
    return text


@sensitive_variables()
def seal(password: str) -> str:
    return _keys().encrypt(password.encode()).decode()


@sensitive_variables()
def unseal(password: FilePassword | None) -> str:
    if password is None:
        raise Refusal("MRSO has not issued a file password to this supplier ID yet.")
    try:
        return _keys().decrypt(password.sealed).decode()
    except InvalidToken:
        raise Refusal(
            "The file password cannot be read, since the portal's secret key has changed. MRSO must replace it."
        ) from None


@sensitive_variables()
def _keys() -> MultiFernet:
    derived = (
        HKDF(SHA256(), 32, salt=None, info=b"cssp file passwords").derive(force_bytes(secret))
        for secret in (settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS)
    )
    return MultiFernet([Fernet(base64.urlsafe_b64encode(key)) for key in derived])
