"""Issues one portion, in its caller's transaction: first issues, moves between suppliers, and register reads."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import date
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exports import rules
from exports.doubt import leftovers
from exports.messages import IntervalDay, IntervalDays, RegisterDay, WithdrawnDay
from exports.models import (
    DayCount,
    Discrepancy,
    DoubtedRead,
    IssuedRegister,
    Move,
    Portion,
    RegisterRead,
    Run,
    SiteDay,
    Standing,
)
from exports.reads import intervals
from exports.rules import Doubt, Due, Reason
from exports.runs import open_days, registers, totals, warnings
from exports.runs.counts import Counted, Counts
from exports.runs.deciding import Decisions, Read, decide
from exports.runs.outbox import Outbox
from exports.runs.registers import ActualDay
from exports.runs.sifting import Columns, places_of
from portal.market import clock
from portal.register.models import in_force
from portal.store import bulk

_SITE_DAY = [
    "read_date",
    "mprn",
    "supplier_id",
    "reason",
    "sum_w",
    "mec_units",
    "serial",
    "load_id",
    "consignment_id",
    "watts",
]
_ACTUAL, _NO_READ = int(Reason.ACTUAL), Read(0, 0, 0)
_CAUSES: dict[int, Move.Cause] = {Reason.DE_ENERGISED: Move.Cause.DE_ENERGISED, Reason.NTNP: Move.Cause.NTNP}


class _Move(NamedTuple):
    read_date: date
    mprn: int
    number: int
    from_supplier_id: str | None
    to_supplier_id: str | None
    cause: str
    withdrawal_id: int | None
    reissue_id: int | None


class _New(NamedTuple):
    """Some site-days of one date, as they are first issued."""

    sites: Columns
    reasons: NDArray[np.int64]
    sent: IntervalDays
    """Its serials are the meter points', or for want of one an actual day's own."""
    consignment_ids: NDArray[np.int64]


def issue(run: Run, portion: Portion) -> Counts:
    outbox, counts, sums = Outbox(run), Counts(), totals.Sums()
    for found in decide(run, portion, issuing=True):
        new = _send_new(found, outbox) if found.to_issue or len(found.plain.mprns) else None
        owed_345 = _revisit_issued(found, outbox, sums)
        if new:
            is_last = found.read_date.isoformat() == portion.read_dates[-1]  # so the 344s have all that they will
            with outbox.writing("344") if is_last else nullcontext():
                _store_new(found, new, sums, run.run_date)
                owed_345[:0] = _owed_345(found, new)
        registers.issue(found, owed_345, outbox)
        open_days.keep(run, found)
        # A day that was deemed for a doubt becomes a discrepancy if a later register read bears it out.
        deemed_in_doubt = [site.mprn for site, _ in found.to_issue if site.mprn in found.findings]
        leftovers.review([found.read_date], deemed_in_doubt)
        counts += found.counts
    counts[Counted.FILES] = outbox.send()
    sums.add_to_store()
    return counts


def _due(found: Decisions) -> tuple[Columns, NDArray[np.int64]]:
    """The sites to issue, with the values that they are due, and the reason for each."""
    reasons, half_hours = np.full(len(found.plain.mprns), _ACTUAL, np.int64), clock.half_hours(found.read_date)
    if not found.to_issue:
        return found.plain, reasons
    rows, packed = [], []
    for site, reason in found.to_issue:
        read = found.reads.get(site.mprn, _NO_READ)
        rows.append((site.mprn, site.supplier_id, site.mec_units, site.serial, read.serial, read.load_id, reason))
        deemed = reason != _ACTUAL and intervals.flat(rules.deemed_w(site.mec_units, found.terms), half_hours)
        packed.append(deemed or read.watts)
    mprns, *rest, why = np.array(rows, object).T
    decided: list[Any] = [mprns.astype(np.int64), *rest, intervals.unpack(packed, half_hours), why.astype(np.int64)]
    if len(reasons):
        decided = [np.concatenate(both) for both in zip([*found.plain, reasons], decided, strict=True)]
    order = decided[0].argsort(kind="stable")
    return Columns(*(column[order] for column in decided[:-1])), decided[-1][order]


def _send_new(found: Decisions, outbox: Outbox) -> _New:
    sites, reasons = _due(found)
    are_actual = reasons == _ACTUAL
    serials = np.where(are_actual & (sites.serials == ""), sites.read_serials, sites.serials)
    sent = IntervalDays(found.read_date, sites.mprns, serials, are_actual, sites.grid)
    return _New(sites, reasons, sent, outbox.add_intervals(sites.supplier_ids, sent))


def _store_new(found: Decisions, new: _New, sums: totals.Sums, run_date: date) -> None:
    day, sites, are_actual = found.read_date, new.sites, new.sent.are_actual
    sums_w = sites.grid.sum(axis=1)
    figures = new.reasons, sums_w, sites.mec_units, new.sent.serials, sites.load_ids, new.consignment_ids
    columns = (column.tolist() for column in (sites.mprns, sites.supplier_ids, *figures))
    bulk.insert(SiteDay, _SITE_DAY, zip(repeat(day), *columns, intervals.pack(sites.grid)))
    for supplier_id, places in places_of(sites.supplier_ids):
        for reason in np.unique(reasons := new.reasons[places]).tolist():
            each_w = sums_w[places[reasons == reason]]
            sums.first_issued(day, supplier_id, reason, len(each_w), int(each_w.sum()), run_date)
    if doubts := [(day, *doubt) for doubt in _doubts(new, found.terms)]:
        bulk.insert(DoubtedRead, ["read_date", "mprn", "doubt", "detail"], doubts)
    DayCount.unscoped.create(
        read_date=day,
        actual=int(are_actual.sum()),
        deemed=int((~are_actual).sum()),
        actual_w=int(sums_w[are_actual].sum()),
        deemed_w=int(sums_w[~are_actual].sum()),
        actual_mec_units=int(sites.mec_units[are_actual].sum()),
    )


def _doubts(new: _New, terms: rules.Terms) -> Iterator[tuple[int, int, str]]:
    """What is odd about the actual days, and holds nothing back."""
    _, mprns, serials, are_actual, grid = new.sent
    for place, doubt, detail in warnings.about(grid, terms):
        if are_actual[place]:
            yield int(mprns[place]), int(doubt), detail
    read_serials = new.sites.read_serials
    for place in np.flatnonzero(are_actual & (read_serials != serials)).tolist():
        if read_serials[place]:
            detail = f"The reads have serial {read_serials[place]}, the meter point {serials[place]}"
            yield int(mprns[place]), int(Doubt.SERIAL_DIFFERS), detail


def _owed_345(found: Decisions, new: _New) -> Iterable[ActualDay]:
    """The new actual days, unless none of them can have a 345."""
    if not RegisterRead.unscoped.filter(found.rows).exists():
        return ()
    sites, sent = new.sites, new.sent
    columns = sites.mprns, sites.supplier_ids, sent.serials, sites.mec_units, sites.grid.sum(axis=1)
    return bulk.named(ActualDay, zip(*(column[sent.are_actual].tolist() for column in columns), strict=True))


def _revisit_issued(found: Decisions, outbox: Outbox, sums: totals.Sums) -> list[ActualDay]:
    """Moves issued days to their rightful recipient. Returns the actual ones that are held by someone, with no 345."""
    if not found.already_issued:
        return []
    day = found.read_date
    moved = bulk.fetch(Move.unscoped.filter(found.rows).order_by("mprn", "number"), "mprn", "number", "to_supplier_id")
    last_moves = {mprn: (number, supplier_id) for mprn, number, supplier_id in moved}
    sent_wh = dict(bulk.fetch(IssuedRegister.unscoped.filter(found.rows), "mprn", "wh"))
    issued = SiteDay.unscoped.filter(read_date=day, mprn__among=found.already_issued).order_by("mprn")
    awaiting_meter = Standing.unscoped.filter(in_force(day), found.of_sites, reason=Reason.AWAITING_METER)
    spells = dict(awaiting_meter.values_list("mprn", "spell_began"))
    moves: list[_Move] = []
    owed_345, undue = [], []
    for mprn, first_supplier_id, reason, sum_w, mec_units, serial, watts in bulk.fetch(
        issued, "mprn", "supplier_id", "reason", "sum_w", "mec_units", "serial", "watts"
    ):
        site, is_actual = found.sites[mprn], reason == Reason.ACTUAL
        number, holder = last_moves.get(mprn, (0, first_supplier_id))
        rightful = rules.rightful_recipient(site.supplier_id, site.left_out)
        if rightful != holder:
            cause = _cause(holder, rightful, site.left_out)
            withdrawal = reissue = None
            if holder:
                withdrawal = outbox.add("WITHDRAWN", holder, WithdrawnDay(day, mprn, is_actual, sum_w, cause.label))
                found.counts[Counted.WITHDRAWN] += 1
            if rightful:
                reissue = outbox.add("344", rightful, IntervalDay(day, mprn, serial, is_actual, watts))
                found.counts[Counted.REISSUED] += 1
                if mprn in sent_wh:
                    outbox.add("345", rightful, RegisterDay(day, mprn, serial, sent_wh[mprn]))
            moves.append(_Move(day, mprn, number + 1, holder, rightful, cause.value, withdrawal, reissue))
            sums.moved(day, reason, sum_w, holder, rightful)
        if rightful and rules.DUE[rules.reason_on(day, site.reason, spells.get(mprn), found.terms)] is Due.NOTHING:
            undue.append(mprn)
        if rightful and is_actual and mprn not in sent_wh:
            owed_345.append(ActualDay(mprn, rightful, serial, mec_units, sum_w))
    totals.note_undue(day, undue)
    if moves:
        bulk.insert(Move, _Move._fields, moves)
        differing = Discrepancy.unscoped.filter(read_date=day, mprn__among=[move.mprn for move in moves])
        leftovers.review([day], [mprn for (mprn,) in bulk.fetch(differing, "mprn")])  # for their new holders
    return owed_345


def _cause(holder: str | None, rightful: str | None, left_out: int) -> Move.Cause:
    if rightful:
        return Move.Cause.SUPPLIER if holder else Move.Cause.RESTORED
    return _CAUSES.get(left_out, Move.Cause.UNREGISTERED)
