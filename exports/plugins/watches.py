"""The feeds that the daily run depends on, and the days that it would not issue."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Count, Max
from django.urls import reverse

from exports import tasks
from exports.models import DayRead
from exports.runs import daily_run, queues
from portal.access.scope import SERVER
from portal.intake import typed
from portal.intake.models import Load
from portal.market import clock
from portal.market.parties import NI, ROI
from portal.operations.watching import STAFF_OF, Trouble, measure, watch

REGISTER_QUIET = timedelta(days=7)
"""Ours: no week passes without a change to some meter point."""


@watch
def missing_feeds(now: datetime) -> Iterator[Trouble]:
    """Neither is expected until it has come once and a daily run has been made."""
    if daily_run.first_day_covered() is None:
        return
    local, page = now.astimezone(clock.IRELAND), reverse("intake:loads")
    # Yesterday's reads are due by the hour of the run that needs them.
    due = local.date() - clock.DAY * (1 if local.hour >= tasks.run_exports.schedule["hour"] else 2)
    latest = DayRead.unscoped.aggregate(day=Max("read_date"))["day"]
    if latest and latest < due:
        text = f"No meter reads have come for any day after {clock.spoken(latest)}"
        yield Trouble("feed:meter-reads", text, f"{page}?kind=meter-reads", STAFF_OF[ROI])
    register = Load.unscoped.filter(kind="meter-points", state__in=[Load.State.LOADED, Load.State.PASSED_OVER])
    came = register.exclude(market=NI).exclude(name=typed.NAME).aggregate(at=Max("received_at"))["at"]
    if came and now - came > REGISTER_QUIET:
        text = f"No meter points file has come since {clock.spoken(came.astimezone(clock.IRELAND).date())}"
        yield Trouble("feed:meter-points", text, f"{page}?kind=meter-points", STAFF_OF[ROI])


_UNDECIDED = {
    "held": (queues.held_days, "Site-days held until a corrected file or a person releases them"),
    "doubted": (queues.doubted_days, "Site-days doubted, and not issued"),
}


@watch
def undecided_days(now: datetime) -> Iterator[Trouble]:
    """Each new read date among them is a new incident, or one day left undecided would silence the emails."""
    for state, (rows, words) in _UNDECIDED.items():
        found = rows(SERVER).aggregate(count=Count("*"), latest=Max("read_date"))
        if found["count"]:
            page = f"{reverse('exports:doubted-days')}?state={state}"
            yield Trouble(f"{state}:{found['latest']}", f"{words}: {found['count']:,}", page, STAFF_OF[ROI])


measure(
    "export_days_undecided",
    "Site-days that are not issued, and need a corrected file or a person",
    "state",
    lambda: {state: rows(SERVER).count() for state, (rows, _) in _UNDECIDED.items()},
)
