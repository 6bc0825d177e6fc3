"""The creation of notices from each app's news, and the emails of them. No run waits for this, or knows of it."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, time, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Max
from django.urls import reverse

from portal.accounts.models import User
from portal.market import clock
from portal.notices.models import Notice, NoticeEmail, Subscription
from portal.operations import alerts, audit, cutover, mail
from portal.operations.alerts import NewsFinder
from portal.store import locks

log = logging.getLogger(__name__)

LOCK = "notices"
KEPT_FOR = timedelta(days=90)
"""How long a notice is kept after it is closed."""


def gather(now: datetime) -> None:
    """Bring the notices and their unsent emails up to date with every app's news, and delete long-closed notices."""
    with locks.attempt("gathering notices") as has_lock:
        if not has_lock:
            return
        for name, kind in alerts.NEWS_KINDS.items():
            try:
                _update_notices(name, kind.find, now)
            except Exception:  # one app's fault must not silence the others
                log.exception("The news of %s could not be gathered.", name)
        _revise_outbox()
        Notice.unscoped.filter(closed_at__lt=now - KEPT_FOR).delete()


def _update_notices(kind: str, find: NewsFinder, now: datetime) -> None:
    """Open a notice for news that is new or has grown, update one whose news has shrunk, and close the rest.

    The notices are read before the news, so that one which a reply closes meanwhile is not opened again.
    """
    open_notices = {
        (notice.supplier_id, notice.key): notice for notice in Notice.unscoped.filter(kind=kind, closed_at=None)
    }
    fresh, shrunk = [], []
    for news in find(now):
        notice = open_notices.get((news.supplier_id, news.key))
        if notice is None or any(count > notice.parts.get(part, 0) for part, count in news.parts.items()):
            fresh.append(Notice(kind=kind, noticed_at=now, **news._asdict() | {"at": news.at or now}))
            continue
        del open_notices[news.supplier_id, news.key]
        if (notice.text, notice.url, notice.parts) != (news.text, news.url, news.parts):
            notice.text, notice.url, notice.parts = news.text, news.url, news.parts
            shrunk.append(notice)
    if fresh or shrunk or open_notices:
        with transaction.atomic():
            locks.lock(LOCK)
            Notice.unscoped.filter(id__among=[notice.pk for notice in open_notices.values()]).update(
                closed_at=now, parts={}
            )
            Notice.unscoped.bulk_update(shrunk, ["text", "url", "parts"], batch_size=100)
            Notice.unscoped.bulk_create(fresh)


DAILY_AT = time(8)
"""The time of the daily email, which is after the morning's run (ours)."""


@transaction.atomic
def subscribe(user: User, paces: Mapping[str, str]) -> None:
    """Save a user's choice of emails.

    `paces` maps each kind of notice to a pace, or to "" for no email. A change of pace keeps the notices that have not
    been sent yet.
    """
    locks.lock(LOCK)
    own, latest = Subscription.objects.filter(user=user), Notice.unscoped.aggregate(id=Max("id", default=0))["id"]
    for kind, pace in paces.items():
        if not pace:
            own.filter(kind=kind).delete()
        elif not own.filter(kind=kind).update(pace=pace):
            Subscription.objects.create(user=user, kind=kind, pace=pace, last_notice_id=latest)
    detail = ", ".join(f"{kind} {pace}" for kind, pace in paces.items() if pace) or "None"
    audit.record(user.username, "Chose emails", user.username, detail, market=user.scope.sole_market)


@transaction.atomic
def send(now: datetime) -> None:
    """Queue one email for each user who has notices due, in the transaction that marks the notices as sent."""
    locks.lock(LOCK)
    local = now.astimezone(clock.IRELAND)
    morning = datetime.combine(local.date() - clock.DAY * (local.time() < DAILY_AT), DAILY_AT, clock.IRELAND)
    due: dict[User, list[Notice]] = defaultdict(list)
    for pace, until in ((Subscription.Pace.AT_ONCE, now), (Subscription.Pace.DAILY, morning)):
        for kind, latest in Notice.unscoped.filter(noticed_at__lte=until).values_list("kind").annotate(Max("id")):
            behind = Subscription.objects.filter(kind=kind, pace=pace, last_notice_id__lt=latest)
            for subscription in behind.select_related("user"):
                new = Notice.objects.visible_to(subscription.user.scope).filter(
                    kind=kind, id__gt=subscription.last_notice_id
                )
                due[subscription.user] += new.filter(id__lte=latest).order_by("id")
            behind.update(last_notice_id=latest)
    state = cutover.current()
    live_at = state.live_at if state else None
    for user, notices in due.items():
        # News from before go-live may be noticed only afterwards, or be waiting for the daily email.
        fresh = [notice for notice in notices if not live_at or notice.at >= live_at]
        if (current := _still_open(fresh)) and (email := mail.post([user.email], *_subject_and_text(current))):
            NoticeEmail.objects.create(email=email, notice_ids=[notice.pk for notice in current])


def _still_open(notices: Iterable[Notice]) -> list[Notice]:
    """Return the open notice of each piece of news among some notices, leaving out news that has ended."""
    names = dict.fromkeys((notice.supplier_id, notice.kind, notice.key) for notice in notices)
    rows = Notice.unscoped.filter(closed_at=None, supplier_id__in={supplier_id for supplier_id, _, _ in names})
    open_notices = {(notice.supplier_id, notice.kind, notice.key): notice for notice in rows.defer("parts")}
    return [open_notices[name] for name in names if name in open_notices]


def _revise_outbox() -> None:
    """Rewrite the emails that the mail server has not taken yet, and delete any whose notices have all ended."""
    with locks.attempt(mail.LOCK) as has_lock:
        for queued in NoticeEmail.objects.select_related("email") if has_lock else ():
            email = queued.email
            if current := _still_open(Notice.unscoped.filter(id__among=queued.notice_ids).order_by("id")):
                subject, text = _subject_and_text(current)
                if text != email.text:
                    email.subject, email.text = mail.subject_line(subject), text
                    email.save(update_fields=["subject", "text"])
            else:
                email.delete()


def _subject_and_text(notices: list[Notice]) -> tuple[str, str]:
    titles = ", ".join(dict.fromkeys(alerts.NEWS_KINDS[notice.kind].title for notice in notices))
    lines = [f"{notice.supplier_id}: {notice.text}.\n{settings.PORTAL_URL}{notice.url}" for notice in notices]
    lines.append(f"To change or stop these emails, go to:\n{settings.PORTAL_URL}{reverse('notices:emails')}\n")
    return f"Retail Market Portal: {titles}", "\n\n".join(lines)
