"""A column of a list or a report: its heading, and how it gets, shows and sorts a row's value."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from django.utils.text import slugify

from portal.market import clock
from portal.web.tags import Badge


@dataclass(frozen=True)
class Col:
    heading: str
    value: str | Callable[[Any], Any]
    """An attribute or key of the row, or a function of it. Return plain values: they go into downloads too."""
    link: Callable[[Any], str | None] | None = None
    places: int | None = None
    """Shows the value as a quantity: right-aligned, with thousands separators and this many decimals."""
    on_page: bool = True
    in_download: bool = True
    unrounded: bool = False
    """Shows the value as a quantity with the decimals that it has."""
    sort: str | Callable[[Any], Any] | None = None
    """What to sort by in place of `value`: the size behind "12 kB", say, or an indexed field in the same order."""
    is_difference: bool = False
    """Shows more than `places` decimals for a value that would otherwise look like zero."""

    @property
    def name(self) -> str:
        """Return the column's name in a URL."""
        return slugify(self.heading)

    @property
    def is_quantity(self) -> bool:
        return self.unrounded or self.places is not None

    def of(self, row: Any) -> Any:
        if callable(self.value):
            return self.value(row)
        return row[self.value] if isinstance(row, dict) else attrgetter(self.value)(row)

    def plain(self, row: Any) -> Any:
        """Return a row's value as it appears in a download."""
        value = self.of(row)
        return value.text if isinstance(value, Badge) else None if value == clock.FOREVER else value

    def sort_value(self, row: Any) -> Any:
        return Col("", self.sort or self.value).plain(row)
