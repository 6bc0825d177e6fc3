"""How a page reads the history, by the store's own EXPLAIN. The history is the tables with a row for each site-day."""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any

_HISTORY = "exports_(?:siteday|dayread|registerread|issuedregister)"


class Reach(IntEnum):
    NOTHING = 0
    AN_END = 1
    SOME_SITES = 2
    EVERY_SITE = 3

    def __str__(self) -> str:
        return ("no history", "an end of its index", "some sites' days", "SCANS the history")[self]


def reach(statements: Iterable[tuple[str, Any]]) -> Reach:
    """The furthest that any of some statements, each with its parameters, goes."""
    from django.db import connection

    found = [Reach.NOTHING]
    with connection.cursor() as cursor:
        for sql, parameters in statements:
            if not re.search(_HISTORY, sql):
                continue
            if connection.vendor == "sqlite":
                cursor.execute(f"EXPLAIN QUERY PLAN {sql}", parameters)
                found += _on_sqlite(sql, [row[-1] for row in cursor.fetchall()])
            else:
                cursor.execute(f"EXPLAIN (FORMAT JSON) {sql}", parameters)
                found += _on_postgresql(cursor.fetchone()[0][0]["Plan"], "")
    return max(found)


def _on_sqlite(sql: str, steps: list[str]) -> Iterator[Reach]:
    names = "|".join([_HISTORY, *re.findall(rf'"{_HISTORY}" ([A-Z]\d+)', sql)])
    for step in steps:
        if re.match(rf"SCAN ({names})\b", step):
            yield Reach.EVERY_SITE
        elif re.match(rf"SEARCH ({names})\b", step):
            yield _by_key(step.partition("(")[2], "read_date=?") if "(" in step else Reach.AN_END


def _on_postgresql(step: dict[str, Any], parent: str) -> Iterator[Reach]:
    if re.fullmatch(_HISTORY, step.get("Relation Name", "")):
        condition = step.get("Index Cond") or step.get("Recheck Cond", "")
        is_an_end = parent == "Limit" and condition == "(read_date IS NOT NULL)" and "Filter" not in step
        yield Reach.AN_END if is_an_end else _by_key(condition, "read_date = ")
    for child in step.get("Plans", []):
        yield from _on_postgresql(child, step["Node Type"])


def _by_key(condition: str, dates_named: str) -> Reach:
    """The key is the date and then the MPRN, so a range of dates is read through for every site."""
    return Reach.SOME_SITES if dates_named in condition and "mprn" in condition else Reach.EVERY_SITE
