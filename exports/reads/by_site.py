"""Brings each site's reads together, in bounded memory, whatever order the file has them in."""

import tempfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from django.conf import settings

from exports.reads.hdf import READ, Reads

BATCH_ROWS = 1_000_000
SAMPLE_EVERY = 500


def by_site(batches: Iterable[Reads]) -> Iterator[tuple[Reads, float]]:
    """Batches that hold all of their sites' reads, in MPRN order, each with the share of the work that it ends.

    A site's own reads stay in the file's order.
    """
    with tempfile.TemporaryFile(dir=settings.SCRATCH_DIR) as spill:
        spans, samples, written = [], [], 0
        for reads in batches:
            if len(reads):
                mprns = reads["mprn"]
                ordered = reads if (mprns[1:] >= mprns[:-1]).all() else reads[np.argsort(mprns, kind="stable")]
                spill.write(ordered.data)
                spans.append((written, len(ordered), int(ordered["mprn"][0]), int(ordered["mprn"][-1])))
                samples.append(ordered["mprn"][::SAMPLE_EVERY].copy())
                written += ordered.nbytes
        if not spans:
            return
        spill.flush()
        cuts = np.unique(np.sort(np.concatenate(samples))[:: max(BATCH_ROWS // SAMPLE_EVERY, 1)]).tolist()
        for number, (low, high) in enumerate(pairwise([*cuts, 10**12]), 1):
            parts = []
            for offset, length, first, last in spans:
                if first < high and last >= low:
                    span = np.memmap(spill, READ, "r", offset, (length,))
                    parts.append(np.array(span[bisect_left(span["mprn"], low) : bisect_left(span["mprn"], high)]))
            yield np.concatenate(parts), number / len(cuts)
