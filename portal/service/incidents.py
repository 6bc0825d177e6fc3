"""Email alerts to staff, one for each incident."""

import logging
from datetime import datetime

from django.conf import settings
from django.db import transaction

from portal.accounts.models import User
from portal.operations import alerts, mail
from portal.operations.alerts import Alert
from portal.operations.models import Email, Incident
from portal.store import locks
from portal.web.tags import show

log = logging.getLogger(__name__)


def email_staff(now: datetime) -> list[Alert]:
    """Email staff about each new incident, and return all that is wrong now.

    An email that cannot be sent is tried again at the next call.
    """
    current = alerts.current(now)
    with locks.attempt("alerting") as has_lock:
        if has_lock:
            still_open = {incident.key: incident for incident in Incident.objects.filter(closed_at=None)}
            if passed := still_open.keys() - {alert.key for alert in current}:
                Incident.objects.filter(closed_at=None, key__in=passed).update(closed_at=now)
            for alert in current:
                incident = still_open.get(alert.key) or _open(alert, now)
                if not incident.told_at and now - incident.opened_at >= alert.patience and settings.EMAIL_HOST:
                    _email(alert, incident, now)
    _mark_unsent_emails_resolved()
    mail.deliver(now)
    return current


def _mark_unsent_emails_resolved() -> None:
    """Reword the unsent emails of incidents that have passed. Staff still learn what happened while mail was down."""
    with locks.attempt(mail.LOCK) as has_lock:
        for incident in Incident.objects.exclude(closed_at=None).exclude(email=None) if has_lock else ():
            Email.objects.filter(id__in=[incident.email_id]).update(
                subject=mail.subject_line(f"Retail Market Portal: Resolved: {incident.text}"),
                text="This alert ended before it could be emailed, and is no longer on the portal's home page.\n\n"
                f"{incident.text}.\n\nIt lasted from {show(incident.opened_at)} to {show(incident.closed_at)}.\n",
            )
            incident.email = None
            incident.save(update_fields=["email"])


def _open(alert: Alert, now: datetime) -> Incident:
    log.warning("%s.", alert.text)
    return Incident.objects.create(key=alert.key, text=alert.text, opened_at=now)


@transaction.atomic
def _email(alert: Alert, incident: Incident, now: datetime) -> None:
    staff = User.objects.filter(is_active=True, role__in=alert.roles)
    summary = f"{alert.text}. {alert.advice}".rstrip()
    text = (
        f"{summary}\n\n{settings.PORTAL_URL}{alert.url}\n\n"
        "You will get no reminder. The alert stays on the portal's home page until the cause is fixed.\n"
    )
    subject = f"Retail Market Portal: {alert.text}"
    if email := mail.post(staff.values_list("email", flat=True), subject, text, is_for_staff=True):
        incident.told_at, incident.email = now, email
        incident.save(update_fields=["told_at", "email"])
