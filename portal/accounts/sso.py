"""Single sign-on: which user an account at the identity provider belongs to."""

from django.conf import settings
from django.db import transaction

from portal.accounts import password_links
from portal.accounts.models import User
from portal.operations import audit
from portal.refusal import Refusal
from portal.store import locks


def user_for(subject: str) -> User:
    user = User.objects.filter(sso_issuer=settings.SSO_ISSUER, sso_subject=subject, is_active=True).first()
    if user is None:
        raise Refusal(
            "Your work account is not linked to a user of this portal. Open the link in your invitation, or sign in "
            "with your password and set up single sign-on under My account. Otherwise, ask an administrator for a link."
        )
    return user


@transaction.atomic
def link(user_id: int, proof: str, subject: str) -> User:
    """Link a user to an account at the provider, in place of their password.

    `proof` is a password link's token, made when the user showed who they are. Whatever ends a link ends it too.
    """
    locks.lock("users")
    user = User.objects.get(pk=user_id)
    if not (user.may_use_sso and password_links.TOKENS.check_token(user, proof)):
        raise Refusal("Your portal account changed while you were signing in, so it was not linked. Start again.")
    if User.objects.filter(sso_issuer=settings.SSO_ISSUER, sso_subject=subject).exists():
        raise Refusal(
            "That work account is already linked to another user of this portal. "
            "Use a different work account, or ask an administrator to unlink it."
        )
    user.sso_issuer, user.sso_subject = settings.SSO_ISSUER, subject
    user.set_unusable_password()  # which also ends their sessions and password links
    user.save()
    audit.record(user.username, "Linked single sign-on", user.username, f"{subject} at {user.sso_issuer}")
    return user


def unlink(user: User, actor: str) -> None:
    """End a user's link, if they have one, and their sessions with it. The caller holds the lock on users."""
    if user.sso_subject:
        audit.record(actor, "Unlinked single sign-on", user.username, f"{user.sso_subject} at {user.sso_issuer}")
        user.sso_issuer = user.sso_subject = ""
        user.session_epoch += 1
        user.save()
