"""Storage of the rows with which site-days are first issued."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

from django.db import IntegrityError

from exports.models import SiteDay
from exports.models.issued import UNDONE
from exports.runs.moves import SITE_DAY_COLUMNS
from portal.store import bulk


def store(day: date, rows: Iterable[tuple[Any, ...]], revision: Callable[[], int]) -> None:
    """Store a date's first issues, as `SITE_DAY_COLUMNS`. One whose history was undone needs a later row."""
    if undone := set(bulk.numbers(SiteDay.history.filter(read_date=day, revision__gt=0, supplier_id=UNDONE), "mprn")):
        rows = list(rows)
        if later := [(*row, 1, revision()) for row in rows if row[1] in undone]:
            # No key would clash if two runs stored such a day. But a revision waits for the one before to commit.
            if SiteDay.unscoped.filter(read_date=day, mprn__among=[row[1] for row in later]).exists():
                raise IntegrityError("Another run has issued the same site-day.")
            bulk.insert(SiteDay, [*SITE_DAY_COLUMNS, "first_version", "revision"], later)
        rows = [row for row in rows if row[1] not in undone]
    bulk.insert(SiteDay, SITE_DAY_COLUMNS, rows)
