"""Issues one portion, in its caller's transaction: first issues, moves between suppliers, and register reads."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from datetime import date
from itertools import compress, repeat
from typing import Any, NamedTuple

from exports import rules
from exports.doubt import leftovers
from exports.messages import IntervalDay, RegisterDay, WithdrawnDay
from exports.models import DayCount, Discrepancy, DoubtedRead, IssuedRegister, Move, Portion, Run, SiteDay, Standing
from exports.reads import intervals
from exports.rules import Doubt, Due, Reason
from exports.runs import open_days, registers, totals, warnings
from exports.runs.counts import Counted, Counts
from exports.runs.deciding import Decisions, Read, decide
from exports.runs.outbox import Outbox
from exports.runs.registers import ActualDay
from exports.runs.sifting import Columns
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
    reasons: Sequence[int]
    are_actual: Sequence[bool]
    serials: Sequence[str]
    """The meter point's, or for want of one an actual day's own."""
    consignment_ids: Sequence[int]


def issue(run: Run, portion: Portion) -> Counts:
    outbox, counts, sums = Outbox(run), Counts(), totals.Sums()
    for found in decide(run, portion, issuing=True):
        new = _send_new(found, outbox) if found.to_issue or found.plain.mprns else None
        owed_345 = _revisit_issued(found, outbox, sums)
        if new:
            is_last = found.read_date.isoformat() == portion.read_dates[-1]  # so the 344s have all that they will
            with outbox.writing("344") if is_last else nullcontext():
                owed_345[:0] = _store_new(found, new, sums, run.run_date)
        registers.issue(found, owed_345, outbox)
        open_days.keep(run, found)
        # A day that was deemed for a doubt becomes a discrepancy if a later register read bears it out.
        deemed_in_doubt = [site.mprn for site, _ in found.to_issue if site.mprn in found.findings]
        leftovers.review([found.read_date], deemed_in_doubt)
        counts += found.counts
    counts[Counted.FILES] = outbox.send()
    sums.add_to_store()
    return counts


def _due(found: Decisions) -> tuple[Columns, Sequence[int]]:
    """The sites to issue, with the values that they are due, and the reason for each."""
    reasons, half_hours = [_ACTUAL] * len(found.plain.mprns), clock.half_hours(found.read_date)
    if not found.to_issue:
        return found.plain, reasons
    decided = []
    for site, reason in found.to_issue:
        read = found.reads.get(site.mprn, _NO_READ)
        deemed = reason != _ACTUAL and intervals.flat(rules.deemed_w(site.mec_units, found.terms), half_hours)
        of_read = read.serial, read.load_id, deemed or read.watts
        decided.append((site.mprn, site.supplier_id, site.mec_units, site.serial, *of_read, reason))
    plain: list[Sequence[Any]] = [*found.plain, reasons]
    both = [[*some, *rest] for some, rest in zip(plain, zip(*decided, strict=True), strict=True)]
    order = sorted(range(len(both[0])), key=both[0].__getitem__)
    *columns, reasons = (list(map(column.__getitem__, order)) for column in both)
    return Columns(*columns), reasons


def _send_new(found: Decisions, outbox: Outbox) -> _New:
    sites, reasons = _due(found)
    are_actual = list(map(_ACTUAL.__eq__, reasons))
    serials = [
        serial or (read_serial if is_actual else "")
        for serial, read_serial, is_actual in zip(sites.serials, sites.read_serials, are_actual, strict=True)
    ]
    days = bulk.named(IntervalDay, zip(repeat(found.read_date), sites.mprns, serials, are_actual, sites.watts))
    return _New(sites, reasons, are_actual, serials, list(map(outbox.add, repeat("344"), sites.supplier_ids, days)))


def _store_new(found: Decisions, new: _New, sums: totals.Sums, run_date: date) -> Iterator[ActualDay]:
    day, sites = found.read_date, new.sites
    grid = intervals.unpack(sites.watts, clock.half_hours(day))
    sums_w = grid.sum(axis=1).tolist()
    figures = new.reasons, sums_w, sites.mec_units, new.serials, sites.load_ids, new.consignment_ids, sites.watts
    bulk.insert(SiteDay, _SITE_DAY, zip(repeat(day), sites.mprns, sites.supplier_ids, *figures))
    by_supplier = defaultdict(list)
    for key, sum_w in zip(zip(sites.supplier_ids, new.reasons, strict=True), sums_w, strict=True):
        by_supplier[key].append(sum_w)
    for (supplier_id, reason), each_w in by_supplier.items():
        sums.first_issued(day, supplier_id, reason, len(each_w), sum(each_w), run_date)
    if doubts := [(day, *doubt) for doubt in _doubts(new, grid, found.terms)]:
        bulk.insert(DoubtedRead, ["read_date", "mprn", "doubt", "detail"], doubts)
    actual, actual_w = sum(new.are_actual), sum(compress(sums_w, new.are_actual))
    DayCount.unscoped.create(
        read_date=day,
        actual=actual,
        deemed=len(sums_w) - actual,
        actual_w=actual_w,
        deemed_w=sum(sums_w) - actual_w,
        actual_mec_units=sum(compress(sites.mec_units, new.are_actual)),
    )
    each = zip(sites.mprns, sites.supplier_ids, new.serials, sites.mec_units, sums_w, strict=True)
    return bulk.named(ActualDay, compress(each, new.are_actual))


def _doubts(new: _New, grid: intervals.Grid, terms: rules.Terms) -> Iterator[tuple[int, int, str]]:
    """What is odd about the actual days, and holds nothing back."""
    for position, doubt, detail in warnings.about(grid, terms):
        if new.are_actual[position]:
            yield new.sites.mprns[position], int(doubt), detail
    each = zip(new.sites.mprns, new.sites.read_serials, new.serials, strict=True)
    for mprn, read_serial, serial in compress(each, new.are_actual):
        if read_serial != serial and read_serial:
            yield mprn, int(Doubt.SERIAL_DIFFERS), f"The reads have serial {read_serial}, the meter point {serial}"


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
