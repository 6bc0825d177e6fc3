"""Sets apart the site-days that are plainly actual, so that only the others need be put to the rules one by one.

They are nearly all: metered, not yet issued, and with whole data that is plausible for any MEC.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from django.db.models import Q

from exports import rules
from exports.models import DayRead, SiteDay, Standing
from exports.reads import intervals
from exports.rules import Reason, Terms
from portal.market import clock
from portal.register.models import in_force
from portal.store import bulk


class Columns(NamedTuple):
    """Some sites on one read date, in the order of their MPRNs."""

    mprns: Sequence[int] = ()
    supplier_ids: Sequence[str] = ()
    mec_units: Sequence[int] = ()
    serials: Sequence[str] = ()
    read_serials: Sequence[str] = ()
    load_ids: Sequence[int | None] = ()
    watts: Sequence[bytes] = ()


def sift(day: date, in_shard: Q, terms: Terms, in_question: set[int], *, issuing: bool) -> tuple[Columns, Q]:
    """The plainly actual sites, and all the others. Unless it is for issuing, the first have only their MPRNs."""
    if rules.reason_on(day, Reason.METERED, None, terms) != Reason.METERED:
        return Columns(), in_shard
    standings, rows = Standing.unscoped.filter(in_force(day), in_shard), Q(read_date=day) & in_shard
    sound = DayRead.unscoped.filter(rows, flaw=0, peak_w__lte=rules.plausible_w(0, terms))
    of_site = ["supplier_id", "mec_units", "serial"] if issuing else []
    of_read = ["serial", "load_id", "watts"] if issuing else []
    mprns, reasons, *sites = bulk.columns(standings, "mprn", "reason", *of_site)
    have_read, *reads = bulk.columns(sound, "mprn", *of_read)
    mprns, have_read = np.array(mprns, np.int64), np.array(have_read, np.int64)
    both, site_at, read_at = np.intersect1d(mprns, have_read, assume_unique=True, return_indices=True)
    issued = bulk.numbers(SiteDay.unscoped.filter(rows), "mprn")
    is_plain = (np.array(reasons)[site_at] == Reason.METERED) & ~np.isin(both, [*in_question, *issued])
    site_at, read_at, plain = site_at[is_plain], read_at[is_plain], [both[is_plain].tolist()]
    if issuing and is_plain.any():
        grid = intervals.unpack([reads.pop()], clock.half_hours(day))
        for columns, places in ((sites, site_at.tolist()), (reads, read_at.tolist())):
            plain += [list(map(column.__getitem__, places)) for column in columns]
        plain.append(intervals.pack(grid[read_at]))
    return Columns(*plain), Q(mprn__among=np.delete(mprns, site_at).tolist())
