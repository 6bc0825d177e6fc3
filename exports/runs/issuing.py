"""Issues one portion, in its caller's transaction: first issues, moves between suppliers, and register reads."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

from exports import rules
from exports.doubt import leftovers
from exports.messages import IntervalDay, RegisterDay, WithdrawnDay
from exports.models import DayCount, Discrepancy, DoubtedRead, IssuedRegister, Move, Portion, Run, SiteDay, Standing
from exports.reads import intervals
from exports.rules import Doubt, Due, Reason
from exports.runs import open_days, registers, totals, warnings
from exports.runs.counts import Counted, Counts
from exports.runs.deciding import Decisions, decide
from exports.runs.outbox import Outbox
from exports.runs.registers import ActualDay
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


def issue(run: Run, portion: Portion) -> Counts:
    outbox, counts, sums = Outbox(run), Counts(), totals.Sums()
    for found in decide(run, portion, issuing=True):
        owed_345 = _issue_new(found, outbox, sums) + _revisit_issued(found, outbox, sums)
        registers.issue(found, owed_345, outbox)
        open_days.keep(run, found)
        # A day that was deemed for a doubt becomes a discrepancy if a later register read bears it out.
        deemed_in_doubt = [site.mprn for site, _ in found.to_issue if site.mprn in found.findings]
        leftovers.review([found.read_date], deemed_in_doubt)
        counts += found.counts
    counts[Counted.FILES] = outbox.send()
    sums.add_to_store()
    return counts


def _issue_new(found: Decisions, outbox: Outbox, sums: totals.Sums) -> list[ActualDay]:
    if not found.to_issue:
        return []
    day, half_hours, actual = found.read_date, clock.half_hours(found.read_date), Reason.ACTUAL
    packed = [
        found.reads[site.mprn].watts
        if reason == actual
        else intervals.flat(rules.deemed_w(site.mec_units, found.terms), half_hours)
        for site, reason in found.to_issue
    ]
    grid = intervals.unpack(packed, half_hours)
    sums_w = grid.sum(axis=1).tolist()
    rows, actual_days, by_supplier = [], [], defaultdict(list)
    doubts = []
    for position, doubt, detail in warnings.about(grid, found.terms):
        site, reason = found.to_issue[position]
        if reason == actual:
            doubts.append((day, site.mprn, int(doubt), detail))
    for (site, reason), watts, sum_w in zip(found.to_issue, packed, sums_w, strict=True):
        mprn, supplier_id, mec_units, serial = site.mprn, site.supplier_id, site.mec_units, site.serial
        read = found.reads.get(mprn)
        load_id = read.load_id if read else None
        if reason == actual and read:
            if serial and read.serial not in ("", serial):
                detail = f"The reads have serial {read.serial}, the meter point {serial}"
                doubts.append((day, mprn, int(Doubt.SERIAL_DIFFERS), detail))
            serial = serial or read.serial
            actual_days.append(ActualDay(mprn, supplier_id, serial, mec_units, sum_w))
        consignment = outbox.add("344", supplier_id, IntervalDay(day, mprn, serial, reason == actual, watts))
        rows.append((day, mprn, supplier_id, reason, sum_w, mec_units, serial, load_id, consignment, watts))
        by_supplier[supplier_id, reason].append(sum_w)
    bulk.insert(SiteDay, _SITE_DAY, rows)
    for (supplier_id, reason), each_w in by_supplier.items():
        sums.first_issued(day, supplier_id, reason, len(each_w), sum(each_w), outbox.run.run_date)
    if doubts:
        bulk.insert(DoubtedRead, ["read_date", "mprn", "doubt", "detail"], doubts)
    actual_w = sum(actual_day.sum_w for actual_day in actual_days)
    DayCount.unscoped.create(
        read_date=day,
        actual=len(actual_days),
        deemed=len(rows) - len(actual_days),
        actual_w=actual_w,
        deemed_w=sum(sums_w) - actual_w,
        actual_mec_units=sum(actual_day.mec_units for actual_day in actual_days),
    )
    return actual_days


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
