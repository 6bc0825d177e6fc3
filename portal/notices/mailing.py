"""Emails notices to the users who asked for them.

A letter is written in the transaction that moves its subscriptions on, and is deleted once the mail server has taken
it. If the process dies between those two, the letter goes again under the same Message-ID.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, time
from email.utils import make_msgid
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import Max
from django.urls import reverse

from portal.accounts.models import User
from portal.market import clock
from portal.notices.gathering import LOCK
from portal.notices.models import Letter, Notice, Subscription
from portal.operations import audit, watching
from portal.store import locks

log = logging.getLogger(__name__)

DAILY_AT = time(8)
"""Ours: after the morning's run."""


@transaction.atomic
def subscribe(user: User, paces: Mapping[str, str]) -> None:
    """`paces` are by kind, and empty for no email. A change of pace keeps what has not been sent yet."""
    locks.lock(LOCK)
    own, latest = Subscription.objects.filter(user=user), Notice.unscoped.aggregate(id=Max("id", default=0))["id"]
    for kind, pace in paces.items():
        if not pace:
            own.filter(kind=kind).delete()
        elif not own.filter(kind=kind).update(pace=pace):
            Subscription.objects.create(user=user, kind=kind, pace=pace, last_notice_id=latest)
    detail = ", ".join(f"{kind} {pace}" for kind, pace in paces.items() if pace) or "None"
    audit.record(user.username, "Chose emails", user.username, detail, market=user.scope.sole_market)


def send(now: datetime) -> None:
    if not settings.EMAIL_HOST:
        return
    with locks.attempt("mailing notices") as ours:
        if ours:
            _write_letters(now)
            for letter in Letter.objects.select_related("user").order_by("id"):
                if not _post(letter):
                    break


@transaction.atomic
def _write_letters(now: datetime) -> None:
    locks.lock(LOCK)
    local = now.astimezone(clock.IRELAND)
    morning = datetime.combine(local.date() - clock.DAY * (local.time() < DAILY_AT), DAILY_AT, clock.IRELAND)
    due: dict[User, list[int]] = defaultdict(list)
    for pace, until in ((Subscription.Pace.AT_ONCE, now), (Subscription.Pace.DAILY, morning)):
        for kind, latest in Notice.unscoped.filter(noticed_at__lte=until).values_list("kind").annotate(Max("id")):
            behind = Subscription.objects.filter(kind=kind, pace=pace, last_notice_id__lt=latest)
            for wish in behind.select_related("user"):
                new = Notice.objects.visible_to(wish.user.scope).filter(kind=kind, id__gt=wish.last_notice_id)
                due[wish.user] += new.filter(id__lte=latest).values_list("id", flat=True)
            behind.update(last_notice_id=latest)
    domain = urlsplit(settings.PORTAL_URL).hostname
    Letter.objects.bulk_create(
        Letter(user=user, message_id=make_msgid(domain=domain), notice_ids=ids, written_at=now)
        for user, ids in due.items()
        if ids
    )


def _post(letter: Letter) -> bool:
    """False if the mail server is away, when there is no use in trying the next."""
    import smtplib

    try:
        if message := _message(letter):
            message.send()
    except (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError, ValueError) as error:
        log.warning("The notices of %s were refused, and will be tried again: %s", letter.user, type(error).__name__)
        return True
    except OSError as error:
        log.warning("Notices could not be emailed, and will be when the mail server answers: %s", error)
        return False
    letter.delete()
    return True


def _message(letter: Letter) -> EmailMessage | None:
    """By what its user may see and wants now, which can have changed while the letter waited."""
    user, kinds = letter.user, watching.kinds_of_news()
    wanted = Subscription.objects.filter(user=user, kind__in=list(kinds)).values("kind")
    notices = Notice.objects.visible_to(user.scope).filter(id__among=letter.notice_ids, kind__in=wanted)
    latest = {(one.kind, one.supplier_id, one.key): one for one in notices.order_by("id")}.values()
    if not (latest and user.email):
        return None
    titles = ", ".join(dict.fromkeys(kinds[one.kind].title for one in latest))
    lines = [f"{one.supplier_id}: {one.text}.\n{settings.PORTAL_URL}{one.url}" for one in latest]
    lines.append(f"You chose these emails, and can change that:\n{settings.PORTAL_URL}{reverse('notices:emails')}\n")
    headers = {"Message-ID": letter.message_id, "Auto-Submitted": "auto-generated"}
    return EmailMessage(f"Retail Market Portal: {titles}"[:150], "\n\n".join(lines), to=[user.email], headers=headers)
