"""Months, each named by its first day."""

import re
from argparse import ArgumentTypeError
from collections.abc import Iterator
from datetime import date

from portal.market import clock


def parse(text: str) -> date:
    """From YYYY-MM."""
    match = re.fullmatch(r"(\d{4})-(\d\d)", text, re.ASCII)
    if not match or not (int(match[1]) in clock.YEARS[1:] and 1 <= int(match[2]) <= 12):
        raise ValueError(f"{text[:40]!r} is not a month. Write it as YYYY-MM")
    return date(int(match[1]), int(match[2]), 1)


def option(text: str) -> date:
    """A command's month."""
    try:
        return parse(text)
    except ValueError as wrong:
        raise ArgumentTypeError(f"{wrong}.") from None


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
