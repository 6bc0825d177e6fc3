"""Confirmation of tokens and keys after a restore, which brings back any that were revoked after the back-up."""

from collections.abc import Collection
from typing import Any

from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.access import roles
from portal.access.scope import Scope
from portal.accounts.models import ApiToken, SshKey
from portal.operations import audit
from portal.refusal import Refusal
from portal.store import locks

_ACTIONS = {ApiToken: "Confirmed an API token", SshKey: "Confirmed an SFTP key"}


def suspend_all() -> None:
    """Suspend every token and key, and end every session, since nobody could tell which sessions to confirm."""
    Session.objects.all().delete()
    for kind in (ApiToken, SshKey):
        kind.objects.filter(revoked_at=None).update(awaits_confirming=True)


def unconfirmed(kind: type[ApiToken | SshKey]) -> QuerySet[Any]:
    """Return the suspended tokens or keys that would work once confirmed."""
    rows: QuerySet[Any] = kind.objects.filter(awaits_confirming=True, revoked_at=None, user__is_active=True)
    rows = rows.filter(expires_at__gt=timezone.now()) if kind is ApiToken else rows
    return rows.select_related("user").order_by("user__username", "id")


@transaction.atomic
def confirm(kind: type[ApiToken | SshKey], ids: Collection[int], scope: Scope) -> int:
    if scope.role not in roles.ADMINS:
        raise Refusal("Only an administrator can confirm tokens and keys.")
    locks.lock("users")
    chosen = unconfirmed(kind).filter(pk__in=ids)
    for one in chosen:
        audit.record(scope.actor, _ACTIONS[kind], one.user.username, f"“{one.name}”")
    return chosen.update(awaits_confirming=False)
