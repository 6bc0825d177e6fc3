"""User management. An administrator manages everyone; a supplier administrator, those within their supplier IDs."""

import re
from collections.abc import Collection
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from portal.access import roles
from portal.access.roles import Role
from portal.access.scope import Scope
from portal.accounts import lockout, second_factor
from portal.accounts.models import ApiToken, SshKey, User
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import locks

MANAGERS: roles.Roles = roles.ADMINS | {Role.SUPPLIER_ADMIN}
USERNAME_RULE = "Up to 60 letters, digits and . _ @ -, starting with a letter or digit. No spaces."


class Details(NamedTuple):
    email: str
    role: str
    supplier_ids: Collection[str] = ()
    first_name: str = ""
    last_name: str = ""

    def __str__(self) -> str:
        name = f"{self.first_name} {self.last_name}".strip()
        return ", ".join(filter(None, [name, self.email, Role(self.role).label, " ".join(sorted(self.supplier_ids))]))


def details_of(user: User) -> Details:
    supplier_ids = list(user.suppliers.values_list("id", flat=True))
    return Details(user.email, user.role, supplier_ids, user.first_name, user.last_name)


def managed_by(scope: Scope) -> QuerySet[User]:
    """Return the scope's own user and those whom it manages. None of them sees more than the scope does."""
    if scope.role in roles.ADMINS:
        return User.objects.all()
    within = Q(username=scope.actor)
    if scope.role == Role.SUPPLIER_ADMIN:
        links = User.suppliers.through.objects.values("user_id")
        ours = Q(supplier_id__in=scope.supplier_ids)
        within |= Q(role__in=roles.SUPPLIERS, pk__in=links.filter(ours)) & ~Q(pk__in=links.exclude(ours))
    return User.objects.filter(within)


def visible_to(scope: Scope) -> QuerySet[User]:
    return User.objects.all() if scope.role in roles.AUDITORS else managed_by(scope)


def grantable_roles(scope: Scope) -> list[Role]:
    if scope.role not in MANAGERS:
        return []
    return [role for role in Role if scope.role in roles.ADMINS or role in roles.SUPPLIERS]


def lock_for_change(user: User, scope: Scope, *, removed: bool = False) -> None:
    """Lock and reload a user before a change to them or their credentials, and check that the scope manages them."""
    locks.lock("users")
    user.refresh_from_db()
    if not managed_by(scope).filter(pk=user.pk).exists():
        raise Refusal(f"{user.username} is not yours to manage.")
    if user.is_active == removed:
        raise Refusal(f"{user.username} has {'not ' if removed else ''}been removed.")


@transaction.atomic
def invite(username: str, details: Details, scope: Scope) -> User:
    """Add a user with no password. They choose one through a password link."""
    username = username.lower()
    if not re.fullmatch(r"[a-z0-9][a-z0-9._@-]{0,59}", username):
        raise Refusal(f"{username!r} cannot be a username. {USERNAME_RULE}")
    locks.lock("users")
    if User.objects.filter(username__iexact=username).exists():
        raise Refusal(f"The username {username} is taken. A removed user keeps theirs, and can be restored.")
    user = User(username=username)
    user.set_unusable_password()
    _save(user, details, scope)
    audit.record(scope.actor, "Invited a user", username, str(details))
    return user


@transaction.atomic
def change(user: User, details: Details, scope: Scope) -> int:
    """Save a user's details, and return how many tokens and keys were revoked.

    Those are revoked when the user's scope widens, since whoever holds one may have no right to the wider scope.
    """
    lock_for_change(user, scope)
    before = details_of(user)
    if (details.role, set(details.supplier_ids)) != (before.role, set(before.supplier_ids)):
        _refuse_own(user, scope, "change your own role or supplier IDs")
        _refuse_last_admin(user)
    _save(user, details, scope)
    new_staff_role = details.role != before.role and details.role not in roles.SUPPLIERS
    revoked = _revoke_all(user) if new_staff_role or set(details.supplier_ids) - set(before.supplier_ids) else 0
    if str(details) != str(before):
        detail = f"From {before} to {details}" + (f". Tokens and keys revoked: {revoked}" if revoked else "")
        audit.record(scope.actor, "Changed a user", user.username, detail)
    return revoked


@transaction.atomic
def remove(user: User, scope: Scope) -> None:
    """Deactivate a user, and end their sessions, tokens and keys for good. Restoring the user brings none back."""
    lock_for_change(user, scope)
    _refuse_own(user, scope, "remove yourself")
    _refuse_last_admin(user)
    user.is_active = False
    user.set_unusable_password()
    user.save()
    second_factor.forget(user)
    _revoke_all(user)
    audit.record(scope.actor, "Removed a user", user.username)


@transaction.atomic
def restore(user: User, scope: Scope) -> None:
    lock_for_change(user, scope, removed=True)
    user.is_active = True
    user.save()
    audit.record(scope.actor, "Restored a user", user.username, str(details_of(user)))


@transaction.atomic
def unlock(user: User, scope: Scope) -> None:
    lock_for_change(user, scope)
    lockout.clear(user)
    second_factor.end_wait(user)
    audit.record(scope.actor, "Unlocked a user", user.username)


@transaction.atomic
def allow_password_link(user: User, scope: Scope) -> None:
    lock_for_change(user, scope)
    audit.record(scope.actor, "Made a password link", user.username)


@transaction.atomic
def reset_authenticator(user: User, scope: Scope) -> None:
    """Forget a user's app and sign them out everywhere. They set up an app again at their next sign-in."""
    lock_for_change(user, scope)
    _refuse_own(user, scope, "reset your own authenticator app here")
    second_factor.forget(user)
    user.session_epoch += 1
    user.save()
    audit.record(scope.actor, "Reset an authenticator app", user.username)


def _revoke_all(user: User) -> int:
    now = timezone.now()
    return sum(kind.objects.filter(user=user, revoked_at=None).update(revoked_at=now) for kind in (ApiToken, SshKey))


def _refuse_own(user: User, scope: Scope, what: str) -> None:
    if user.username == scope.actor:
        raise Refusal(f"You cannot {what}. Ask another administrator.")


def _refuse_last_admin(user: User) -> None:
    if user.role == Role.ADMIN and not User.objects.filter(role=Role.ADMIN, is_active=True).exclude(pk=user.pk):
        raise Refusal(f"{user.username} is the last administrator.")


def _save(user: User, details: Details, scope: Scope) -> None:
    try:
        validate_email(details.email)
    except ValidationError:
        raise Refusal(f"{details.email!r} is not an email address.") from None
    if details.role not in grantable_roles(scope):
        raise Refusal("You cannot give that role.")
    if details.role in roles.SUPPLIERS and not details.supplier_ids:
        raise Refusal("A supplier's user needs at least one supplier ID.")
    if details.role not in roles.SUPPLIERS and details.supplier_ids:
        raise Refusal("Only a supplier's user has supplier IDs. Untick them, or choose a supplier role.")
    if beyond := set(details.supplier_ids) - set(Supplier.objects.visible_to(scope).values_list("id", flat=True)):
        raise Refusal(f"You cannot give the supplier ID {', '.join(sorted(beyond))}.")
    user.email, user.role = details.email, details.role
    user.first_name, user.last_name = details.first_name, details.last_name
    user.save()
    user.suppliers.set(Supplier.unscoped.filter(pk__in=details.supplier_ids))
