"""Emails notices to the users who asked for them, in the transaction that marks them as told."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, time

from django.conf import settings
from django.db import transaction
from django.db.models import Max
from django.urls import reverse

from portal.accounts.models import User
from portal.market import clock
from portal.notices.gathering import LOCK
from portal.notices.models import Notice, Subscription
from portal.operations import alerts, audit, mail
from portal.store import locks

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


@transaction.atomic
def send(now: datetime) -> None:
    """Leaves in the outbox one email for each user who has something due."""
    locks.lock(LOCK)
    local = now.astimezone(clock.IRELAND)
    morning = datetime.combine(local.date() - clock.DAY * (local.time() < DAILY_AT), DAILY_AT, clock.IRELAND)
    due: dict[User, list[Notice]] = defaultdict(list)
    for pace, until in ((Subscription.Pace.AT_ONCE, now), (Subscription.Pace.DAILY, morning)):
        for kind, latest in Notice.unscoped.filter(noticed_at__lte=until).values_list("kind").annotate(Max("id")):
            behind = Subscription.objects.filter(kind=kind, pace=pace, last_notice_id__lt=latest)
            for wish in behind.select_related("user"):
                new = Notice.objects.visible_to(wish.user.scope).filter(kind=kind, id__gt=wish.last_notice_id)
                due[wish.user] += new.filter(id__lte=latest).order_by("id")
            behind.update(last_notice_id=latest)
    for user, notices in due.items():
        if notices:
            _post(user, notices)


def _post(user: User, notices: list[Notice]) -> None:
    """News that grew several times is told as it last stood."""
    kinds = alerts.kinds_of_news()
    latest = {(one.kind, one.supplier_id, one.key): one for one in notices}.values()
    titles = ", ".join(dict.fromkeys(kinds[one.kind].title for one in latest))
    lines = [f"{one.supplier_id}: {one.text}.\n{settings.PORTAL_URL}{one.url}" for one in latest]
    lines.append(f"You chose these emails, and can change that:\n{settings.PORTAL_URL}{reverse('notices:emails')}\n")
    mail.post([user.email], f"Retail Market Portal: {titles}", "\n\n".join(lines))
