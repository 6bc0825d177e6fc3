"""Which of a file's headings is which column."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from portal.intake import cells

if TYPE_CHECKING:
    from portal.intake.table import Column

_ENDINGS: dict[Any, tuple[str, ...]] = {
    cells.supplier_id: ("ID", "Code"),
    cells.mprn: ("No", "Number"),
    cells.serial: ("No", "Number"),
    cells.duos_group: ("Code",),
    cells.day: ("Date", "DD/MM/YYYY", "YYYY-MM-DD"),
    cells.yes_no: ("Flag", "Y/N", "Yes/No"),
}
"""What people put after a column's name, by how the column is read."""


class Headings:
    def __init__(self, columns: Sequence["Column"]) -> None:
        self._exact = {cells.folded(name): column.name for column in columns for name in (column.name, *column.also)}
        self._loose = {
            cells.folded(name + ending): column.name
            for column in columns
            for name in (column.name, *column.also)
            for ending in (*_ENDINGS.get(column.read, ()), *column.units, "optional")
        }

    def columns_of(self, header: Sequence[str]) -> list[str | None]:
        """`Supplier ID` is the column Supplier, unless the file has a heading that is exactly that."""
        exact = [self._exact.get(cells.folded(heading)) for heading in header]
        loose = [self._loose.get(cells.folded(heading)) for heading in header]
        return [name or (None if other in exact else other) for name, other in zip(exact, loose, strict=True)]
