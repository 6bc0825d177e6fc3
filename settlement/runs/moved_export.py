"""The export that suppliers would gain or lose if a run's dates were summed again, found from the changed sites."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from operator import itemgetter

import numpy as np
from django.db.models import Q

from exports import parameters as export_parameters
from exports.models import SiteDay
from exports.reads import intervals
from portal.market import clock
from portal.store import bulk
from settlement.rules import Cause
from settlement.runs import summing
from settlement.runs.dates import DateRange
from settlement.runs.register import Register

_BATCH_SITES = 20_000
_UNISSUED = "Site-days have become due, and are not issued"


@dataclass
class Moved:
    """One supplier's on one date. Plain values, since it is stored as JSON."""

    causes: list[str] = field(default_factory=list)
    site_days: int = 0
    watts: list[int] = field(default_factory=list)

    def note(self, cause: str) -> None:
        if cause not in self.causes:
            self.causes.append(cause)


def since(run_id: int, month: DateRange, suspects: list[int]) -> dict[date, dict[str, Moved]]:
    moves: dict[date, dict[str, Moved]] = defaultdict(lambda: defaultdict(Moved))
    for mprns in bulk.batched(suspects, _BATCH_SITES):
        of_sites = Q(mprn__among=mprns)
        register = Register(of_sites, month, export_parameters.terms())
        for day in clock.days(*month):
            found = summing.sum_day(day, of_sites, register, run_id)
            for supplier_id in found.awaited_by:
                moves[day][supplier_id].note(_UNISSUED)
            if found.differences:
                _add(moves[day], day, found.differences)
    return moves


def _add(moves: dict[str, Moved], day: date, lines: list[summing.Line]) -> None:
    site_days = (
        SiteDay.unscoped.current().filter(read_date=day, mprn__among=[line[0] for line in lines]).order_by("mprn")
    )
    rows = bulk.fetch(site_days, "mprn", "watts")
    issued, grid = summing.column(rows, 0), intervals.unpack(map(itemgetter(1), rows), clock.half_hours(day))
    groups = defaultdict(list)
    for mprn, supplier_id, cause, _ in lines:
        groups[supplier_id, Cause(cause)].append(mprn)
    for (supplier_id, why), mprns in groups.items():
        moved, sign = moves[supplier_id], 1 if why.adds else -1
        watts = sign * grid[np.searchsorted(issued, mprns)].sum(axis=0, dtype=np.int64)
        moved.note(why.label)
        moved.site_days += sign * len(mprns)
        moved.watts = (watts + moved.watts if moved.watts else watts).tolist()
