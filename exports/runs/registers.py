"""The 345: checks the register reads of actual days, and sends those that pass."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from django.db.models import Max

from exports import intervals, rules
from exports.messages import RegisterDay
from exports.models import DoubtedRead, IssuedRegister, RegisterRead
from exports.rules import Doubt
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


def issue(found: Decisions, actual_days: list[ActualDay], outbox: Outbox) -> None:
    day = found.read_date
    rows = bulk.fetch(RegisterRead.unscoped.filter(found.rows), "mprn", "wh", "serial") if actual_days else []
    if not rows:
        return
    reads = {mprn: (wh, serial) for mprn, wh, serial in rows}
    actual_days = [actual for actual in actual_days if actual.mprn in reads]
    earlier = _earlier_reads(day, {actual.mprn: reads[actual.mprn][1] for actual in actual_days})
    held_back = DoubtedRead.unscoped.filter(found.rows, doubt__in=rules.HOLDING)
    accepted = dict(bulk.fetch(held_back, "mprn", "accepted_wh"))
    sent, doubts = [], []
    for actual in actual_days:
        wh, serial = reads[actual.mprn]
        doubt, detail = _doubt(day, wh, earlier.get(actual.mprn, []), actual, found.terms)
        if doubt and doubt.holds_back_345 and accepted.get(actual.mprn) == wh:
            doubt = None
        if doubt:
            doubts.append((day, actual.mprn, int(doubt), detail))
        if not (doubt and doubt.holds_back_345):
            consignment = outbox.add("345", actual.supplier_id, RegisterDay(day, actual.mprn, actual.serial, wh))
            sent.append((day, actual.mprn, wh, serial, consignment))
    if accepted:
        held_back.filter(mprn__among=[actual.mprn for actual in actual_days]).delete()
    if doubts:
        bulk.insert(DoubtedRead, ["read_date", "mprn", "doubt", "detail"], doubts)
    bulk.insert(IssuedRegister, ["read_date", "mprn", "wh", "serial", "consignment_id"], sent)
    found.counts["register reads"] += len(sent)
    found.counts["register reads held back"] += len(actual_days) - len(sent)


def _doubt(
    day: date, wh: int, earlier: list[tuple[date, int]], actual: ActualDay, terms: rules.Terms
) -> tuple[Doubt | None, str]:
    """A read passes if it follows from any of the earlier ones, which come newest first."""
    most_w = rules.plausible_w(actual.mec_units, terms)
    failure: tuple[Doubt | None, str] = (None, "")
    for then, then_wh in earlier:
        if doubt := rules.judge_register(wh - then_wh, _half_hours_between(then, day), most_w):
            detail = f"{thousandths(wh)} kWh, after {thousandths(then_wh)} kWh on {clock.spoken(then)}"
            failure = failure if failure[0] else (doubt, detail)
        elif day - then == clock.DAY and rules.register_disagrees(wh - then_wh, actual.sum_w):
            advance, summed = thousandths(wh - then_wh), intervals.kwh(actual.sum_w)
            return Doubt.REGISTER_DISAGREES, f"The register advanced {advance} kWh, and the intervals sum to {summed}"
        else:
            return None, ""
    return failure


@lru_cache(maxsize=256)
def _half_hours_between(then: date, day: date) -> int:
    return (clock.day_start(day + clock.DAY) - clock.day_start(then + clock.DAY)) // clock.HALF_HOUR


def _earlier_reads(day: date, serials: dict[int, str]) -> dict[int, list[tuple[date, int]]]:
    """What to check each site's read against: reads that are not known to be another meter's.

    That is its last issued read. Failing one, it is the last two loaded reads: those were never checked, and one
    bad one must not condemn the next.
    """
    found: dict[int, list[tuple[date, int]]] = defaultdict(list)
    wanted = set(serials)
    for model, enough in ((IssuedRegister, 1), (RegisterRead, 2)):
        for then in _dates_before(model, day):
            if not wanted:
                return found
            for mprn, wh, serial in bulk.fetch(
                model.unscoped.filter(read_date=then, mprn__among=wanted), "mprn", "wh", "serial"
            ):
                if serial == serials[mprn] or not (serial and serials[mprn]):
                    found[mprn].append((then, wh))
                if len(found[mprn]) == enough:
                    wanted.remove(mprn)
    return found


def _dates_before(model: type[IssuedRegister | RegisterRead], day: date) -> Iterator[date]:
    earliest = day - clock.DAY * LOOK_BACK_DAYS
    while day := model.unscoped.filter(read_date__gte=earliest, read_date__lt=day).aggregate(last=Max("read_date"))[
        "last"
    ]:
        yield day
