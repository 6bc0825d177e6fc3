"""Email alerts to staff, one for each incident."""

import logging
from datetime import datetime

from django.conf import settings
from django.db import transaction

from portal.accounts.models import User
from portal.operations import alerts, mail
from portal.operations.alerts import Trouble
from portal.operations.models import Incident
from portal.store import locks

log = logging.getLogger(__name__)


def email_staff(now: datetime) -> list[Trouble]:
    """Email staff about each new incident, and return all that is wrong now.

    An email that cannot be sent is tried again at the next call.
    """
    current = alerts.troubles(now)
    with locks.attempt("alerting") as ours:
        if ours:
            still_open = {incident.key: incident for incident in Incident.objects.filter(closed_at=None)}
            if passed := still_open.keys() - {trouble.key for trouble in current}:
                Incident.objects.filter(closed_at=None, key__in=passed).update(closed_at=now)
            for trouble in current:
                incident = still_open.get(trouble.key) or _open(trouble, now)
                if not incident.told_at and now - incident.opened_at >= trouble.patience and settings.EMAIL_HOST:
                    _email(trouble, incident, now)
    mail.deliver(now)
    return current


def _open(trouble: Trouble, now: datetime) -> Incident:
    log.warning("%s.", trouble.text)
    return Incident.objects.create(key=trouble.key, text=trouble.text, opened_at=now)


@transaction.atomic
def _email(trouble: Trouble, incident: Incident, now: datetime) -> None:
    staff = User.objects.filter(is_active=True, role__in=trouble.roles)
    text = (
        f"{trouble.text}.\n\n{settings.PORTAL_URL}{trouble.url}\n\n"
        "This is the only email about it. It stays on the portal's home page while it lasts.\n"
    )
    if mail.post(staff.values_list("email", flat=True), f"Retail Market Portal: {trouble.text}", text):
        incident.told_at = now
        incident.save(update_fields=["told_at"])


tell_staff = email_staff  # MOVED
