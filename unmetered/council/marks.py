"""The signs that a row of a list should not be billed, and the rules that leave such rows out.

A rule is a heading and a value. It matches that text in any letter case, unless the value is one of those below.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from portal.intake import cells
from portal.market.wording import counted
from unmetered.council.heuristics import words_of

ANY = "*"
"""The value that matches every cell that is not empty."""
PAST = "past"
"""The value that matches a date before the list's."""
HIDDEN, TOTAL = WHOLE_ROW_RULES = (["Row", "hidden"], ["Row", "total"])
"""The rules for a workbook's hidden rows, and for a last row that adds up the others. They name no column."""

_STATES = (
    r"status|state|owner|responsib|suppl|meter|maintain|maintenance|categor|class|connect|active|live|in use|adopt"
)
_GONE = r"remov|decommission|disconnect|delet|demolish|abandon|private|(?<!un)(?<!un.)(?<!non.)(?<!non)(?<!not.)metered"
_NOT_BILLED = rf"{_GONE}|inactive|not in use|out of service|third party|solar|proposed"
_ENDS = r"\bend(s|ed|ing)?\b|enddate|expir|until|ceas|cessation|terminat|retire|^((date|valid|effective) ?)?to( date)?$"
_OTHER_ENDS = r"warrant|guarantee|test|inspect|cert|life|contract|time"

says_not_billed = re.compile(
    r"\W*(?:(?:lamp|light|column|unit|asset|now) )?"
    r"(?:removed|decommissioned|disconnected|deleted|demolished|abandoned|private(?:ly)?|metered)"
    r"(?: (?:owned|maintained|supply|lamp|light|lighting|asset))?(?: (?:on|in))?"
    r"(?: (?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?= \d))?[\W\d]*",
    re.I,
).fullmatch
"""Matches a cell that says only that its row is removed, private or metered. `Private Road` is an address."""


class Mark(NamedTuple):
    """A rule that would leave out some doubtful rows, with their number and the first of them."""

    heading: str
    value: str
    rows: int
    first: str = ""

    def __str__(self) -> str:
        if [self.heading, self.value] == TOTAL:
            return f"The last row looks like a total of the rows above it ({self.first})"
        example = f" ({'the first is ' * (self.rows > 1)}{self.first})" if self.first else ""
        return f"In {counted(self.rows, 'row')}, {describe_rule(self.heading, self.value)}{example}"


def describe_rule(heading: str, value: str) -> str:
    if [heading, value] in WHOLE_ROW_RULES:
        return "the row is hidden or filtered out" if [heading, value] == HIDDEN else "the row is a total"
    meanings = {"": "empty", ANY: "filled in", PAST: "before the list's date"}
    return f"“{heading}” is {meanings.get(value.casefold(), f'“{value}”')}"


def matches(value: str, cell: str, day: date) -> bool:
    """Return whether a rule's value matches a cell of a list that starts on `day`."""
    value = value.casefold()
    return cell.casefold() == value or (value == ANY and bool(cell)) or (value == PAST and _is_past(cell, day) is True)


def _is_past(cell: str, day: date) -> bool | None:
    """Return whether a cell is a date before `day`, or None if only its year can be read and that does not tell."""
    with suppress(ValueError):
        return cells.day(cell) < day
    year = re.search(r"(?<!\d)(19[5-9]\d|20\d\d)(?!\d)", cell)  # as in "March 2021", or a month-first date
    if year and int(year[1]) == day.year:
        return None
    return year is not None and int(year[1]) < day.year


def reader(heading: str, day: date) -> Callable[[str], str | None] | None:
    """Return a function that gives a rule's value for a doubtful cell, if the heading is of a state or an end date."""
    words = words_of(heading)
    is_gone, is_state = re.search(_GONE, words), re.search(_STATES, words)
    is_end = is_gone or (re.search(_ENDS, words) and not re.search(_OTHER_ENDS, words))
    is_live = re.fullmatch(r"(is )?(active|live|in use|connected|unmetered)", words)

    def read(cell: str) -> str | None:
        if is_end and (is_past := _is_past(cell, day)) is not False:
            return PAST if is_past else cell
        is_marked = (
            (is_gone and re.fullmatch(r"y|yes|true|1|x", cell, re.I))
            or (is_live and re.fullmatch(r"n|no|false|0", cell, re.I))
            or ((is_gone or is_state) and re.search(_NOT_BILLED, cell.lower()))
        )
        return cell if is_marked else None

    return read if is_state or is_end else None


def may_be_a_total(row: Sequence[str], above: Sequence[str]) -> bool:
    """Return whether a row is unlike a lamp's: it has one cell, lacks one that the row above has, or says "sum"."""
    return (
        sum(map(bool, row)) == 1
        or any(cells.is_empty(cell) and not cells.is_empty(other) for cell, other in zip(row, above, strict=False))
        or any(re.search(r"(?i)total|\b(sum|all|overall)\b", cell) for cell in row)
    )


def whole_row_rule(rule: Sequence[str]) -> list[str] | None:
    """Return `HIDDEN` or `TOTAL` if a heading and a value mean one, in any letter case."""
    folded = [*map(cells.folded, rule)]
    return next((list(known) for known in WHOLE_ROW_RULES if folded == [*map(cells.folded, known)]), None)
