"""API tokens. The store keeps only a token's hash."""

import hashlib
import secrets
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from portal.access.scope import Scope
from portal.accounts import confirmation, users
from portal.accounts.models import ApiToken, User
from portal.operations import audit

PREFIX = "rmp_"
USE_NOTED_EVERY = timedelta(hours=1)


def _hash(secret: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


@transaction.atomic
def issue(user: User, name: str, days: int, scope: Scope) -> str:
    """Create a token and return its secret, which cannot be had again."""
    users.lock_for_change(user, scope)
    secret = PREFIX + secrets.token_hex(32)
    expires_at = timezone.now() + timedelta(days=days)
    ApiToken.objects.create(user=user, name=name, sha256=_hash(secret), ending=secret[-4:], expires_at=expires_at)
    audit.record(scope.actor, "Issued an API token", user.username, f"“{name}”, for {days} day{'s' * (days != 1)}")
    return secret


@transaction.atomic
def revoke(token: ApiToken, scope: Scope) -> None:
    users.lock_for_change(token.user, scope)
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(scope.actor, "Revoked an API token", token.user.username, f"“{token.name}”")


def awaits_confirming(secret: str) -> bool:
    return confirmation.unconfirmed(ApiToken).filter(sha256=_hash(secret)).exists()


def find(secret: str) -> ApiToken | None:
    """Return the token with this secret if it is in force, and note its use."""
    now = timezone.now()
    in_force = ApiToken.objects.filter(
        revoked_at=None, awaits_confirming=False, expires_at__gt=now, user__is_active=True
    )
    token = in_force.select_related("user").filter(sha256=_hash(secret)).first()
    if token and (token.last_used_at is None or token.last_used_at < now - USE_NOTED_EVERY):
        ApiToken.objects.filter(pk=token.pk).update(last_used_at=now)
    return token
