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

from portal.privacy.models import Mention
from portal.store.bulk import batched

_RUN = 1000
_BITS = 37


def packed(mprns: Iterable[int], at: datetime, *, look_id: str | None = None, key: str | None = None) -> list[Mention]:
    rows = []
    for run in batched(sorted(mprns), _RUN):
        low, high = run[0], run[-1]
        bit = ((low - 1) ^ high).bit_length() - 1
        steps = zlib.compress(struct.pack(f"<{len(run) - 1}Q", *(b - a for a, b in pairwise(run))))
        rows.append(
            Mention(look_id=look_id, key=key, at=at, fork=high >> bit << bit, lowest=low, highest=high, packed=steps)
        )
    return rows


def holding(mprn: int, rows: QuerySet[Mention]) -> set[str]:
    """The look IDs and file keys of those rows that have an MPRN."""
    forks = {(mprn >> bit | 1) << bit for bit in range(_BITS)}
    near = rows.filter(fork__in=forks, lowest__lte=mprn, highest__gte=mprn)
    return {
        look_id or key or ""
        for look_id, key, lowest, steps in near.values_list("look_id", "key", "lowest", "packed").iterator()
        if mprn == lowest or mprn - lowest in accumulate(_unpacked(zlib.decompress(steps)))
    }


def _unpacked(steps: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(steps) // 8}Q", steps)
