"""A site-day's half-hours, packed: whole watts as little-endian 32-bit integers, in time order."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

WATTS = np.dtype("<i4")
Grid = NDArray[np.int32]
"""A grid has a row for each site, and a column for each half-hour."""

# Only loaded reads hold these two. An issued day never does.
MISSING = int(np.iinfo(WATTS).min)
CONFLICT = MISSING + 1
MOST_W = int(np.iinfo(WATTS).max)


def unpack(packed: Iterable[bytes], half_hours: int) -> Grid:
    return np.frombuffer(b"".join(packed), WATTS).reshape(-1, half_hours)


def pack(grid: Grid) -> list[bytes]:
    data, size = grid.astype(WATTS, copy=False).tobytes(), grid.shape[1] * WATTS.itemsize
    return [data[start : start + size] for start in range(0, len(data), size)]


def flat(watts: int, half_hours: int) -> bytes:
    return watts.to_bytes(WATTS.itemsize, "little", signed=True) * half_hours


def kwh(sum_w: int) -> Decimal:
    """Return the exact energy of half-hours whose watts add up to `sum_w`."""
    return Decimal(sum_w * 5).scaleb(-4)
