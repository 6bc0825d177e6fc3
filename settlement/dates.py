"""Splits ranges of settlement dates into months, and writes them as text."""

from collections.abc import Iterable, Iterator
from datetime import date

from portal.market import clock
from portal.market.clock import DateRange


def by_month(first_day: date, last_day: date) -> Iterator[DateRange]:
    """Split a range where months end. Runs go a month at a time, so memory does not grow with their length."""
    while first_day <= last_day:
        month_end = clock.month_bounds(first_day)[1]
        yield first_day, min(month_end, last_day)
        first_day = month_end + clock.DAY


def listed(days: Iterable[date]) -> str:
    return ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in clock.spans_of(days))


def spoken(first_day: date, last_day: date) -> str:
    if (first_day, last_day) == clock.month_bounds(first_day):
        return f"{first_day:%B %Y}"
    if first_day == last_day:
        return clock.spoken(first_day)
    in_one_month = last_day <= clock.month_bounds(first_day)[1]
    return f"{first_day.day if in_one_month else clock.spoken(first_day)} to {clock.spoken(last_day)}"
