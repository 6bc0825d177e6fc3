"""A working's lines and charges as JSON values, exactly. They are stored in their bill's row, and are final with it."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from unmetered.rules import Charge, Line

_day, _fraction = date.fromisoformat, lru_cache(maxsize=4096)(Fraction)


def packed(rows: Iterable[Line | Charge]) -> list[list[str]]:
    return [list(map(str, row)) for row in rows]


def lines(rows: list[list[Any]]) -> tuple[Line, ...]:
    return tuple(
        Line(code, calendar, _day(a), _day(b), Decimal(installed), Decimal(billing), int(n), _fraction(h), Decimal(kwh))
        for code, calendar, a, b, installed, billing, n, h, kwh in rows
    )


def charges(rows: list[list[Any]]) -> tuple[Charge, ...]:
    return tuple(Charge(_day(a), _day(b), group, Decimal(rate), Decimal(kwh)) for a, b, group, rate, kwh in rows)
