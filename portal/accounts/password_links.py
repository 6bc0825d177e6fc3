"""Links that let a user choose a password or set up single sign-on. Only a user's latest link works, and only once."""

import logging
import secrets
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth.tokens import PasswordResetTokenGenerator
from django.core.mail import send_mail
from django.db.models import QuerySet
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from portal.accounts import second_factor
from portal.accounts.models import User
from portal.operations import audit, restores
from portal.operations.models import AuditEvent

log = logging.getLogger(__name__)

DAYS = settings.PASSWORD_RESET_TIMEOUT // 86400
REQUESTED = "Asked for a password link"
REQUEST_INTERVAL = timedelta(minutes=5)


class _TokenGenerator(PasswordResetTokenGenerator):
    def _make_hash_value(self, user: Any, timestamp: int) -> str:
        """Extend Django's hook so that a token also ends with `end`, and with a restore, which would revive it."""
        restore = restores.latest()
        restored_at = restore.restored_at.timestamp() if restore else ""
        return f"{super()._make_hash_value(user, timestamp)}{user.link_salt}{restored_at}"


TOKENS = _TokenGenerator()


def path_for(user: User) -> str:
    uid = urlsafe_base64_encode(str(user.pk).encode())
    return reverse("accounts:choose-password", args=[uid, TOKENS.make_token(user)])


def url_for(user: User) -> str:
    return settings.PORTAL_URL + path_for(user)


def end(users: QuerySet[User]) -> None:
    """End every link that has been made for these users. Reload a user before making their next one."""
    users.update(link_salt=secrets.token_hex(16), link_shown_to="")


def url_to_pass_on(user: User, actor: str) -> str:
    """Return a link for a manager to pass on, and note who saw it, so that it ends if their own access does."""
    User.objects.filter(pk=user.pk).update(link_shown_to=actor)
    return url_for(user)


def send(user: User) -> None:
    """Email a link to a user. Raise OSError if the mail server does not accept it."""
    keeps_password = user.has_usable_password() and user.may_use_password
    context = {
        "person": user,
        "link": url_for(user),
        "days": DAYS,
        "keeps_password": keeps_password,
        "needs_app": not second_factor.is_set_up(user) and not (user.may_use_sso and settings.SSO_TRUST_SECOND_FACTOR),
    }
    subject = (
        "Reset your Retail Market Portal password" if keeps_password else "Set up your Retail Market Portal account"
    )
    send_mail(subject, render_to_string("accounts/password_link.txt", context), None, [user.email])


def try_to_send(user: User) -> bool:
    if not settings.EMAIL_HOST:
        return False
    try:
        send(user)
    except OSError as error:
        log.error("The mail server did not accept a password link for %s: %s", user.username, error)
        return False
    return True


def may_request(user: User) -> bool:
    """Return whether a user can be sent a link for the asking. A mailbox is never enough to replace single sign-on."""
    return user.is_active and user.may_use_password and not user.sso_subject


def note_request(email: str, origin: str) -> list[User]:
    """Record a request for a link, and return the users at that address who are due one. Their earlier links end."""
    lately = AuditEvent.unscoped.filter(action=REQUESTED, at__gt=timezone.now() - REQUEST_INTERVAL)
    at_address = User.objects.filter(email__iexact=email).exclude(username__in=lately.values("subject"))
    due = [user for user in at_address if may_request(user)]
    end(User.objects.filter(pk__in=[user.pk for user in due]))
    for user in due:
        audit.record("someone signed out", REQUESTED, user.username, origin)
    return due
