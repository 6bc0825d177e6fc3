"""The public keys with which users sign in to SFTP."""

from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.access.scope import Scope
from portal.accounts import users
from portal.accounts.models import SshKey, User
from portal.operations import audit
from portal.refusal import Refusal

LEAST_RSA_BITS = 2048
KINDS = f"Ed25519, ECDSA, or RSA of {LEAST_RSA_BITS} bits or more"


def read(text: str) -> tuple[str, str]:
    """Check a pasted public key, and return it as an OpenSSH line with no comment, and its fingerprint."""
    import asyncssh  # slow to import, and no other page needs it

    if "PRIVATE KEY" in text or "PuTTY-User-Key" in text:
        raise Refusal("That is a private key, so it was not saved. Create a new key pair, and paste its .pub file.")
    if text.count(" AAAA") > 1 or text.count("BEGIN ") > 1:
        raise Refusal("That is more than one key. Add them one at a time.")
    text = text.strip().lstrip("\ufeff").replace("\r\n", "\n")
    try:
        key = asyncssh.import_public_key(f"{text}\n".encode())
    except (ValueError, asyncssh.Error):
        raise Refusal(
            "That is not a public key. Paste the whole .pub file, which starts like ssh-ed25519 AAAA…"
        ) from None
    kind = key.get_algorithm()
    if kind == "ssh-dss" or (kind == "ssh-rsa" and key.pyca_key.key_size < LEAST_RSA_BITS):  # type: ignore[union-attr]
        raise Refusal(f"That key is too weak. Use {KINDS}.")
    key.set_comment(None)
    return key.export_public_key().decode().strip(), key.get_fingerprint()


@transaction.atomic
def add(user: User, name: str, text: str, scope: Scope) -> SshKey:
    public_key, fingerprint = read(text)
    creator = users.lock_for_new_credential(user, scope)
    if held := SshKey.objects.filter(user=user, revoked_at=None, fingerprint=fingerprint).first():
        raise Refusal(f"{user.username} already has that key, named “{held.name}”.")
    audit.record(scope.actor, "Added an SFTP key", user.username, f"“{name}”, {fingerprint}")
    return SshKey.objects.create(
        user=user, name=name, created_by=creator, public_key=public_key, fingerprint=fingerprint
    )


@transaction.atomic
def revoke(key: SshKey, scope: Scope) -> None:
    users.lock_for_change(key.user, scope)
    if SshKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(scope.actor, "Revoked an SFTP key", key.user.username, f"“{key.name}”, {key.fingerprint}")


@transaction.atomic
def record_sign_in(key_id: int, actor: str, address: str, at: datetime) -> None:
    SshKey.objects.filter(pk=key_id).update(last_used_at=at)
    audit.record(actor, "Signed in", detail=f"From {address}, by SFTP", at=at)


def in_force() -> QuerySet[SshKey]:
    return SshKey.objects.filter(revoked_at=None, awaits_confirming=False, user__is_active=True).select_related("user")
