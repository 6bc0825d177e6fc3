"""Recognises the rows that people add to a table and that hold no data: its units, and its totals."""

import re
from collections.abc import Iterable, Sequence

from portal.intake import cells, units

_TOTAL = re.compile(r"((grand|sub|overall)[ -]?)?totals?( \(?(k?wh?|watts|hours)\)?)?:?|\S*\d\S* total", re.IGNORECASE)
"""A total's label. Excel labels a subtotal with its group, as in `S01 Total`. `Total Energies` is a name."""
_FORMAT = re.compile(r"[dmyh]{1,4}([-/.: t][dmyhs]{1,4})+|y(es)?/no?|text|date|code|id|number|no\.?|qty", re.IGNORECASE)


def is_total(row: Sequence[str]) -> bool:
    """Return whether a row starts with a total's label, and has nothing else but amounts."""
    filled = filter(None, row)
    if not _TOTAL.fullmatch(next(filled, "")):
        return False
    return all(cells.is_empty(cell) or cells.is_amount(units.split(cell)[0]) for cell in filled)


def is_units(row: Sequence[str], positions: Iterable[int]) -> bool:
    """Return whether a row has no digit, and only units and formats in the columns at `positions`.

    A dash stands for no unit.
    """
    if set(row) - {""} == {"-"}:
        return True
    stated = [row[n].strip("()[] ") for n in positions if n < len(row) and not cells.is_empty(row[n])]
    are_units = all(units.is_unit(cell) or _FORMAT.fullmatch(cell) for cell in stated)
    return bool(stated) and are_units and not any(character.isdigit() for character in "".join(row))
