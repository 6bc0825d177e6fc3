"""Emails staff once for each incident."""

import logging
from datetime import datetime

from django.conf import settings
from django.core.mail import send_mail

from portal.accounts.models import User
from portal.operations import watching
from portal.operations.models import Incident
from portal.operations.watching import Trouble
from portal.store import locks

log = logging.getLogger(__name__)


def tell_staff(now: datetime) -> list[Trouble]:
    """Returns what is wrong now. An email that cannot be sent is tried again at the next call."""
    found = watching.troubles(now)
    with locks.attempt("alerting") as ours:
        if ours:
            still_open = {incident.key: incident for incident in Incident.objects.filter(closed_at=None)}
            if passed := still_open.keys() - {trouble.key for trouble in found}:
                Incident.objects.filter(closed_at=None, key__in=passed).update(closed_at=now)
            for trouble in found:
                incident = still_open.get(trouble.key) or _open(trouble, now)
                if not incident.told_at and now - incident.opened_at >= trouble.patience and _email(trouble):
                    incident.told_at = now
                    incident.save(update_fields=["told_at"])
    return found


def _open(trouble: Trouble, now: datetime) -> Incident:
    log.warning("%s.", trouble.text)
    return Incident.objects.create(key=trouble.key, text=trouble.text, opened_at=now)


def _email(trouble: Trouble) -> bool:
    staff = User.objects.filter(is_active=True, role__in=trouble.roles).exclude(email="")
    addresses = sorted(set(staff.values_list("email", flat=True)))
    if not (addresses and settings.EMAIL_HOST):
        return False
    subject = " ".join(f"Retail Market Portal: {trouble.text}".split())[:150]
    text = (
        f"{trouble.text}.\n\n{settings.PORTAL_URL}{trouble.url}\n\n"
        "This is the only email about it. It stays on the portal's home page while it lasts.\n"
    )
    try:
        send_mail(subject, text, None, addresses)
    except OSError as error:
        log.warning("Staff could not be emailed, and will be when the mail server answers: %s", error)
        return False
    return True
