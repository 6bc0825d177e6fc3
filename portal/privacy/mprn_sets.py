"""Sets of MPRNs, at a byte or two each, that can be searched for one.

A set is cut into sorted runs. A run is filed under its fork: the number in its range with the most trailing zero
bits. Only 37 forks can have a given MPRN in their ranges, so an index finds the few runs worth unpacking.
"""

import struct
import zlib
from collections.abc import Iterable
from datetime import datetime
from itertools import accumulate, pairwise

from django.db.models import QuerySet

from portal.privacy.models import MprnSet
from portal.store.bulk import batched

_RUN = 1000
_BITS = 37


def pack(mprns: Iterable[int], at: datetime, *, record_id: str | None = None, key: str | None = None) -> list[MprnSet]:
    rows = []
    for run in batched(sorted(mprns), _RUN):
        low, high = run[0], run[-1]
        bit = ((low - 1) ^ high).bit_length() - 1
        steps = zlib.compress(struct.pack(f"<{len(run) - 1}Q", *(b - a for a, b in pairwise(run))))
        rows.append(
            MprnSet(
                record_id=record_id, key=key, at=at, fork=high >> bit << bit, lowest=low, highest=high, packed=steps
            )
        )
    return rows


def containing(mprn: int, rows: QuerySet[MprnSet]) -> set[str]:
    """Return the record IDs and file keys of those sets that contain an MPRN."""
    forks = {(mprn >> bit | 1) << bit for bit in range(_BITS)}
    near = rows.filter(fork__in=forks, lowest__lte=mprn, highest__gte=mprn)
    return {
        record_id or key or ""
        for record_id, key, lowest, steps in near.values_list("record_id", "key", "lowest", "packed").iterator()
        if mprn == lowest or mprn - lowest in accumulate(_unpacked(zlib.decompress(steps)))
    }


def _unpacked(steps: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(steps) // 8}Q", steps)
