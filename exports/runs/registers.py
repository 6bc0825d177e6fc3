"""The 345: checks the register reads of actual days, and sends those that pass."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Exists, Max, OuterRef, QuerySet
from numpy.typing import NDArray

from exports import rules
from exports.messages import RegisterDays
from exports.models import DoubtedRead, IssuedRegister, RegisterRead
from exports.reads import intervals
from exports.rules import Doubt
from exports.runs.counts import Counted
from exports.runs.outbox import Outbox
from exports.runs.outcomes import Outcomes
from exports.runs.plain_days import by_mec
from portal.market import clock
from portal.market.quantities import thousandths
from portal.store import bulk

LOOK_BACK_DAYS = 60


class ActualDays(NamedTuple):
    """Actual days of one date that have had no 345, in columns."""

    mprns: NDArray[np.int64]
    supplier_ids: NDArray[np.object_]
    serials: NDArray[np.object_]
    mec_units: NDArray[np.int64]
    sums_w: NDArray[np.int64]

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[int, str, str, int, int]]) -> "ActualDays":
        types = np.int64, object, object, np.int64, np.int64
        return cls(*map(np.array, zip(*rows, strict=True), types))

    def part(self, places: Any) -> "ActualDays":
        return ActualDays(*(column[places] for column in self))


class Reads(NamedTuple):
    """Register reads of one date, in columns."""

    mprns: NDArray[np.int64]
    wh: NDArray[np.int64]
    serials: NDArray[np.object_]

    @classmethod
    def fetch(cls, rows: QuerySet[Any]) -> "Reads":
        return cls(*map(np.array, bulk.columns(rows, "mprn", "wh", "serial"), (np.int64, np.int64, object)))

    def part(self, places: Any) -> "Reads":
        return Reads(*(column[places] for column in self))


class _Meter(NamedTuple):
    serial: str
    most_w: int


def issue(outcomes: Outcomes, days: ActualDays, outbox: Outbox) -> None:
    """Send a 345 for each of the days whose register read passes its checks, and record the doubts about the rest."""
    day, reads = outcomes.read_date, Reads.fetch(RegisterRead.unscoped.filter(outcomes.rows))
    _, day_at, read_at = np.intersect1d(days.mprns, reads.mprns, assume_unique=True, return_indices=True)
    if not len(day_at):
        return
    days, reads = days.part(day_at), reads.part(read_at)
    held_back = DoubtedRead.unscoped.filter(outcomes.rows, doubt__in=rules.HOLDING)
    by_staff = {mprn: rest for mprn, *rest in bulk.fetch(held_back, "mprn", "accepted_wh", "rejected_wh")}
    opening = Reads.fetch(IssuedRegister.unscoped.filter(outcomes.of_sites, read_date=day - clock.DAY))
    passes = plainly_pass(day, days, reads, opening, outcomes.terms) & ~np.isin(days.mprns, list(by_staff))
    if not passes.all():
        others = ~passes
        passes[others] = _judge_each(outcomes, days.part(others), reads.part(others), by_staff)
    days, reads = days.part(passes), reads.part(passes)
    consignment_ids = outbox.add_columns(
        "345", days.supplier_ids, RegisterDays(day, days.mprns, days.serials, reads.wh)
    )
    rows = zip(repeat(day), *(column.tolist() for column in (*reads, consignment_ids)))
    bulk.insert(IssuedRegister, ["read_date", "mprn", "wh", "serial", "consignment_id"], rows)
    outcomes.counts[Counted.REGISTER_READS] += len(days.mprns)


def plainly_pass(day: date, days: ActualDays, reads: Reads, opening: Reads, terms: rules.Terms) -> NDArray[np.bool_]:
    """Return whether each read follows from the one issued for the day before, and agrees with its intervals.

    `reads` has a row for each of `days`, in the same order. This restates in columns when `judge` finds no doubt,
    so that only the few other reads are judged one by one. A property test shows that the two agree.
    """
    _, at, opening_at = np.intersect1d(reads.mprns, opening.mprns, assume_unique=True, return_indices=True)
    advance_wh, sums_w = reads.wh[at] - opening.wh[opening_at], days.sums_w[at]
    most_w = by_mec(rules.plausible_w, days.mec_units[at], terms)
    passes = np.zeros(len(reads.mprns), bool)
    passes[at] = (
        (reads.serials[at] == opening.serials[opening_at])
        & (advance_wh >= 0)
        & (2 * advance_wh <= most_w * clock.half_hours(day))
        & (abs(2 * advance_wh - sums_w) <= 200 + sums_w // 100)
    )
    return passes


def _judge_each(outcomes: Outcomes, days: ActualDays, reads: Reads, by_staff: dict[int, list[int]]) -> list[bool]:
    """Return whether each read is to be sent, and store the doubts in place of any that held it back before.

    `by_staff` has the accepted and the rejected value of each read that was held back.
    """
    day, terms, mprns = outcomes.read_date, outcomes.terms, days.mprns.tolist()
    most_w = by_mec(rules.plausible_w, days.mec_units, terms).tolist()
    meters = dict(zip(mprns, map(_Meter, reads.serials, most_w), strict=True))
    earlier = _earlier_reads(day, meters, terms)
    sent, doubts, judged = set(), [], []
    for mprn, wh, sum_w in zip(mprns, reads.wh.tolist(), days.sums_w.tolist(), strict=True):
        accepted_wh, rejected_wh = by_staff.get(mprn, (None, None))
        if rejected_wh == wh:
            continue
        judged.append(mprn)
        doubt, detail = judge(day, wh, earlier.get(mprn), sum_w, meters[mprn].most_w, terms)
        if doubt and doubt.holds_back_345 and accepted_wh == wh:
            doubt = None
        if doubt:
            doubts.append((day, mprn, int(doubt), detail, wh))
        if not (doubt and doubt.holds_back_345):
            sent.add(mprn)
    if by_staff:
        DoubtedRead.unscoped.filter(read_date=day, mprn__among=judged, doubt__in=rules.HOLDING).delete()
    if doubts:
        bulk.insert(DoubtedRead, ["read_date", "mprn", "doubt", "detail", "judged_wh"], doubts)
    outcomes.counts[Counted.REGISTER_READS_HELD] += len(judged) - len(sent)
    return [mprn in sent for mprn in mprns]


def judge(
    day: date, wh: int, earlier: list[tuple[date, int]] | None, sum_w: int, most_w: int, terms: rules.Terms
) -> tuple[Doubt | None, str]:
    """Return the doubt about a register read and its detail, or `(None, "")`.

    A read passes if it follows from any of the `earlier` ones, which come newest first.
    """
    if not earlier and rules.is_beyond_reach(wh, day, most_w, terms):
        since = clock.spoken(terms.registers_began)
        return Doubt.REGISTER_BEYOND_REACH, f"{thousandths(wh)} kWh is more than it could have counted since {since}"
    failure: tuple[Doubt | None, str] = (None, "")
    for then, then_wh in earlier or ():
        if doubt := rules.judge_register(wh - then_wh, rules.half_hours_between(then, day), most_w):
            detail = f"{thousandths(wh)} kWh, after {thousandths(then_wh)} kWh on {clock.spoken(then)}"
            failure = failure if failure[0] else (doubt, detail)
        elif day - then == clock.DAY and rules.register_disagrees(wh - then_wh, sum_w):
            advance, summed = thousandths(wh - then_wh), intervals.kwh(sum_w)
            return Doubt.REGISTER_DISAGREES, f"The register advanced {advance} kWh, and the intervals sum to {summed}"
        else:
            return None, ""
    return failure


def _earlier_reads(day: date, meters: dict[int, _Meter], terms: rules.Terms) -> dict[int, list[tuple[date, int]]]:
    """Return the reads to check each site's read against, leaving out those known to be another meter's.

    That is its last issued read. Failing one, it is the last two loaded reads: those were never checked, and one bad
    one must not fail the next. A read that is held, or would be as a first read, is not used.
    """
    earlier: dict[int, list[tuple[date, int]]] = defaultdict(list)
    wanted = set(meters)
    for then in _dates_before(IssuedRegister, day):
        issued = IssuedRegister.unscoped.filter(read_date=then, mprn__among=wanted)
        for mprn, wh, serial in bulk.fetch(issued, "mprn", "wh", "serial"):
            if rules.one_meter(serial, meters[mprn].serial):
                earlier[mprn].append((then, wh))
                wanted.remove(mprn)
        if not wanted:
            return earlier
    for then in _dates_before(RegisterRead, day):
        held = DoubtedRead.unscoped.filter(read_date=then, mprn=OuterRef("mprn"), doubt__in=rules.HOLDING)
        loaded = RegisterRead.unscoped.filter(~Exists(held), read_date=then, mprn__among=wanted)
        for mprn, wh, serial in bulk.fetch(loaded, "mprn", "wh", "serial"):
            meter = meters[mprn]
            if rules.one_meter(serial, meter.serial) and not rules.is_beyond_reach(wh, then, meter.most_w, terms):
                earlier[mprn].append((then, wh))
                if len(earlier[mprn]) == 2:
                    wanted.remove(mprn)
        if not wanted:
            break
    return earlier


def _dates_before(model: type[IssuedRegister | RegisterRead], day: date) -> Iterator[date]:
    earliest = day - clock.DAY * LOOK_BACK_DAYS
    dates = model.unscoped.filter(read_date__gte=earliest)
    while day := dates.filter(read_date__lt=day).aggregate(last=Max("read_date"))["last"]:
        yield day
