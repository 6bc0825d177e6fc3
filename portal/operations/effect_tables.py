"""The tables in which a process shows what a change to one of its parameters would do."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from portal.web.tags import difference


class EffectTable(NamedTuple):
    """A part of what a change to a parameter would do. Each row has a label, and then figures as they are shown."""

    title: str
    note: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


def supplier_rows(figures: Mapping[str, Sequence[Decimal | int]], places: Sequence[int]) -> list[list[str]]:
    """Return an `EffectTable`'s rows for some figures by supplier ID, with a total if there are several suppliers."""
    rows = sorted(figures.items())
    if len(rows) > 1:
        rows.append(("Total", [sum(column) for column in zip(*figures.values(), strict=True)]))
    return [[label, *map(difference, row, places)] for label, row in rows]
