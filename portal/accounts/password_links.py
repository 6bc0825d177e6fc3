"""Links that let a user choose a password: an invitation, or a reset. Each works once."""

import logging
from datetime import timedelta

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.core.mail import send_mail
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from portal.accounts.models import User
from portal.operations import audit
from portal.operations.models import AuditEvent

log = logging.getLogger(__name__)

DAYS = settings.PASSWORD_RESET_TIMEOUT // 86400
REQUESTED = "Asked for a password link"
REQUEST_INTERVAL = timedelta(minutes=5)


def path_for(user: User) -> str:
    uid = urlsafe_base64_encode(str(user.pk).encode())
    return reverse("accounts:choose-password", args=[uid, default_token_generator.make_token(user)])


def send(user: User) -> None:
    """Email a password link to a user. Raise OSError if the mail server does not take it."""
    invited = user.last_login is None
    context = {"person": user, "link": settings.PORTAL_URL + path_for(user), "invited": invited, "days": DAYS}
    subject = "Your account on the Retail Market Portal" if invited else "Choose a new Retail Market Portal password"
    send_mail(subject, render_to_string("accounts/password_link.txt", context), None, [user.email])


def try_to_send(user: User) -> bool:
    if not settings.EMAIL_HOST:
        return False
    try:
        send(user)
    except OSError as error:
        log.error("The mail server did not take a password link for %s: %s", user.username, error)
        return False
    return True


def note_request(email: str, origin: str) -> list[User]:
    """Record a request for a link, and return the users at that address who have not had one in the last minutes."""
    lately = AuditEvent.unscoped.filter(action=REQUESTED, at__gt=timezone.now() - REQUEST_INTERVAL)
    due = list(User.objects.filter(email__iexact=email, is_active=True).exclude(username__in=lately.values("subject")))
    for user in due:
        audit.record("someone signed out", REQUESTED, user.username, origin)
    return due
