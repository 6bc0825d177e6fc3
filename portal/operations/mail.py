"""The outbox. An email is kept from the transaction that posts it until the mail server has taken it for everyone.

A process that is killed between the two sends it again, under the same Message-ID.
"""

import logging
import smtplib
from collections.abc import Iterable
from datetime import datetime, timedelta
from email.utils import format_datetime, make_msgid
from urllib.parse import urlsplit

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.mail import EmailMessage
from django.core.validators import validate_email
from django.db import transaction

from portal.market import clock
from portal.operations import audit, cutover
from portal.operations.models import Email
from portal.store import locks

log = logging.getLogger(__name__)

LOCK = "mail"
"""Held while emails are delivered. Take it to change or delete an email in the outbox."""
_LONGEST_PAUSE = timedelta(hours=1)
_GIVEN_UP_AFTER = timedelta(days=7)
"""How long an address that the server refuses for good is retried. No other address is ever given up."""


def post(addresses: Iterable[str], subject: str, text: str, *, is_for_staff: bool = False) -> Email | None:
    """Add an email to the outbox, which `watch` delivers. Return None if there is no mail server or no address.

    The text is stored, so it must hold no secret. Until go-live, an email that is not for staff is dropped.
    """
    waiting = sorted(set(filter(None, addresses)))
    if not (waiting and settings.EMAIL_HOST and (is_for_staff or cutover.is_live())):
        return None
    return Email.objects.create(
        addresses=waiting,
        subject=subject_line(subject),
        text=text.replace("\0", ""),
        message_id=make_msgid(domain=urlsplit(settings.PORTAL_URL).hostname),
    )


def subject_line(subject: str) -> str:
    return " ".join(subject.replace("\0", "").split())[:150]


def deliver(now: datetime) -> None:
    """Send the emails that are due. Call it outside a transaction."""
    if not settings.EMAIL_HOST:
        return
    with locks.attempt(LOCK) as ours:
        for email in Email.objects.exclude(paused_until__gt=now).order_by("id")[:500] if ours else ():
            try:
                refused = _send(email)
            except smtplib.SMTPDataError as error:  # this message's own fault, which must not hold up the rest
                _pause(email, _words(error.smtp_code, error.smtp_error), now)
            except (OSError, ValueError) as error:  # a ValueError is for a sender that cannot be written
                log.warning("Emails are waiting for the mail server: %s", error)
                Email.objects.filter(pk=email.pk).update(cause=str(error).replace("\0", "")[:300])
                return
            else:
                if refused:
                    _keep_for(email, refused, now)
                else:
                    email.delete()


def _send(email: Email) -> dict[str, tuple[int, bytes]]:
    """Send an email, and return the server's reply for each address that it refused.

    Each address gets a message of its own, since Django reports no refusal as long as one recipient is accepted.
    """
    headers = {
        "Message-ID": email.message_id,
        "Date": format_datetime(email.posted_at.astimezone(clock.IRELAND)),
        "Auto-Submitted": "auto-generated",  # RFC 3834: no out-of-office replies
    }
    refused = {}
    for address in list(email.addresses):
        try:
            validate_email(address)
            EmailMessage(email.subject, email.text, to=[address], headers=headers).send()
        except ValidationError:
            refused[address] = (553, b"This is not an address")
        except smtplib.SMTPRecipientsRefused as error:
            (refused[address],) = error.recipients.values()
        else:
            email.addresses.remove(address)
            email.save(update_fields=["addresses"])
    return refused


@transaction.atomic
def _keep_for(email: Email, refused: dict[str, tuple[int, bytes]], now: datetime) -> None:
    cause = "; ".join(f"{address}: {_words(*refused[address])}" for address in email.addresses)
    if now - email.posted_at > _GIVEN_UP_AFTER and all(code >= 500 for code, _ in refused.values()):
        audit.record("the portal", "Gave up an email", email.subject, cause)
        email.delete()
    else:
        _pause(email, cause, now)


def _pause(email: Email, cause: str, now: datetime) -> None:
    """Pause an email for as long as it has waited so far, so that the pauses double."""
    log.warning("An email was refused, and will be tried again: %s", cause)
    email.cause = cause[:300]
    email.paused_until = now + min(max(now - email.posted_at, timedelta(minutes=1)), _LONGEST_PAUSE)
    email.save()


def _words(code: int, answer: bytes | str) -> str:
    text = answer.decode(errors="replace") if isinstance(answer, bytes) else answer
    return f"{code} {text}".replace("\0", "")
