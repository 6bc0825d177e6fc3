"""The times at which each scheduled job last succeeded and is next due."""

from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from django.db.models import Max, Min, Q

from portal.access.scope import SCHEDULE
from portal.market import clock
from portal.operations import cutover, jobs, pauses
from portal.operations.models import Job, Pause

ALLOWANCE = timedelta(hours=2)
"""How long after its time a scheduled job may be unfinished before it is late. It is ours."""
GRACE = timedelta(minutes=10)
"""How long beat's message may take to become a job."""


class Entry(NamedTuple):
    kind: jobs.JobType
    last_done: datetime | None
    due: datetime | None
    """The first of its scheduled times that no success has followed, or None while it is paused."""
    resumed_at: datetime | None

    def is_late(self, now: datetime) -> bool:
        return self.due is not None and now > max(self.due, self.resumed_at or self.due) + ALLOWANCE


def entries(now: datetime) -> list[Entry]:
    return _after(Max("finished_at", filter=Q(state=Job.State.DONE)), now)


def missed(now: datetime) -> list[jobs.JobType]:
    """Return the jobs that were not even started at their time, as when beat was down or they were paused."""
    return [entry.kind for entry in _after(Max("created_at"), now) if entry.due and now > entry.due + GRACE]


def _after(moment: Max, now: datetime) -> list[Entry]:
    """Return each scheduled job's first time after an aggregate of its history, such as its last success.

    A job with no such history is counted from when the schedule first started anything. Times before go-live
    were the earlier system's, and do not count.
    """
    history = Job.unscoped.values_list("name").annotate(
        moment=moment, began=Min("created_at", filter=Q(actor=SCHEDULE.actor))
    )
    latest = {name: last for name, last, _ in history}
    began = min((first for _, _, first in history if first), default=now)
    state, is_stopped, paused = cutover.current(), pauses.of_whole_schedule(), pauses.by_staff()
    resumed = dict(Pause.objects.values_list("name", "resumed_at"))

    def entry(kind: jobs.JobType) -> Entry:
        since = max(filter(None, [latest.get(kind.name) or began, state.live_at if state else None]))
        due = None if is_stopped or kind.name in paused else next_time(kind.schedule, since)
        return Entry(kind, latest.get(kind.name), due, resumed.get(kind.name))

    return [entry(kind) for kind in jobs.TYPES.values() if kind.schedule]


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
