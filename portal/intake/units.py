"""The units that a file may state, in a row under its header or after a number. None is ever converted."""

import re
from collections.abc import Iterable

_SAME = {"watt": "w", "watts": "w", "h": "hours", "hr": "hours", "hrs": "hours", "percent": "%", "yr": "year"}
_CURRENCIES = {"€", "£", "eur", "euro", "gbp"}
_MEASURE = re.compile(r"[kmg]?(wh?|wp|va|varh?)|hours|%")
_OTHERS = {"c", "cent", "p", "pence", "year", "month", "day", "days", "min", "mins", "minutes"}
_AFTER_A_NUMBER = re.compile(r"(.*\d)\s*([a-z%€£][a-z%€£/ ]{0,20})", re.IGNORECASE)


def _words(text: str) -> set[str]:
    return {_SAME.get(word, word) for word in re.findall(r"[^\W\d_]+|[%€£]", text.casefold())} - {"a", "per"}


def is_unit(text: str) -> bool:
    words = _words(text)
    return bool(words) and all(word in _CURRENCIES | _OTHERS or _MEASURE.fullmatch(word) for word in words)


def split(cell: str) -> tuple[str, str]:
    """Return a cell's number and the unit after it, or else the cell and ""."""
    match = None if cell[-1:].isdigit() else _AFTER_A_NUMBER.fullmatch(cell)
    return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")


def fits(unit: str, own: Iterable[str]) -> bool:
    """Return whether a unit is a column's, given the column's `own` names and units. Any column may hold money."""
    return _words(unit) <= _CURRENCIES.union(*map(_words, own))
