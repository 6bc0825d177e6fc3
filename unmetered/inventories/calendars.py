"""The validation and recording of burning hours, whether loaded, entered or generated."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from django.db import transaction

from portal.intake import cells
from portal.market import clock
from portal.market.parties import NI
from portal.market.quantities import fixed
from portal.operations import audit
from portal.refusal import Refusal
from portal.store import bulk
from unmetered.bills import corrections, lock
from unmetered.inventories import daylight, queries
from unmetered.models import BurningDay, Dimming
from unmetered.rules import CONTINUOUS, CONTINUOUS_HOURS

LONGEST_RANGE_DAYS = 3660
read_name = cells.text(60)
read_hours = cells.Number(places=6, most=100_000)


class Hours(NamedTuple):
    """A calendar's total hours for a range of dates, which are spread evenly over the days."""

    calendar: str
    first_day: date
    last_day: date
    total: Decimal
    generated_from: str = ""

    @property
    def days(self) -> int:
        return clock.day_count(self.first_day, self.last_day)


class CalendarYear(NamedTuple):
    year: int
    days: int
    total: Fraction
    generated_from: str


class RecordResult(NamedTuple):
    days_changed: int
    corrections: int


def names() -> dict[str, str]:
    """Return every calendar's name, keyed by its `casefold()`, since names are matched in any letter case."""
    stored = BurningDay.unscoped.order_by("calendar").values_list("calendar", flat=True).distinct()
    dimmed = Dimming.unscoped.order_by("name").values_list("name", flat=True).distinct()
    return {name.casefold(): name for name in [CONTINUOUS, *stored, *dimmed]}


def validate(hours: Hours) -> tuple[str, str] | None:
    """Return the column and cause of the first error in a range's hours, or None if they are valid."""
    if hours.calendar.casefold() == CONTINUOUS.casefold():
        return "Calendar", f"{CONTINUOUS} is built in, at 24 hours a day, and cannot be changed"
    if hours.last_day < hours.first_day:
        return "To", f"{hours.last_day} is before From, {hours.first_day}"
    if hours.days > LONGEST_RANGE_DAYS:
        return "To", f"the range is longer than the limit of {LONGEST_RANGE_DAYS:,} days"
    if hours.total > (most := max(24 * hours.days, _clock_hours(hours))):
        return "Hours", f"{hours.total} is more than the {most:,} hours in those days"
    return None


def doubt(hours: Hours) -> str:
    """Return why a range's hours need confirming, or an empty string."""
    is_within_a_month = hours.days <= clock.month_bounds(hours.first_day)[1].day
    if is_within_a_month or hours.total >= min(24 * hours.days, _clock_hours(hours)):
        return ""
    return (
        f"the hours of {hours.calendar} would be spread evenly over {hours.days:,} days, so summer would be billed "
        "like winter. Give each month its own hours"
    )


def _clock_hours(hours: Hours) -> int:
    return (clock.day_start(hours.last_day + clock.DAY) - clock.day_start(hours.first_day)) // timedelta(hours=1)


def generated(name: str, year: int, switching: daylight.Switching, yearly_total: Decimal | None) -> list[Hours]:
    days = daylight.burning_hours(year, switching, yearly_total)
    return [Hours(name, day, day, hours, daylight.describe(switching, yearly_total)) for day, hours in days.items()]


def years_of(name: str) -> dict[int, CalendarYear]:
    """Return the totals of each year in which a calendar has hours, in date order."""
    stored = BurningDay.unscoped.filter(calendar=name).order_by("day")
    years = {}
    for year, rows in groupby(stored, lambda row: row.day.year):
        days = list(rows)
        label = next((row.generated_from for row in reversed(days) if row.generated_from), "")
        years[year] = CalendarYear(year, len(days), sum((row.hours for row in days), Fraction()), label)
    return years


@transaction.atomic
def record(ranges: Sequence[Hours], actor: str) -> RecordResult:
    """Record hours for ranges that do not overlap. They replace the old hours, whose totals go in the audit trail."""
    lock.acquire()
    spelling = names()
    by_calendar: dict[str, dict[date, Hours]] = defaultdict(dict)
    for hours in ranges:
        name = spelling.setdefault(hours.calendar.casefold(), hours.calendar)
        by_calendar[name].update(dict.fromkeys(clock.days(hours.first_day, hours.last_day), hours))
    if dimmed := sorted(by_calendar.keys() & queries.regimes().keys()):
        raise Refusal(f"{dimmed[0]} is a dimming regime. Change the hours of the calendar that it dims instead.")
    spans, days_changed = {}, 0
    for name, days in by_calendar.items():
        stored = BurningDay.unscoped.filter(calendar=name, day__range=(min(days), max(days)))
        was = queries.daily_hours(stored).get(name, {})
        now = {day: Fraction(hours.total) / hours.days for day, hours in days.items()}
        rows = ((name, day, hours.total, hours.days, hours.generated_from) for day, hours in days.items())
        key = ["calendar", "day"]
        bulk.insert(BurningDay, [*key, "range_hours", "range_days", "generated_from"], rows, key=key)
        if changed := [day for day in now if now[day] != was.get(day)]:
            spans[name], days_changed = (min(changed), max(changed)), days_changed + len(changed)
            audit.record(actor, "Changed a calendar", name, _describe(changed, was, now), market=NI)
    return RecordResult(days_changed, corrections.review_calendar_changes(spans))


def _describe(changed: list[date], was: dict[date, Fraction], now: dict[date, Fraction]) -> str:
    by_month = defaultdict(list)
    for day in sorted(changed):
        by_month[day.replace(day=1)].append(day)
    return "; ".join(
        f"{days[0]} to {days[-1]}: {fixed(sum(now[day] for day in days))} hours"
        + (f", was {fixed(sum(was.get(day, 0) for day in days))}" if was.keys() & days else "")
        for days in by_month.values()
    )


def yearly_hours(since: date) -> dict[str, Fraction]:
    """Return the hours in the 365 days from a date, for each calendar that can give them.

    This is only for estimates: a day that a calendar lacks takes the hours of that date in its nearest other year.
    """
    year = list(clock.days(since, since + 364 * clock.DAY))
    by_calendar = {CONTINUOUS: CONTINUOUS_HOURS * len(year)}
    for name, hours in queries.billed_hours(since - 731 * clock.DAY, since + 730 * clock.DAY).items():
        furthest_first = sorted(hours, key=lambda day: -abs((day - year[182]).days))
        by_date = {(day.month, day.day): hours[day] for day in furthest_first}
        daily = [by_date.get((day.month, min(day.day, 28) if day.month == 2 else day.day)) for day in year]
        if None not in daily:
            by_calendar[name] = sum(filter(None, daily), Fraction())
    return by_calendar
