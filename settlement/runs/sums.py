"""Sums some sites' issued export, date by date."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q

from exports import parameters as export_parameters
from exports.reads import intervals
from exports.rules import Reason
from portal.market import clock
from portal.store import bulk
from settlement import rules
from settlement.models import Adjustment, ApprovedDay, Batch, Day
from settlement.rules import Cause
from settlement.runs.register import NOBODY, Eligibility, Numbers, RegisterSnapshot, supplier_codes, supplier_id
from settlement.sources import issued_values

Line = tuple[int, str, str, int]
"""An MPRN, a supplier, a cause and a signed sum of watts."""

FIGURES = ("issued_days", "issued_w", "settled_days", "deemed_w")
"""A supplier's list of sums has these figures, and then its watts in each half-hour."""
EXAMPLES = 3


@dataclass
class DaySums:
    """A batch's results for one date. The values are plain, since they are stored as JSON."""

    sums: dict[str, list[int]] = field(default_factory=dict)
    consignments: list[int] = field(default_factory=list)
    unissued: int = 0
    unissued_examples: list[int] = field(default_factory=list)
    awaited_by: list[str] = field(default_factory=list)
    """The suppliers of the unissued site-days."""
    adjustments: list[Line] = field(default_factory=list)
    differences: list[Line] = field(default_factory=list)

    def add_totals(self, other: "DaySums") -> None:
        """Add in another batch's results, except for its site lines, which may be many."""
        for supplier, sums in other.sums.items():
            self.sums[supplier] = [a + b for a, b in zip(sums, self.sums.get(supplier, [0] * len(sums)), strict=True)]
        self.consignments = sorted({*self.consignments, *other.consignments})
        self.unissued += other.unissued
        self.awaited_by = sorted({*self.awaited_by, *other.awaited_by})
        self.unissued_examples = [*self.unissued_examples, *other.unissued_examples][:EXAMPLES]


@dataclass
class IssuedDays:
    """A date's issued site-days, with their eligibility under the register as it is now."""

    mprns: Numbers
    first_recipients: Any
    sum_w: Numbers
    eligibility: Eligibility

    def lines(self, held_by: Any, held_w: Numbers) -> Iterator[Line]:
        """Yield the lines that move each site-day from the supplier in `held_by` to the supplier it counts for now.

        The one loses the value in `held_w`, and the other gains the present value.
        """
        for n in np.flatnonzero(held_by != self.eligibility.counted_for):
            holder, registered = supplier_id(held_by[n]), supplier_id(self.eligibility.registered[n])
            for supplier, cause in rules.moves(holder or None, registered or None, int(self.eligibility.left_out[n])):
                sum_w = self.sum_w[n] if cause.site_days > 0 else -held_w[n]
                yield int(self.mprns[n]), supplier, cause.value, int(sum_w)

    def adjustments(self) -> Iterator[Line]:
        return self.lines(self.first_recipients, self.sum_w)


class Values(NamedTuple):
    """A date's issued values as arrays, in MPRN order."""

    mprns: Numbers
    first_recipients: Any
    reasons: Numbers
    consignments: Numbers
    watts: Any

    def watts_of(self, mprns: list[int]) -> Any:
        """Return the sum of some sites' watts in each half-hour."""
        return self.watts[np.searchsorted(self.mprns, mprns)].sum(axis=0, dtype=np.int64)


def column(rows: list[tuple[Any, ...]], position: int) -> Numbers:
    return np.fromiter(map(itemgetter(position), rows), np.int64, len(rows))


def sum_batch(batch: Batch) -> Iterator[tuple[date, DaySums]]:
    of_sites, span = Q(mprn__range=(batch.first_mprn, batch.last_mprn)), (batch.first_day, batch.last_day)
    register = RegisterSnapshot(of_sites, span, export_parameters.terms(batch.parameter_revision))
    previous_runs = ApprovedDay.latest_runs(span, batch.last_approved_day_id)
    for day in clock.days(*span):
        yield day, sum_day(day, of_sites, register, batch.value_revision, previous_runs.get(day))


def sum_day(day: date, of_sites: Q, register: RegisterSnapshot, revision: int, previous_run_id: int | None) -> DaySums:
    mprns, recipients, reasons, consignments, grid = values = read_values(day, of_sites, revision)
    is_deemed, eligibility = reasons != Reason.ACTUAL, register.eligibility(day, mprns)
    issued = IssuedDays(mprns, recipients, grid.sum(axis=1, dtype=np.int64), eligibility)

    sums, counted_for = {}, eligibility.counted_for
    for code in np.setdiff1d(np.union1d(issued.first_recipients, counted_for), [NOBODY]):
        was_sent, counts = issued.first_recipients == code, counted_for == code
        figures = (was_sent.sum(), issued.sum_w[was_sent].sum(), counts.sum(), issued.sum_w[counts & is_deemed].sum())
        sums[supplier_id(code)] = [*map(int, figures), *grid[counts].sum(axis=0, dtype=np.int64).tolist()]
    return DaySums(
        sums,
        np.unique(consignments).tolist(),
        len(eligibility.unissued),
        eligibility.unissued[:EXAMPLES].tolist(),
        [supplier_id(code) for code in np.unique(eligibility.awaited_by)],
        list(issued.adjustments()),
        list(_differences(day, of_sites, values, issued, previous_run_id)) if previous_run_id else [],
    )


def read_values(day: date, of_sites: Q, revision: int) -> Values:
    rows = issued_values.on(day, revision).filter(of_sites)
    *texts, watts = bulk.joined(rows, "mprn", "supplier_id", "reason", "consignment_id", "watts") or [*[""] * 4, b""]
    mprns, reasons, consignments = (np.fromstring(texts[n], np.int64, sep=bulk.SEPARATOR) for n in (0, 2, 3))
    recipients = supplier_codes([texts[1].replace(bulk.SEPARATOR, "\0")] if texts[1] else [])
    grid = np.frombuffer(watts, intervals.WATTS).reshape(len(mprns), clock.half_hours(day))
    columns: list[Any] = [mprns, recipients, reasons, consignments, grid]
    if (mprns[1:] < mprns[:-1]).any():
        order = np.argsort(mprns)
        columns = [values[order] for values in columns]
    return Values(*columns)


def _differences(day: date, of_sites: Q, now: Values, issued: IssuedDays, run_id: int) -> Iterator[Line]:
    """Yield a line for each site-day that counts for another supplier, or at another value, than in an earlier run."""
    earlier = Day.objects.select_related("run").get(run_id=run_id, settlement_date=day)
    then, then_w = now, issued.sum_w
    if issued_values.revised_since(earlier.run.value_revision, (day, day)).filter(of_sites).exists():
        then = read_values(day, of_sites, earlier.run.value_revision)
        then_w = then.watts.sum(axis=1, dtype=np.int64)
    was_summed = np.isin(then.consignments, earlier.consignments)
    settled_to = np.where(was_summed, _counted_for(earlier, of_sites, then), NOBODY)

    places = np.searchsorted(now.mprns, then.mprns)
    still_issued = np.append(now.mprns, 0)[places] == then.mprns
    for n in np.flatnonzero(~still_issued & (settled_to != NOBODY)):
        yield int(then.mprns[n]), supplier_id(settled_to[n]), Cause.CANCELLED.value, -int(then_w[n])

    kept = was_summed & still_issued
    places = places[kept]
    held_by, held_w = np.zeros_like(now.first_recipients), np.zeros_like(issued.sum_w)
    held_by[places], held_w[places] = settled_to[kept], then_w[kept]
    new_mprns = set(np.delete(now.mprns, places).tolist())
    for mprn, supplier, cause, sum_w in issued.lines(held_by, held_w):
        yield mprn, supplier, Cause.ISSUED_SINCE.value if mprn in new_mprns else cause, sum_w

    stays = (held_by == issued.eligibility.counted_for) & (held_by != NOBODY)
    for n in places[stays[places] & (now.consignments[places] != then.consignments[kept])]:
        yield int(now.mprns[n]), supplier_id(held_by[n]), Cause.REPLACED.value, int(issued.sum_w[n] - held_w[n])


def _counted_for(run_day: Day, of_sites: Q, values: Values) -> Any:
    """Return the supplier that a run counted each value for: its first recipient, unless the run adjusted it."""
    lines = Adjustment.unscoped.filter(of_sites, run_id=run_day.run_id, settlement_date=run_day.settlement_date)
    adjusted = bulk.fetch(lines, "mprn", "supplier_id", "cause")
    moved_in = [row for row in adjusted if row[2] == Cause.MOVED_IN]
    suppliers = values.first_recipients.copy()
    suppliers[np.searchsorted(values.mprns, column(adjusted, 0))] = NOBODY
    suppliers[np.searchsorted(values.mprns, column(moved_in, 0))] = supplier_codes(map(itemgetter(1), moved_in))
    return suppliers
