"""Issues one batch, in its caller's transaction: first issues, moves between suppliers, and register reads."""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exports import rules
from exports.doubt import review
from exports.messages import IntervalDays
from exports.models import Batch, DoubtedRead, Run
from exports.reads import intervals
from exports.register_read_rules import Doubt
from exports.rules import Reason, Terms
from exports.runs import first_issues, moves, open_days, registers, totals
from exports.runs.counts import Counted, Counts
from exports.runs.outbox import Outbox
from exports.runs.outcomes import Outcomes, Read, decide
from exports.runs.plain_days import SiteColumns, places_of
from exports.runs.registers import ActualDays
from portal.market import clock
from portal.market.quantities import fixed, thousandths
from portal.store import bulk

_ACTUAL, _NO_READ = int(Reason.ACTUAL), Read(0, 0, 0)
_BEFORE_FOUR, _AFTER_ELEVEN = 8, 2
"""The half-hours at each end of a day of 48 in which it is dark all year, all over Ireland."""


class _FirstIssues(NamedTuple):
    """Some site-days of one date, as they are first issued."""

    sites: SiteColumns
    reasons: NDArray[np.int64]
    sent: IntervalDays
    """The 344s' figures. Each serial is the meter point's, or an actual day's own if the meter point has none."""
    consignment_ids: NDArray[np.int64]


def issue(run: Run, batch: Batch) -> Counts:
    outbox, counts, increments = Outbox(run), Counts(), totals.Increments()
    for outcomes in decide(run, batch, issuing=True):
        new = _send_new(outcomes, outbox) if outcomes.to_issue or len(outcomes.plain.mprns) else None
        moves.revisit(outcomes, outbox, increments)
        if new:
            is_last = outcomes.read_date.isoformat() == batch.read_dates[-1]  # so the 344s have all that they will
            with outbox.writing("344") if is_last else nullcontext():
                _store_new(outcomes, new, increments, outbox)
                registers.issue(outcomes, _actual_days(new), outbox)
        open_days.update(run, outcomes)
        # A day that was deemed for a doubt becomes a discrepancy if a later register read bears it out.
        deemed_in_doubt = [site.mprn for site, _ in outcomes.to_issue if site.mprn in outcomes.findings]
        review.update_lists([outcomes.read_date], deemed_in_doubt)
        counts += outcomes.counts
    counts[Counted.FILES] = outbox.send()
    increments.add_to_store()
    return counts


def _values_to_issue(outcomes: Outcomes) -> tuple[SiteColumns, NDArray[np.int64]]:
    """Return the sites to issue, with the values that they are due, and the reason for each."""
    reasons, half_hours = np.full(len(outcomes.plain.mprns), _ACTUAL, np.int64), clock.half_hours(outcomes.read_date)
    if not outcomes.to_issue:
        return outcomes.plain, reasons
    rows, packed = [], []
    for site, reason in outcomes.to_issue:
        read = outcomes.reads.get(site.mprn, _NO_READ)
        rows.append((site.mprn, site.supplier_id, site.mec_units, site.serial, read.serial, read.load_id, reason))
        deemed = reason != _ACTUAL and intervals.flat(rules.deemed_w(site.mec_units, outcomes.terms), half_hours)
        packed.append(deemed or read.watts)
    mprns, *rest, decided_reasons = np.array(rows, object).T
    decided: list[Any] = [
        mprns.astype(np.int64),
        *rest,
        intervals.unpack(packed, half_hours),
        decided_reasons.astype(np.int64),
    ]
    if len(reasons):
        decided = [np.concatenate(both) for both in zip([*outcomes.plain, reasons], decided, strict=True)]
    order = decided[0].argsort(kind="stable")
    return SiteColumns(*(column[order] for column in decided[:-1])), decided[-1][order]


def _send_new(outcomes: Outcomes, outbox: Outbox) -> _FirstIssues:
    sites, reasons = _values_to_issue(outcomes)
    are_actual = reasons == _ACTUAL
    serials = np.where(are_actual & (sites.serials == ""), sites.read_serials, sites.serials)
    sent = IntervalDays(
        outcomes.read_date, sites.mprns, serials, are_actual, sites.grid, np.ones(len(serials), np.int64)
    )
    return _FirstIssues(sites, reasons, sent, outbox.add_columns("344", sites.supplier_ids, sent))


def _store_new(outcomes: Outcomes, new: _FirstIssues, increments: totals.Increments, outbox: Outbox) -> None:
    day, sites, run_date = outcomes.read_date, new.sites, outbox.run.run_date
    sums_w = sites.grid.sum(axis=1)
    figures = new.reasons, sums_w, sites.mec_units, new.sent.serials, sites.load_ids, new.consignment_ids
    columns = (column.tolist() for column in (sites.mprns, sites.supplier_ids, *figures))
    first_issues.store(day, zip(repeat(day), *columns, intervals.pack(sites.grid)), lambda: outbox.revision)
    for supplier_id, places in places_of(sites.supplier_ids):
        for reason in np.unique(reasons := new.reasons[places]).tolist():
            group = places[reasons == reason]
            sum_w, mec_units = int(sums_w[group].sum()), int(sites.mec_units[group].sum())
            increments.first_issued(day, supplier_id, reason, len(group), sum_w, mec_units, run_date)
    if doubts := [(day, *doubt) for doubt in _warnings(new, outcomes.terms)]:
        bulk.insert(DoubtedRead, ["read_date", "mprn", "doubt", "detail"], doubts)


def _warnings(new: _FirstIssues, terms: Terms) -> Iterator[tuple[int, int, str]]:
    """Yield the MPRN, doubt and detail of each warning about an actual day. None of them holds a day back."""
    _, mprns, serials, are_actual, grid, _ = new.sent
    for place, doubt, detail in odd_shapes(grid, terms):
        if are_actual[place]:
            yield int(mprns[place]), int(doubt), detail
    read_serials = new.sites.read_serials
    for place in np.flatnonzero(are_actual & (read_serials != serials)).tolist():
        if read_serials[place]:
            detail = f"The reads are from meter {read_serials[place]}, but the registered meter is {serials[place]}"
            yield int(mprns[place]), int(Doubt.SERIAL_DIFFERS), detail


def _actual_days(new: _FirstIssues) -> ActualDays:
    sites, sent = new.sites, new.sent
    days = ActualDays(sites.mprns, sites.supplier_ids, sent.serials, sites.mec_units, sites.grid.sum(axis=1))
    return days.part(sent.are_actual)


def odd_shapes(grid: intervals.Grid, terms: Terms) -> Iterator[tuple[int, Doubt, str]]:
    """Yield the position, doubt and detail of each day whose shape is odd for solar panels.

    Batteries, wind and hydro can make these shapes, so they are only warnings.
    """
    early = _BEFORE_FOUR + grid.shape[1] - 48  # the clocks change before four
    night_w = grid[:, :early].sum(axis=1) + grid[:, -_AFTER_ELEVEN:].sum(axis=1)
    for position in np.flatnonzero(night_w).tolist():
        watts, at_night = grid[position], int(night_w[position])
        if (watts == watts[0]).all():
            yield position, Doubt.ONE_VALUE_ALL_DAY, f"{thousandths(int(watts[0]))} kW"
        elif at_night > terms.night_kwh * 2000:
            yield position, Doubt.EXPORT_AT_NIGHT, f"{fixed(intervals.kwh(at_night))} kWh between 23:00 and 04:00"
