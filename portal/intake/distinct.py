"""Reads a column of a frame with one call for each distinct text, however many rows and frames have it."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

T = TypeVar("T")

_MOST_KNOWN = 100_000
_SAMPLE = 500


class Distinct(Generic[T]):
    """A cache of the value of each distinct cell. Where `read` raises ValueError, the value is `blank`."""

    def __init__(self, read: Callable[[str], T], blank: T) -> None:
        self._read, self._blank = read, blank
        self._forget()

    def _forget(self) -> None:
        self.values: list[T] = []
        self.causes: dict[int, ValueError] = {}
        self._codes: dict[str, int] = {}
        self._known = pl.Enum([])

    def codes(self, column: pl.Series) -> NDArray[Any]:
        """Return each row's index into `values` and `causes`, which are valid until the next call."""
        if len(self.values) > _MOST_KNOWN:
            self._forget()
        sample = column.head(_SAMPLE)
        if sample.rle().len() * 8 <= sample.len():  # comparing neighbours is cheaper than hashing
            runs = column.rle().struct
            return np.repeat(self._hashed(runs.field("value")), runs.field("len").to_numpy())
        return self._hashed(column)

    def _hashed(self, column: pl.Series) -> NDArray[Any]:
        codes = column.cast(self._known, strict=False).to_physical()
        if codes.null_count():
            unknown = column.filter(codes.is_null())
            for text in unknown.unique(maintain_order=True):
                self._learn(text)
            self._known = pl.Enum(list(self._codes))
            codes = codes.cast(pl.UInt32).scatter(codes.is_null().arg_true(), unknown.cast(self._known).to_physical())
        return codes.to_numpy()

    def _learn(self, text: str) -> None:
        code = self._codes[text] = len(self.values)
        try:
            self.values.append(self._read(text))
        except ValueError as error:
            self.values.append(self._blank)
            self.causes[code] = error.with_traceback(None)

    def failed(self, codes: NDArray[Any]) -> NDArray[np.bool_]:
        """Return whether each row's cell could not be read."""
        is_wrong = np.zeros(len(self.values), bool)
        is_wrong[list(self.causes)] = True
        return is_wrong[codes]
