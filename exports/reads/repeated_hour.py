"""Tells apart the two 01:00s and the two 01:30s of the autumn clock change, by their position in the file."""

from collections import Counter
from itertools import combinations, pairwise

import numpy as np

from exports.reads.hdf import TWICE, Reads
from exports.reads.layout import LABEL
from portal.intake.report import Report

Row = tuple[int, int]
"""A slot as the parser gives it, and a value."""


def resolved(reads: Reads, report: Report) -> Reads:
    """Return the interval reads with each in a slot of its own. A row that cannot be placed is set aside."""
    unsure = reads["slot"] >= TWICE
    if not unsure.any():
        return reads
    long_days = reads[np.isin(reads["day"], np.unique(reads["day"][unsure]))]
    long_days = long_days[np.lexsort((long_days["kind"], long_days["mprn"], long_days["day"]))]
    keys = long_days[["mprn", "day", "kind"]]
    starts = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    rows = list(zip(long_days["slot"].tolist(), long_days["value"].tolist(), strict=True))
    sources, places = [], []
    for start, end in pairwise(starts):
        placed = place(rows[start:end])
        if placed is None:
            for row in long_days["row"][start:end][long_days["slot"][start:end] >= TWICE].tolist():
                report.set_aside(
                    row, LABEL, "this time occurs twice as the clocks go back, and the row order does not show which"
                )
        else:
            sources += [start] * len(placed)
            places += placed
    added = long_days[sources]
    added["slot"], added["value"] = [slot for slot, _ in places], [value for _, value in places]
    return np.concatenate([reads[~unsure], added])


def place(rows: list[Row]) -> list[Row] | None:
    """Return one site-day's rows of the repeated hour in their true slots, or None if those cannot be told.

    `rows` is all of the site-day's rows, in the file's order.
    """
    unsure = [(slot - TWICE, value) for slot, value in rows if slot >= TWICE]
    copies = Counter(slot for slot, _ in rows if slot < TWICE)
    repeats = min(copies.values(), default=1)
    values = {label: [value for slot, value in unsure if slot == label] for label, _ in unsure}
    distinct = {label: list(dict.fromkeys(seen)) for label, seen in values.items()}
    whole = len(values) == 2 and all(len(seen) > repeats or len(distinct[label]) > 1 for label, seen in values.items())
    if any(len(seen) > 2 for seen in distinct.values()):  # a conflict, wherever the rows belong
        return [(label + later, value) for label, value in unsure for later in (0, 2)]
    if whole and all(len(seen) == 1 for seen in distinct.values()):
        return [(label + later, seen[0]) for label, seen in distinct.items() for later in (0, 2)]
    if not unsure:
        return []

    order = list(copies)
    rising, falling = order == sorted(order), order == sorted(order, reverse=True)
    labels = [label for label, _ in unsure]
    if not order and labels in ([1, 2, 1, 2], [2, 1, 2, 1]):  # alone, as in a file that only fills a gap
        rising = labels[0] == 1
    elif rising == falling:  # shuffled, or too few other rows to show a direction
        if len(order) != 1 or (rows[0][0] < TWICE) == (rows[-1][0] < TWICE):
            return None
        rising = (rows[0][0] < TWICE) == (order[0] == 0)
    if whole:
        if repeats == 1 and len(labels) == 4 and labels[0] == labels[1]:  # sorted by label, which loses the order
            return None
        passes = {label: seen if rising else seen[::-1] for label, seen in distinct.items()}
        return [row for label, seen in passes.items() for row in ((label, seen[0]), (label + 2, seen[-1]))]
    return _place_some(list(dict.fromkeys(unsure)) if repeats > 1 else unsure, rising, order)


def _place_some(unsure: list[Row], rising: bool, others: list[int]) -> list[Row] | None:
    """Place rows that cover only part of the repeated hour, as where a file starts or ends in it."""
    unsure = unsure if rising else unsure[::-1]
    fits = [
        slots
        for slots in combinations((1, 2, 3, 4), len(unsure))
        if all(slot in (label, label + 2) for slot, (label, _) in zip(slots, unsure, strict=True))
    ]
    if len(fits) > 1 and others == [0]:
        fits = fits[:1]
    elif len(fits) > 1 and 0 not in others and 5 in others:
        fits = fits[-1:]
    return [(slot, value) for slot, (_, value) in zip(fits[0], unsure, strict=True)] if len(fits) == 1 else None
