from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from portal.accounts import roles
from portal.accounts.scope import SCHEDULE
from portal.operations.watching import Trouble, watch
from settlement.models import BlockedRun


@watch
def blocked_months(now: datetime) -> Iterator[Trouble]:
    """Nobody is at the screen when the schedule's draft is refused."""
    for blocked in BlockedRun.unscoped.filter(tried_by=SCHEDULE.actor).order_by("first_day"):
        text = f"The M+4 settlement draft for {blocked.period} is due, but is blocked"
        yield Trouble(f"settlement:{blocked.pk}", text, reverse("settlement:blocked", args=[blocked.pk]), roles.MRSO)
