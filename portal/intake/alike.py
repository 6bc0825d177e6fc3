"""Groups the lines that differ only in their digits, as nearly all do in a file that a system wrote.

Such lines have their cells in the same places. So one of them is split, and the others need no splitting.
"""

import re
from collections.abc import Callable, Iterator
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from portal.intake.table import Table

_Bytes = NDArray[np.uint8]
_Numbers = NDArray[np.int64]

_PIECE_BYTES = 4 << 20
"""What is worked on at once, so that it stays in the processor's cache."""
_MOST_GROUPS, _MOST_LOOKS = 40, 8
"""In a piece, and at a group. With more, Polars is quicker."""
_RARE = 0.002
"""Lines of one length that are less than this share of a piece are not worth grouping."""
_ABREAST = 64
"""Lines that are compared in one step."""
_MOST_DIGITS = 18
_MOST_KNOWN = 5_000_000
"""Each takes 16 bytes. A feed in time order meets every site's cells before it meets any again."""
_CELL = re.compile(rb'"([ !#-~]*)"|([ !#-~]*)')
_EIGHT_OR_ONE = re.compile(r"\d{8}(?!\d)|\d")
_ZERO, _NINE = np.frombuffer(b"09", np.uint8)


class Lines(NamedTuple):
    places: _Numbers
    """Among the lines of their block."""
    text: _Bytes
    """A row of bytes for each."""
    cells: dict[str, slice]
    """Where each column is in a line."""
    varies: list[bool]
    """False for a byte that is the same in all of them."""

    def cell(self, column: str, line: int = 0) -> str:
        return self.text[line, self.cells[column]].tobytes().decode()

    def digits(self, column: str) -> _Numbers:
        """Each line's digits in a cell, as one number, whatever lies between them. ValueError if they are too many."""
        cell, start = self.cell(column), self.cells[column].start
        if sum(map(str.isdigit, cell)) > _MOST_DIGITS:
            raise ValueError
        numbers, shared, scale = np.zeros(len(self.text), np.int64), 0, 1
        for run in _EIGHT_OR_ONE.finditer(cell):
            places, step = slice(start + run.start(), start + run.end()), 10 ** len(run[0])
            shared, scale = shared * step, scale * step
            if not any(self.varies[places]):
                shared += int(run[0])
                continue
            numbers *= scale
            numbers += _of_eight(self.text[:, places]) if step > 10 else self.text[:, places.start] - _ZERO
            scale = 1
        return numbers * scale + shared


class Known:
    """Reads a column with one call for each distinct cell. Where `read` raises ValueError, the value is UNREAD.

    Threads may share it: what it knows is replaced and never changed, and they take turns to add to it.
    """

    UNREAD = np.iinfo(np.int64).min
    _NOTHING = np.array([[10**_MOST_DIGITS], [UNREAD]])

    def __init__(self, column: str, read: Callable[[str], int]) -> None:
        self._column, self._read = column, read
        self._by_form: dict[str, _Numbers] = {}
        """The digits of each cell met so far, in order, above their values."""
        self._count, self._learning = 0, Lock()

    def values(self, lines: Lines) -> _Numbers:
        form, digits = re.sub(r"\d", "0", lines.cell(self._column)), lines.digits(self._column)
        known = self._by_form.get(form, self._NOTHING)
        at = known[0].searchsorted(digits)
        if (known[0].take(at) != digits).any():
            with self._learning:
                known = self._learn(lines, form, digits)
            at = known[0].searchsorted(digits)
        return known[1].take(at)

    def _learn(self, lines: Lines, form: str, digits: _Numbers) -> _Numbers:
        if self._count > _MOST_KNOWN:
            self._by_form, self._count = {}, 0
        known = self._by_form.get(form, self._NOTHING)
        unknown = np.flatnonzero(known[0].take(known[0].searchsorted(digits)) != digits)
        news, firsts = np.unique(digits[unknown], return_index=True)
        values = [self._value(lines.cell(self._column, line)) for line in unknown[firsts].tolist()]
        self._by_form[form] = np.insert(known, known[0].searchsorted(news), np.array([news, values], np.int64), axis=1)
        self._count += len(news)
        return self._by_form[form]

    def _value(self, cell: str) -> int:
        try:
            return self._read(cell)
        except ValueError:
            return self.UNREAD


class Piece:
    """Some of a block's lines. Those that no group takes, and those that the caller gives back, are `odd`."""

    def __init__(self, text: _Bytes, first: int) -> None:
        self._text, self._first = text, first
        self._edges = np.concatenate([[0], np.flatnonzero(text == ord("\n")) + 1])
        self._is_odd = np.ones(len(self._edges) - 1, bool)
        self.tries = 0
        """At making a group."""

    def __len__(self) -> int:
        return len(self._is_odd)

    def groups(self, table: Table, same: str) -> Iterator[Lines]:
        """A group's lines have the very same text in the column `same`."""
        text, edges = self._text, self._edges
        starts, lengths = edges[:-1], np.diff(edges).astype(np.int32)
        is_left = np.ones(len(self), bool)
        while self.tries < _MOST_GROUPS and is_left[first := is_left.argmax()]:
            line = text[edges[first] : edges[first + 1]]
            as_long = np.flatnonzero(is_left & (lengths == len(line)))
            if len(as_long) < len(self) * _RARE:
                is_left[as_long] = False
                continue
            self.tries += 1
            try:
                lines = _like(line, _cells(table, line.tobytes()), same, text, starts, as_long)
            except ValueError:
                is_left[first] = False
                continue
            is_left[lines.places] = self._is_odd[lines.places] = False
            yield lines._replace(places=lines.places + self._first)

    def give_back(self, places: _Numbers) -> None:
        self._is_odd[places - self._first] = True

    def odd(self) -> list[tuple[int, bytes]]:
        """Each one's place in the block, and its text."""
        text, places = self._text.data, np.flatnonzero(self._is_odd)
        spans = zip(*(part.tolist() for part in (places, self._edges[places], self._edges[places + 1])), strict=True)
        return [(self._first + place, bytes(text[start:end])) for place, start, end in spans]


def pieces(block: bytes) -> Iterator[Piece]:
    """Of a block that ends with a line feed. Each group has a fixed cost, so where they are many, pieces are larger."""
    start = first = tries = 0
    while start < len(block):
        stop = block.find(b"\n", start + _PIECE_BYTES * (1 + tries // 8)) + 1 or len(block)
        yield (piece := Piece(np.frombuffer(block, np.uint8, stop - start, start), first))
        start, first, tries = stop, first + len(piece), piece.tries


def _of_eight(digits: _Bytes) -> _Numbers:
    """Reads eight digits as one word, and joins neighbours: into pairs, then fours, then the number."""
    words = digits.view("<u8")[:, 0] & 0x0F0F_0F0F_0F0F_0F0F
    for bits, kept in ((8, 0x00FF_00FF_00FF_00FF), (16, 0x0000_FFFF_0000_FFFF), (32, 0xFFFF_FFFF)):
        words *= 10 ** (bits // 8) << bits | 1
        words >>= bits
        words &= kept
    return words.view("<i8")


def _cells(table: Table, line: bytes) -> dict[str, slice]:
    """ValueError unless the line is plain ASCII, with a cell for each heading and no quotation mark within one."""
    texts = line.removesuffix(b"\n").removesuffix(b"\r").split(table.sheet.separator.encode())
    if len(texts) < len(table.header) or any(texts[len(table.header) :]):
        raise ValueError
    places, start = [], 0
    for text in texts:
        if not (found := _CELL.fullmatch(text)):
            raise ValueError
        first, end = found.span(found.lastindex or 0)
        places.append(slice(start + first, start + end))
        start += len(text) + 1
    return {name: places[position] for name, position in table.positions.items()}


def _like(line: _Bytes, cells: dict[str, slice], same: str, text: _Bytes, starts: _Numbers, places: _Numbers) -> Lines:
    """Those among some lines that have a digit wherever `line` has, and differ in no other way.

    ValueError if the others differ in too many ways.
    """
    may_vary = (line >= _ZERO) & (line <= _NINE)
    may_vary[cells[same]] = False
    least, most = np.where(may_vary, _ZERO, line), np.where(may_vary, _NINE, line)
    from_any_byte = np.ndarray(len(text) - len(line) + 1, f"V{len(line)}", text, strides=1)
    is_sample = True  # which nearly always shows where the others differ, before they are copied
    for _ in range(_MOST_LOOKS):
        looked_at = places[:_ABREAST] if is_sample else places
        filled_out = np.concatenate([looked_at, looked_at[:1].repeat(-len(looked_at) % _ABREAST)])
        found = from_any_byte[starts[filled_out]].view(np.uint8).reshape(-1, _ABREAST, len(line))
        lowest, highest = found.min(axis=0).min(axis=0), found.max(axis=0).max(axis=0)
        differs = (lowest < least) | (highest > most)
        if differs[at := differs.argmax()]:
            byte = text[at:].take(starts[places])
            places = places.compress((byte >= least[at]) & (byte <= most[at]))
        elif len(looked_at) == len(places):
            return Lines(places, found.reshape(-1, len(line))[: len(places)], cells, (lowest < highest).tolist())
        else:
            is_sample = False
    raise ValueError
