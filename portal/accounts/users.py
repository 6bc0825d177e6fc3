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
from portal.accounts import lockout, password_links, second_factor, sso
from portal.accounts.models import ApiToken, Credential, SshKey, User
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import locks

MANAGERS: roles.Roles = roles.ADMINS | {Role.SUPPLIER_ADMIN}
USERNAME_RULE = "Use up to 60 letters, digits and the characters . _ @ -. Start with a letter or digit. No spaces."


class Details(NamedTuple):
    email: str
    role: str
    supplier_ids: Collection[str] = ()
    first_name: str = ""
    last_name: str = ""

    def __str__(self) -> str:
        name = f"{self.first_name} {self.last_name}".strip()
        return ", ".join(filter(None, [name, self.email, Role(self.role).label, " ".join(sorted(self.supplier_ids))]))


class ChangeResult(NamedTuple):
    revoked: int
    """The number of tokens and keys that the change revoked."""
    needs_link: bool
    """True if the user cannot sign in, and the change ended their link or the way in that they had."""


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
        raise Refusal(f"You cannot manage {user.username}. Ask the portal's administrator.")
    if user.is_active == removed:
        raise Refusal(f"{user.username} has {'not ' if removed else ''}been removed.")


def lock_for_new_credential(user: User, scope: Scope) -> User | None:
    """Lock a user before they get a token or key, and return its creator, or None if that is the server."""
    lock_for_change(user, scope)
    creator = User.objects.filter(username=scope.actor).first()
    if creator and not managed_by(creator.scope).filter(pk=user.pk).exists():
        raise Refusal("Your own access changed a moment ago. Reload the page and try again.")
    return creator


def created_for_others(user: User) -> list[ApiToken | SshKey]:
    """Return the tokens and keys that a user created for other users, and that have not expired or been revoked."""
    unended = Q(created_by=user, revoked_at=None) & ~Q(user=user)
    return [
        *ApiToken.objects.filter(unended, expires_at__gt=timezone.now()).select_related("user").order_by("id"),
        *SshKey.objects.filter(unended).select_related("user").order_by("id"),
    ]


@transaction.atomic
def invite(username: str, details: Details, scope: Scope) -> User:
    """Add a user with no password. They set up their sign-in through a password link."""
    username = username.lower()
    if not re.fullmatch(r"[a-z0-9][a-z0-9._@-]{0,59}", username):
        raise Refusal(f"{username!r} cannot be a username. {USERNAME_RULE}")
    locks.lock("users")
    if User.objects.filter(username__iexact=username).exists():
        raise Refusal(f"The username {username} is taken. Choose another, or restore that user if they were removed.")
    user = User(username=username)
    user.set_unusable_password()
    _save(user, details, scope)
    audit.record(scope.actor, "Invited a user", username, str(details))
    return user


@transaction.atomic
def change(user: User, details: Details, scope: Scope) -> ChangeResult:
    """Save a user's details, and end the tokens, keys and links that would now give someone too much access.

    Those are the user's own if their access widens, since someone else may hold them. If it narrows, they are the ones
    that the user created for people who now see more.
    """
    lock_for_change(user, scope)
    before, could_sign_in = details_of(user), user.can_sign_in
    new_access = (details.role, set(details.supplier_ids)) != (before.role, set(before.supplier_ids))
    if new_access:
        _refuse_own(user, scope, "change your own role or supplier IDs")
        _refuse_needed_admin(user)
    _save(user, details, scope)
    new_staff_role = details.role != before.role and details.role not in roles.SUPPLIERS
    is_wider = new_staff_role or bool(set(details.supplier_ids) - set(before.supplier_ids))
    revoked = _revoke_all(user) if is_wider else 0
    if new_access:
        beyond = [one for one in created_for_others(user) if not _sees_all_of(user, one.user)]
        revoked += _revoke_with_creator(beyond, user, scope)
        shown = User.objects.filter(link_shown_to=user.username)
        password_links.end(shown.filter(pk__in=[other.pk for other in shown if not _sees_all_of(user, other)]))
    if details.role in roles.SUPPLIERS:
        sso.unlink(user, scope.actor)
    ends_links = is_wider or details.email != before.email or could_sign_in != user.can_sign_in
    if ends_links:
        _end_links(user)
    if str(details) != str(before):
        detail = f"From {before} to {details}" + (f". Tokens and keys revoked: {revoked}" if revoked else "")
        audit.record(scope.actor, "Changed a user", user.username, detail)
    return ChangeResult(revoked, ends_links and not user.can_sign_in and not user.sso_subject)


@transaction.atomic
def remove(user: User, scope: Scope, *, keep_created: bool = False) -> int:
    """Deactivate a user, and end their sign-in, sessions, tokens and keys for good. Restoring brings none back.

    The tokens and keys that they created for others end too, and their number is returned. `keep_created` spares those
    of the users whom the scope manages.
    """
    lock_for_change(user, scope)
    _refuse_own(user, scope, "remove yourself")
    _refuse_needed_admin(user)
    user.is_active = False
    user.set_unusable_password()
    user.save()
    sso.unlink(user, scope.actor)
    second_factor.forget(user)
    _revoke_all(user)
    password_links.end(User.objects.filter(link_shown_to=user.username))
    created, spared = created_for_others(user), set(managed_by(scope)) if keep_created else set()
    revoked = _revoke_with_creator([one for one in created if one.user not in spared], user, scope)
    kept = len(created) - revoked
    detail = f"Tokens and keys that they created for others, and that were kept: {kept}" if kept else ""
    audit.record(scope.actor, "Removed a user", user.username, detail)
    return revoked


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
def renew_link(user: User, scope: Scope) -> None:
    """End a user's password links and their single sign-on, ready for a new link."""
    lock_for_change(user, scope)
    if user.uses_sso:
        _refuse_own(user, scope, "unlink your own single sign-on")
    sso.unlink(user, scope.actor)
    _end_links(user)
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


def _end_links(user: User) -> None:
    password_links.end(User.objects.filter(pk=user.pk))
    user.refresh_from_db()


def _sees_all_of(user: User, other: User) -> bool:
    """Return whether a user has all the access that a token or link for another user would give them."""
    if user.role in roles.SUPPLIERS and other.role in roles.SUPPLIERS:
        return set(details_of(other).supplier_ids) <= set(details_of(user).supplier_ids)
    return user.role in (Role.ADMIN, other.role)


def _revoke_with_creator(credentials: Collection[Credential], creator: User, scope: Scope) -> int:
    for one in credentials:
        one.revoked_at = timezone.now()
        one.save(update_fields=["revoked_at"])
        action = "Revoked an API token" if isinstance(one, ApiToken) else "Revoked an SFTP key"
        audit.record(scope.actor, action, one.user.username, f"“{one.name}”, because {creator.username} created it")
    return len(credentials)


def _revoke_all(user: User) -> int:
    now = timezone.now()
    return sum(kind.objects.filter(user=user, revoked_at=None).update(revoked_at=now) for kind in (ApiToken, SshKey))


def _refuse_own(user: User, scope: Scope, what: str) -> None:
    if user.username == scope.actor:
        raise Refusal(f"You cannot {what}. Ask another administrator.")


def _refuse_needed_admin(user: User) -> None:
    if user.is_local_admin:
        raise Refusal(
            f"{user.username} is the local administrator, who can sign in when single sign-on is down. "
            "Name another in the setting PORTAL_SSO_LOCAL_ADMIN first."
        )
    if user.role == Role.ADMIN and not User.objects.filter(role=Role.ADMIN, is_active=True).exclude(pk=user.pk):
        raise Refusal(f"{user.username} is the last administrator. Invite another administrator first.")


def _save(user: User, details: Details, scope: Scope) -> None:
    try:
        validate_email(details.email)
    except ValidationError:
        raise Refusal(f"{details.email!r} is not an email address.") from None
    if details.role not in grantable_roles(scope):
        raise Refusal("You cannot give a user that role.")
    if details.role in roles.SUPPLIERS and not details.supplier_ids:
        raise Refusal("Tick at least one supplier ID for a supplier's user.")
    if details.role not in roles.SUPPLIERS and details.supplier_ids:
        raise Refusal("Staff cannot have supplier IDs. Untick the IDs, or choose a supplier role.")
    if beyond := set(details.supplier_ids) - set(Supplier.objects.visible_to(scope).values_list("id", flat=True)):
        raise Refusal(f"You cannot give a user the supplier ID {', '.join(sorted(beyond))}.")
    user.email, user.role = details.email, details.role
    user.first_name, user.last_name = details.first_name, details.last_name
    user.save()
    user.suppliers.set(Supplier.unscoped.filter(pk__in=details.supplier_ids))
