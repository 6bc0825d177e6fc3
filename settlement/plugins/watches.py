from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from portal.access import roles
from portal.access.scope import SCHEDULE
from portal.market import clock
from portal.market.parties import ROI
from portal.operations.watching import Trouble, watch
from portal.register.models import Supplier
from settlement.models import BlockedRun
from settlement.units import lacking, stored


@watch
def blocked_months(now: datetime) -> Iterator[Trouble]:
    """Nobody is at the screen when the schedule's draft is refused."""
    for blocked in BlockedRun.unscoped.filter(tried_by=SCHEDULE.actor).order_by("first_day"):
        text = f"The {blocked.kind} settlement draft for {blocked.period} is due, but is blocked"
        yield Trouble(f"settlement:{blocked.pk}", text, reverse("settlement:blocked", args=[blocked.pk]), roles.MRSO)


@watch
def suppliers_without_units(now: datetime) -> Iterator[Trouble]:
    """Each would block the whole market's run."""
    today = now.astimezone(clock.IRELAND).date()
    for one in lacking.lacking(Supplier.unscoped.filter(market=ROI), stored.units(), today):
        yield Trouble(f"settlement-unit:{one.supplier.id}", str(one), reverse("settlement:units"), roles.MRSO)
