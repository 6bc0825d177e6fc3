"""Sets aside a file's reads from a removed meter, and those that the registered meter's reads outrank."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from django.db.models import QuerySet

from exports.doubt import meters
from exports.models import SiteEntitlement
from exports.reads import hdf
from exports.reads.layout import SERIAL
from exports.reads.site_days import SiteDays
from exports.rules import Reason
from portal.intake.report import Report
from portal.store import bulk


class Chosen(NamedTuple):
    """The reads that are to be used, and the stored rows of their site-days."""

    reads: hdf.Reads
    days: SiteDays
    stored: dict[int, list[Any]]
    """The stored rows, by the position of their site-day."""
    outranked: set[int]
    """The positions whose stored row is from a meter that no longer counts, so that nothing of it is kept."""


def choose(
    reads: hdf.Reads, serials: hdf.Serials, rows: QuerySet[Any], columns: list[str], report: Report
) -> Chosen | None:
    """Return the reads to use, or None if there are none. `columns` are those of `rows` to fetch, the serial first."""
    if not len(reads):
        return None
    days = SiteDays(reads)
    stored = dict(days.stored(rows, *columns))
    contested = _contested_sites(reads, days, serials, stored)
    if not contested:
        return Chosen(reads, days, stored, set())
    in_question = np.flatnonzero(np.isin(days.mprns, list(contested))[days.of_read])
    places, codes = days.of_read[in_question].tolist(), reads["serial"][in_question].tolist()
    in_file = defaultdict(set)
    for place, code in set(zip(places, codes, strict=True)):
        in_file[place].add(code)
    entitlements, outranked = meters.entitlements_of(contested), set()
    causes: dict[tuple[int, int], str] = {}
    for place, own_codes in in_file.items():
        (day, mprn), before = days.keys[place], stored[place][0] if place in stored else ""
        unused = meters.unused({before, *map(serials.__getitem__, own_codes)}, day, entitlements[mprn])
        causes |= {(place, code): unused[serials[code]] for code in own_codes if serials[code] in unused}
        if before in unused:
            outranked.add(place)
    if not causes:
        return Chosen(reads, days, stored, outranked)
    is_used = np.ones(len(reads), bool)
    for at, key in zip(in_question.tolist(), zip(places, codes, strict=True), strict=True):
        if key in causes:
            is_used[at] = False
            report.set_aside(int(reads["row"][at]), SERIAL, causes[key])
    return choose(reads.compress(is_used), serials, rows, columns, report)


def _contested_sites(reads: hdf.Reads, days: SiteDays, serials: hdf.Serials, stored: dict[int, list[Any]]) -> set[int]:
    """Return the few sites that have a second serial, in the file, in the stored reads or in the register."""
    firsts = reads["serial"][days.first_read]
    in_file = reads["mprn"][reads["serial"] != firsts.take(days.of_read)].tolist()
    in_store = (days.keys[place][1] for place, row in stored.items() if row[0] != serials[int(firsts[place])])
    exchanged = SiteEntitlement.unscoped.filter(
        mprn__range=(int(days.mprns.min()), int(days.mprns.max())), reason=int(Reason.DAY_OF_EXCHANGE)
    )
    return {*in_file, *in_store, *days.sites.intersection(bulk.numbers(exchanged, "mprn"))}
