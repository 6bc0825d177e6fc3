"""Ranges of settlement dates."""

from collections.abc import Iterable, Iterator
from datetime import date

from portal.market import clock

Span = tuple[date, date]


def by_month(first_day: date, last_day: date) -> Iterator[Span]:
    """A range, cut where months end. Runs are worked through in these, so memory does not grow with their length."""
    while first_day <= last_day:
        month_end = clock.month_bounds(first_day)[1]
        yield first_day, min(month_end, last_day)
        first_day = month_end + clock.DAY


def spans(days: Iterable[date]) -> list[Span]:
    """Some dates as the fewest unbroken ranges."""
    found: list[Span] = []
    for day in sorted(set(days)):
        if found and found[-1][1] + clock.DAY == day:
            found[-1] = (found[-1][0], day)
        else:
            found.append((day, day))
    return found


def listed(days: Iterable[date]) -> str:
    return ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in spans(days))


def spoken(first_day: date, last_day: date) -> str:
    if (first_day, last_day) == clock.month_bounds(first_day):
        return f"{first_day:%B %Y}"
    if first_day == last_day:
        return clock.spoken(first_day)
    in_one_month = last_day <= clock.month_bounds(first_day)[1]
    return f"{first_day.day if in_one_month else clock.spoken(first_day)} to {clock.spoken(last_day)}"
