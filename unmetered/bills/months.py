"""Calendar months, each represented by its first day."""

import re
from argparse import ArgumentTypeError
from collections.abc import Iterator, Mapping
from datetime import date
from typing import TypeVar

from portal.market import clock
from portal.market.clock import DateRange

K = TypeVar("K")


def parse(text: str) -> date:
    """Return the month that YYYY-MM names, or raise ValueError."""
    match = re.fullmatch(r"(\d{4})-(\d\d)", text, re.ASCII)
    if not match or not (int(match[1]) in clock.YEARS[1:] and 1 <= int(match[2]) <= 12):
        raise ValueError(f"{text[:40]!r} is not a month. Write it as YYYY-MM")
    return date(int(match[1]), int(match[2]), 1)


def option(text: str) -> date:
    """Parse a command's `--month` option."""
    try:
        return parse(text)
    except ValueError as error:
        raise ArgumentTypeError(f"{error}.") from None


def spoken(month: date) -> str:
    return f"{month:%B %Y}"


def before(day: date) -> date:
    return (day.replace(day=1) - clock.DAY).replace(day=1)


def after(day: date) -> date:
    return clock.month_bounds(day)[1] + clock.DAY


def between(first: date, last: date) -> Iterator[date]:
    month = first.replace(day=1)
    while month <= last:
        yield month
        month = after(month)


def overlapping(spans: Mapping[K, DateRange], month: date) -> list[K]:
    """Return the keys whose date ranges overlap a month."""
    end = clock.month_bounds(month)[1]
    return [key for key, (first, last) in spans.items() if first <= end and month <= last]


def year_to(last: date) -> list[date]:
    """Return the twelve months that end with the month `last`."""
    return list(between(after(last.replace(year=last.year - 1)), last))
