"""API tokens. The store keeps only a token's hash."""

import hashlib
import secrets
from datetime import timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from portal.access.scope import Scope
from portal.accounts import confirmation, users
from portal.accounts.models import ApiToken, User
from portal.market.wording import counted
from portal.operations import audit
from portal.refusal import Refusal

PREFIX = "rmp_"
USE_NOTED_EVERY = timedelta(hours=1)


def _hash(secret: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def _new_secret() -> str:
    return PREFIX + secrets.token_hex(32)


@transaction.atomic
def issue(user: User, name: str, days: int, scope: Scope) -> str:
    """Create a token and return its secret, which is not stored."""
    creator = users.lock_for_new_credential(user, scope)
    secret = _new_secret()
    expires_at = timezone.now() + timedelta(days=days)
    ApiToken.objects.create(
        user=user, name=name, created_by=creator, sha256=_hash(secret), ending=secret[-4:], expires_at=expires_at
    )
    audit.record(scope.actor, "Issued an API token", user.username, f"“{name}”, for {counted(days, 'day')}")
    return secret


@transaction.atomic
def revoke(token: ApiToken, scope: Scope) -> None:
    users.lock_for_change(token.user, scope)
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(scope.actor, "Revoked an API token", token.user.username, f"“{token.name}”")


@transaction.atomic
def rotate(token: ApiToken) -> str:
    """Return a new secret for a token. The current one works until the new one is first used.

    So a caller whose reply was lost can ask again, which cancels the unused secret. The token keeps its creator and its
    expiry: whoever holds a secret cannot make it last longer than a person decided.
    """
    secret = _new_secret()
    if not _in_force().filter(pk=token.pk, sha256=token.sha256).update(next_sha256=_hash(secret)):
        raise Refusal("The token was revoked or rotated during this call.")
    username = token.user.username
    audit.record(username, "Began rotating an API token", username, f"“{token.name}”, ending in {token.ending}")
    return secret


def id_of(secret: str) -> int:
    return ApiToken.objects.get(_with_secret(secret)).pk


def awaits_confirming(secret: str) -> bool:
    return confirmation.unconfirmed(ApiToken).filter(_with_secret(secret)).exists()


def find(secret: str) -> ApiToken | None:
    """Return the token with this secret if it is in force, and note its use."""
    now = timezone.now()
    token = _in_force().select_related("user").filter(_with_secret(secret), user__is_active=True).first()
    if token and token.sha256 != _hash(secret):
        _finish_rotation(token, secret)
        return find(secret)
    if token and (token.last_used_at is None or token.last_used_at < now - USE_NOTED_EVERY):
        ApiToken.objects.filter(pk=token.pk).update(last_used_at=now)
    return token


def _with_secret(secret: str) -> Q:
    return Q(sha256=_hash(secret)) | Q(next_sha256=_hash(secret))


def _in_force() -> QuerySet[ApiToken]:
    return ApiToken.objects.filter(revoked_at=None, awaits_confirming=False, expires_at__gt=timezone.now())


@transaction.atomic
def _finish_rotation(token: ApiToken, secret: str) -> None:
    waiting = ApiToken.objects.filter(pk=token.pk, next_sha256=_hash(secret))
    if waiting.update(sha256=_hash(secret), next_sha256=None, ending=secret[-4:]):
        username = token.user.username
        audit.record(username, "Rotated an API token", username, f"“{token.name}”, now ending in {secret[-4:]}")
