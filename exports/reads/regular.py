"""The quick way through an HDF file: the rows that are plainly sound are read from their bytes, many at a time.

It finds no fault. It leaves any other row to the parser, which says what is wrong with it, or reads it after all.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exports.reads.layout import IMPORT, KW, KWH, LABEL, MPRN, REGISTER, SERIAL, TYPE, VALUE
from portal.intake import alike
from portal.intake.alike import Known, Lines
from portal.intake.frames import Skimmed
from portal.intake.table import Table
from portal.market.parties import MPRN_RANGES, ROI

_MOST_ODD = 0.1
"""Of a block's lines. With more, the parser is quicker at the whole block."""
_Read = Callable[[str], int]


class Exports(NamedTuple):
    """A column for each cell of some export rows, as the parser reads them."""

    rows: NDArray[Any]
    kinds: NDArray[Any]
    mprns: NDArray[Any]
    serials: NDArray[Any]
    nanos: NDArray[Any]
    places: NDArray[Any]


class Regular(NamedTuple):
    exports: Exports
    """In no set order, and with rows counted from the block's first as 0."""
    imports: int


class RegularRows:
    """It is given the parser's own readers of cells, and calls them while the parser does."""

    def __init__(
        self, table: Table, mark: str, kind: _Read, serial: _Read, interval: _Read, register_day: _Read
    ) -> None:
        self._table, self._kind, self._serial = table, kind, serial
        self._value = re.compile(rf"\d{{1,9}}(?:{re.escape(mark or '.')}(\d{{1,9}}))?")
        self._odd_serials = Known(SERIAL, serial)
        self._labels = dict.fromkeys((KW, KWH), Known(LABEL, interval)) | {REGISTER: Known(LABEL, register_day)}

    def skim(self, block: bytes) -> Skimmed[Regular] | None:
        parts, imports, count = [[np.zeros(0, np.int64)] * len(Exports._fields)], 0, 0
        odd: list[tuple[int, bytes]] = []
        for piece in alike.pieces(block):
            for lines in piece.groups(self._table, same=TYPE):
                try:
                    if (kind := self._kind(lines.cell(TYPE))) == IMPORT:
                        imports += len(lines.places)
                        continue
                    found, is_sound = self._exports(lines, kind)
                except ValueError:
                    piece.give_back(lines.places)
                    continue
                piece.give_back(lines.places[~is_sound])
                parts.append(list(found) if is_sound.all() else [column[is_sound] for column in found])
            count, odd = count + len(piece), odd + piece.odd()
            if len(odd) > count * _MOST_ODD:
                return None
        return Skimmed(Regular(Exports(*map(np.concatenate, zip(*parts, strict=True))), imports), count, odd)

    def _exports(self, lines: Lines, kind: int) -> tuple[Exports, NDArray[np.bool_]]:
        """Also marks the rows that are sound. ValueError if none is plainly so."""
        value = self._value.fullmatch(lines.cell(VALUE))
        if not (kind in self._labels and value and re.fullmatch(r"\d{11}", lines.cell(MPRN))):
            raise ValueError
        mprns, places, (lowest, highest) = lines.digits(MPRN), self._labels[kind].values(lines), MPRN_RANGES[ROI]
        nanos = lines.digits(VALUE) * 10 ** (9 - len(value[1] or ""))
        found = Exports(lines.places, np.full(len(mprns), kind), mprns, self._serials(lines), nanos, places)
        return found, (mprns >= lowest) & (mprns <= highest) & (places != Known.UNREAD)

    def _serials(self, lines: Lines) -> NDArray[np.int64]:
        if SERIAL not in lines.cells:
            return np.full(len(lines.places), self._serial(""))
        if not lines.cell(SERIAL).isdigit():
            return self._odd_serials.values(lines)
        codes = -lines.digits(SERIAL)
        if (is_odd := (codes == 0) | (codes < -(2**31))).any():
            codes[is_odd] = self._odd_serials.values(lines._replace(text=lines.text[is_odd]))
        return codes
