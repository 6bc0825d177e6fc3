"""Irish calendar days and their intervals. Intervals are worked out in UTC, so clock changes need no special case."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, reset_tzpath

# The tzdata package and not the system's copy, so that every machine gives a day the same intervals.
reset_tzpath(())
ZoneInfo.clear_cache()
IRELAND = ZoneInfo("Europe/Dublin")
DAY = timedelta(days=1)
HALF_HOUR = timedelta(minutes=30)
FOREVER = date(9999, 12, 31)
"""The last day of a date range that has no end."""
YEARS = range(1900, 2201)
"""A date in any other year is taken for a slip, in a file, a form, an address or an option."""
IN_YEARS = f"between the years {YEARS[0]} and {YEARS[-1]}"

DateRange = tuple[date, date]
"""A first and a last day, both included."""


def now() -> datetime:
    return datetime.now(IRELAND)


def today() -> date:
    return now().date()


def days(first: date, last: date) -> Iterator[date]:
    """Yield each date from `first` to `last`, both included."""
    return (first + DAY * n for n in range(day_count(first, last)))


def day_count(first: date, last: date) -> int:
    """Count the days from `first` to `last`, both included."""
    return (last - first).days + 1


def spans_of(days: Iterable[date]) -> list[DateRange]:
    """Group dates into the fewest unbroken ranges."""
    ranges: list[DateRange] = []
    for day in sorted(set(days)):
        if ranges and ranges[-1][1] + DAY == day:
            ranges[-1] = (ranges[-1][0], day)
        else:
            ranges.append((day, day))
    return ranges


def month_bounds(day: date) -> DateRange:
    """Return the first and last dates of a date's month."""
    first = day.replace(day=1)
    return first, (first + 31 * DAY).replace(day=1) - DAY


def day_start(day: date) -> datetime:
    """Return the moment, in UTC, at which an Irish calendar day begins."""
    return datetime.combine(day, time(), IRELAND).astimezone(UTC)


@lru_cache(maxsize=2048)
def interval_starts(day: date, minutes: int = 30) -> tuple[datetime, ...]:
    """Return the UTC starts of a day's intervals: 46, 48 or 50 half-hours, or twice as many quarter-hours."""
    first, step = day_start(day), timedelta(minutes=minutes)
    return tuple(first + step * n for n in range((day_start(day + DAY) - first) // step))


@lru_cache(maxsize=4096)
def half_hours(day: date) -> int:
    return (day_start(day + DAY) - day_start(day)) // HALF_HOUR


def timestamp(moment: datetime) -> str:
    """Format a moment as messages carry it: Irish clock time with its offset."""
    return moment.astimezone(IRELAND).isoformat(timespec="seconds")


def moments_labelled(label: datetime) -> list[datetime]:
    """Return the UTC moments when an Irish clock shows `label`: none in spring's lost hour, two in autumn's extra."""
    candidates = {label.replace(tzinfo=IRELAND, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(moment for moment in candidates if moment.astimezone(IRELAND).replace(tzinfo=None) == label)


def spoken(day: date) -> str:
    """Format a date for a sentence: 14 March 2026."""
    return f"{day.day} {day:%B %Y}"


def spoken_spans(spans: Iterable[DateRange]) -> str:
    return ", ".join(spoken(first) if first == last else f"{spoken(first)} to {spoken(last)}" for first, last in spans)
