"""The four days after the story, which are left to beat and the inbox. They cross the end of a month."""

from datetime import date
from glob import glob

from django.conf import settings

from benchmarks.faults import market, story, time_travel
from benchmarks.faults.installation import Installation
from benchmarks.servers import eventually
from portal.market import clock
from portal.operations.models import Job
from portal.service import timetable

*MISSED, LAST = clock.days(market.TODAY + clock.DAY, market.TODAY + 4 * clock.DAY)


def keep_schedule() -> None:
    for day in (*MISSED, LAST):
        _feed(day)
        _live_until(day, 2)
        _live_until(day, 14)


def miss_three_days(installation: Installation) -> None:
    """Nothing runs, and the feeds pile up in the inbox."""
    installation.stop()
    for day in (*MISSED, LAST):
        _feed(day)
    time_travel.go_to(market.at(LAST, 14))
    installation.start()
    _wait_until_quiet()


def _feed(day: date) -> None:
    reads = market.meter_reads(day - clock.DAY, day - clock.DAY, with_late=day == MISSED[1])
    story.leave_in_inbox("meter-reads", f"reads-{day}.csv", reads)


def _live_until(day: date, hour: int) -> None:
    time_travel.go_to(market.at(day, hour))
    _wait_until_quiet()


def _wait_until_quiet() -> None:
    def is_quiet() -> bool:
        feeds = settings.INBOX_DIR / "meter-reads"
        return not (
            any(feeds.glob("*.csv"))
            or glob(".taken/*/*", root_dir=feeds)
            or timetable.missed(time_travel.now())
            or Job.unscoped.filter(state__in=[Job.State.QUEUED, Job.State.RUNNING]).exists()
        )

    eventually(is_quiet, "the schedule to catch up")
