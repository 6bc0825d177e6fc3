"""The times at which each scheduled job last succeeded and is next due."""

from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from django.db.models import Max, Min, Q

from portal.access.scope import SCHEDULE
from portal.market import clock
from portal.operations import jobs
from portal.operations.models import Job

ALLOWANCE = timedelta(hours=2)
"""How long after its time a scheduled job may be unfinished before it is late. It is ours."""
GRACE = timedelta(minutes=10)
"""How long beat's message may take to become a job."""


class Entry(NamedTuple):
    kind: jobs.JobType
    last_done: datetime | None
    due: datetime | None
    """The first of its scheduled times that no success has followed."""

    def is_late(self, now: datetime) -> bool:
        return self.due is not None and now > self.due + ALLOWANCE


def entries(now: datetime) -> list[Entry]:
    return _after(Max("finished_at", filter=Q(state=Job.State.DONE)), now)


def missed(now: datetime) -> list[jobs.JobType]:
    """Return the jobs that were not even started at their time, because beat was down or its message was lost."""
    return [entry.kind for entry in _after(Max("created_at"), now) if entry.due and now > entry.due + GRACE]


def _after(moment: Max, now: datetime) -> list[Entry]:
    """Return each scheduled job's first time after an aggregate of its history, such as its last success.

    A job with no such history is counted from when the schedule first started anything.
    """
    history = Job.unscoped.values_list("name").annotate(
        moment=moment, began=Min("created_at", filter=Q(actor=SCHEDULE.actor))
    )
    latest = {name: last for name, last, _ in history}
    began = min((first for _, _, first in history if first), default=now)
    return [
        Entry(kind, latest.get(kind.name), next_time(kind.schedule, latest.get(kind.name) or began))
        for kind in jobs.TYPES.values()
        if kind.schedule
    ]


def next_time(schedule: dict[str, Any], after: datetime) -> datetime | None:
    """Return a crontab's first time after a moment, on the Irish clock."""
    from celery.schedules import crontab

    cron = crontab(**schedule)
    first = after.astimezone(clock.IRELAND).date()
    for day in clock.days(first, first + 366 * clock.DAY):
        if (
            day.month in cron.month_of_year
            and day.day in cron.day_of_month
            and day.isoweekday() % 7 in cron.day_of_week
        ):
            times = (time(hour, minute) for hour in sorted(cron.hour) for minute in sorted(cron.minute))
            for moment in (datetime.combine(day, at, clock.IRELAND) for at in times):
                if moment.timestamp() > after.timestamp():
                    return moment
    return None
