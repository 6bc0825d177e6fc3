"""Brings each site's reads together, in bounded memory, whatever order the file has them in."""

import tempfile
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from django.conf import settings

from exports.reads.hdf import READ, Reads

BATCH_ROWS = 400_000
HELD_BYTES = 400 * 1024**2
"""Reads beyond these wait on disk."""
SAMPLE_EVERY = 500
_WHOLE = np.dtype((np.void, READ.itemsize))
"""NumPy copies a read several times faster as one value than field by field."""


class _Sorted(NamedTuple):
    first_mprn: int
    last_mprn: int
    reads: Callable[[], Reads]


def by_site(batches: Iterable[Reads]) -> Iterator[tuple[Reads, float]]:
    """Batches that hold all of their sites' reads, in MPRN order, each with the share of the work that it ends.

    A site's own reads stay in the file's order.
    """
    with tempfile.TemporaryFile(dir=settings.SCRATCH_DIR) as spill:
        spans, samples, held = [], [], 0
        for reads in filter(len, batches):
            mprns = reads["mprn"]
            ordered = reads if (mprns[1:] >= mprns[:-1]).all() else reads.take(np.argsort(mprns, kind="stable"))
            fetch: Callable[[], Reads] = ordered.view
            if (held := held + ordered.nbytes) > HELD_BYTES:
                fetch = partial(np.memmap, spill, READ, "r", spill.tell(), ordered.shape)
                spill.write(ordered.data)
            spans.append(_Sorted(int(ordered["mprn"][0]), int(ordered["mprn"][-1]), fetch))
            samples.append(ordered["mprn"][::SAMPLE_EVERY].copy())
        if not spans:
            return
        spill.flush()
        cuts = np.unique(np.sort(np.concatenate(samples))[:: max(BATCH_ROWS // SAMPLE_EVERY, 1)]).tolist()
        for number, (low, high) in enumerate(pairwise([*cuts, 10**12]), 1):
            parts = [
                _between(span.reads(), low, high) for span in spans if span.first_mprn < high and span.last_mprn >= low
            ]
            yield np.concatenate(parts).view(READ), number / len(cuts)


def _between(reads: Reads, low: int, high: int) -> Reads:
    """Those on disk are copied: a view would keep its file open, and the pages around it in memory."""
    part = reads[bisect_left(reads["mprn"], low) : bisect_left(reads["mprn"], high)].view(_WHOLE)
    return np.array(part) if isinstance(reads, np.memmap) else part
