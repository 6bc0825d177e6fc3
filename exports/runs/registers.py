"""The 345: checks the register reads of actual days, and sends those that pass."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import Exists, Max, OuterRef

from exports import rules
from exports.messages import RegisterDay
from exports.models import DoubtedRead, IssuedRegister, RegisterRead
from exports.reads import intervals
from exports.rules import Doubt
from exports.runs.counts import Counted
from exports.runs.deciding import Decisions
from exports.runs.outbox import Outbox
from portal.market import clock
from portal.market.quantities import thousandths
from portal.store import bulk

LOOK_BACK_DAYS = 60


class ActualDay(NamedTuple):
    """An actual day that has had no 345."""

    mprn: int
    supplier_id: str
    serial: str
    mec_units: int
    sum_w: int


class _Meter(NamedTuple):
    serial: str
    most_w: int


def issue(found: Decisions, actual_days: list[ActualDay], outbox: Outbox) -> None:
    day = found.read_date
    rows = bulk.fetch(RegisterRead.unscoped.filter(found.rows), "mprn", "wh", "serial") if actual_days else []
    if not rows:
        return
    reads = {mprn: (wh, serial) for mprn, wh, serial in rows}
    actual_days = [actual for actual in actual_days if actual.mprn in reads]
    most_w = {units: rules.plausible_w(units, found.terms) for units in {actual.mec_units for actual in actual_days}}
    sites = {actual.mprn: _Meter(reads[actual.mprn][1], most_w[actual.mec_units]) for actual in actual_days}
    earlier = _earlier_reads(day, sites, found.terms)
    held_back = DoubtedRead.unscoped.filter(found.rows, doubt__in=rules.HOLDING)
    decided = {mprn: rest for mprn, *rest in bulk.fetch(held_back, "mprn", "accepted_wh", "rejected_wh")}
    sent, doubts, judged = [], [], []
    for actual in actual_days:
        wh, serial = reads[actual.mprn]
        accepted_wh, rejected_wh = decided.get(actual.mprn, (None, None))
        if rejected_wh == wh:
            continue
        judged.append(actual.mprn)
        doubt, detail = _doubt(day, wh, earlier.get(actual.mprn), actual.sum_w, most_w[actual.mec_units], found.terms)
        if doubt and doubt.holds_back_345 and accepted_wh == wh:
            doubt = None
        if doubt:
            doubts.append((day, actual.mprn, int(doubt), detail, wh))
        if not (doubt and doubt.holds_back_345):
            consignment = outbox.add("345", actual.supplier_id, RegisterDay(day, actual.mprn, actual.serial, wh))
            sent.append((day, actual.mprn, wh, serial, consignment))
    if decided:
        held_back.filter(mprn__among=judged).delete()
    if doubts:
        bulk.insert(DoubtedRead, ["read_date", "mprn", "doubt", "detail", "judged_wh"], doubts)
    bulk.insert(IssuedRegister, ["read_date", "mprn", "wh", "serial", "consignment_id"], sent)
    found.counts[Counted.REGISTER_READS] += len(sent)
    found.counts[Counted.REGISTER_READS_HELD] += len(judged) - len(sent)


def _doubt(
    day: date, wh: int, earlier: list[tuple[date, int]] | None, sum_w: int, most_w: int, terms: rules.Terms
) -> tuple[Doubt | None, str]:
    """A read passes if it follows from any of the earlier ones, which come newest first."""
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
    """What to check each site's read against: reads that are not known to be another meter's.

    That is its last issued read. Failing one, it is the last two loaded reads: those were never checked, and one
    bad one must not condemn the next. A read that is held, or would be as a first read, is no yardstick.
    """
    found: dict[int, list[tuple[date, int]]] = defaultdict(list)
    wanted = set(meters)
    for then in _dates_before(IssuedRegister, day):
        issued = IssuedRegister.unscoped.filter(read_date=then, mprn__among=wanted)
        for mprn, wh, serial in bulk.fetch(issued, "mprn", "wh", "serial"):
            if rules.one_meter(serial, meters[mprn].serial):
                found[mprn].append((then, wh))
                wanted.remove(mprn)
        if not wanted:
            return found
    for then in _dates_before(RegisterRead, day):
        held = DoubtedRead.unscoped.filter(read_date=then, mprn=OuterRef("mprn"), doubt__in=rules.HOLDING)
        loaded = RegisterRead.unscoped.filter(~Exists(held), read_date=then, mprn__among=wanted)
        for mprn, wh, serial in bulk.fetch(loaded, "mprn", "wh", "serial"):
            meter = meters[mprn]
            if rules.one_meter(serial, meter.serial) and not rules.is_beyond_reach(wh, then, meter.most_w, terms):
                found[mprn].append((then, wh))
                if len(found[mprn]) == 2:
                    wanted.remove(mprn)
        if not wanted:
            break
    return found


def _dates_before(model: type[IssuedRegister | RegisterRead], day: date) -> Iterator[date]:
    earliest = day - clock.DAY * LOOK_BACK_DAYS
    while day := model.unscoped.filter(read_date__gte=earliest, read_date__lt=day).aggregate(last=Max("read_date"))[
        "last"
    ]:
        yield day
