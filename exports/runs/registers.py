"""The 345: checks the register reads of actual days, and sends those that pass."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from numpy.typing import NDArray

from exports import register_read_rules, rules
from exports.doubt import evidence, meters
from exports.doubt.evidence import Finding, by_mec
from exports.doubt.rules import Comparison
from exports.messages import RegisterDays
from exports.models import DayRead, DoubtedRead, IssuedRegister, RegisterRead, SiteDay
from exports.reads import intervals
from exports.register_read_rules import Doubt
from exports.rules import Reason
from exports.runs.counts import Counted
from exports.runs.outbox import Outbox
from exports.runs.outcomes import Outcomes
from exports.runs.plain_days import one_meter
from portal.market import clock
from portal.market.quantities import thousandths
from portal.store import bulk

LOOK_BACK_DAYS = 60
_SAME_DAY = {"read_date": OuterRef("read_date"), "mprn": OuterRef("mprn")}
_DOUBT_KEY = ["read_date", "mprn", "doubt"]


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


def issue(outcomes: Outcomes, days: ActualDays, outbox: Outbox, revision: int = 0) -> None:
    """Send a 345 for each of the days whose register read passes its checks, and record the doubts about the rest.

    `revision` is above 0 when the reads replace issued ones.
    """
    day, reads = outcomes.read_date, Reads.fetch(RegisterRead.unscoped.filter(outcomes.rows))
    _, day_at, read_at = np.intersect1d(days.mprns, reads.mprns, assume_unique=True, return_indices=True)
    if not len(day_at):
        return
    days, reads = _without_removed_meters(day, days.part(day_at), reads.part(read_at))
    held_back = DoubtedRead.unscoped.filter(outcomes.rows, doubt__in=register_read_rules.HOLDING)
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
    rows = zip(repeat(day), repeat(revision), *(column.tolist() for column in (*reads, consignment_ids)))
    bulk.insert(IssuedRegister, ["read_date", "revision", "mprn", "wh", "serial", "consignment_id"], rows)
    outcomes.counts[Counted.REGISTER_READS] += len(days.mprns)


def _without_removed_meters(day: date, days: ActualDays, reads: Reads) -> tuple[ActualDays, Reads]:
    """Leave out the reads of removed meters, and list for staff those with any other serial than the day's."""
    is_used = one_meter(days.serials, reads.serials)
    if is_used.all():
        return days, reads
    entitlements, listed = meters.entitlements_of(reads.mprns[~is_used].tolist()), []
    for place in np.flatnonzero(~is_used).tolist():
        mprn, serial = int(reads.mprns[place]), reads.serials[place]
        is_used[place] = not meters.is_removed(serial, day, entitlements[mprn])
        detail = f"The read is from meter {serial}, but the registered meter is {days.serials[place]}"
        unused = "" if is_used[place] else ". That meter was removed, so its read is not sent"
        listed.append((day, mprn, int(Doubt.SERIAL_DIFFERS), detail + unused))
    bulk.insert(DoubtedRead, [*_DOUBT_KEY, "detail"], listed, _DOUBT_KEY)
    return days.part(is_used), reads.part(is_used)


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
        & (sums_w - 2 * reads.wh[at] <= int(terms.disagreement_kwh * 2000))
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
    meter_of = dict(zip(mprns, map(_Meter, reads.serials, most_w), strict=True))
    earlier = _earlier_reads(day, meter_of, terms)
    verdicts = {
        mprn: judge(day, wh, earlier.get(mprn), sum_w, meter_of[mprn].most_w, terms)
        for mprn, wh, sum_w in zip(mprns, reads.wh.tolist(), days.sums_w.tolist(), strict=True)
    }
    out_of_step = [verdicts[mprn][0] in (Doubt.REGISTER_RAN_BACKWARDS, Doubt.REGISTER_LEAPT) for mprn in mprns]
    verdicts |= dict.fromkeys(_borne_out(day, reads.part(out_of_step), terms), (None, ""))
    sent, doubts, judged = set(), [], []
    for mprn, wh in zip(mprns, reads.wh.tolist(), strict=True):
        accepted_wh, rejected_wh = by_staff.get(mprn, (None, None))
        if rejected_wh == wh:
            continue
        judged.append(mprn)
        doubt, detail = verdicts[mprn]
        if doubt and doubt.holds_back_345 and accepted_wh == wh:
            doubt = None
        if doubt:
            doubts.append((day, mprn, int(doubt), detail, wh))
        if not (doubt and doubt.holds_back_345):
            sent.add(mprn)
    if by_staff:
        DoubtedRead.unscoped.filter(read_date=day, mprn__among=judged, doubt__in=register_read_rules.HOLDING).delete()
    if doubts:
        bulk.insert(DoubtedRead, [*_DOUBT_KEY, "detail", "judged_wh"], doubts, _DOUBT_KEY)
    after_a_gap = {mprn for mprn in sent if mprn in earlier and earlier[mprn][0][0] < day - clock.DAY}
    mec_units = {mprn: units for mprn, units in zip(mprns, days.mec_units.tolist(), strict=True) if mprn in after_a_gap}
    list_contradicted(evidence.findings(day, mec_units, terms))
    outcomes.counts[Counted.REGISTER_READS_HELD] += len(judged) - len(sent)
    return [mprn in sent for mprn in mprns]


def _borne_out(day: date, reads: Reads, terms: rules.Terms) -> Iterator[int]:
    """Yield the MPRNs whose read has advanced from the meter's previous loaded read by just the intervals between.

    Two such reads outweigh the yardstick that they fail against, which was wrong or has been reset. A register that
    stands still proves nothing, and nor does a read that staff rejected.
    """
    if not len(reads.mprns):
        return
    dates = list(clock.days(day - clock.DAY * terms.register_reach_days, day))
    rows = Q(read_date__among=dates, mprn__among=reads.mprns.tolist())
    rejected = DoubtedRead.unscoped.filter(**_SAME_DAY, rejected_wh=OuterRef("wh"))
    loaded = RegisterRead.unscoped.filter(rows, ~Exists(rejected), read_date__lt=day).order_by("read_date")
    previous = {mprn: rest for mprn, *rest in bulk.fetch(loaded, "mprn", "read_date", "wh", "serial")}
    whole = DayRead.unscoped.filter(rows, flaw=0, sum_w__isnull=False)
    sums_w = {(mprn, when): sum_w for mprn, when, sum_w in bulk.fetch(whole, "mprn", "read_date", "sum_w")}
    for mprn, wh, serial in zip(*(column.tolist() for column in reads), strict=True):
        if mprn in previous:
            then, then_wh, then_serial = previous[mprn]
            between = [(mprn, when) for when in clock.days(then + clock.DAY, day)]
            is_comparable = (
                wh > then_wh and register_read_rules.one_meter(serial, then_serial) and sums_w.keys() >= set(between)
            )
            if is_comparable and not register_read_rules.register_disagrees(
                wh - then_wh, sum(sums_w[key] for key in between)
            ):
                yield mprn


def list_contradicted(findings: Mapping[int, Finding]) -> None:
    """List for staff the days already issued as actual that lie in a span of days which the register contradicts."""
    details = {
        (when, mprn): _span_in_words(span)
        for mprn, finding in findings.items()
        if (span := finding.span) and span.first_day < span.last_day
        for when in clock.days(span.first_day, span.last_day)
    }
    if details:
        dates, mprns = map(set, zip(*details, strict=True))
        actual = SiteDay.unscoped.filter(read_date__among=dates, mprn__among=mprns, reason=Reason.ACTUAL)
        keys = details.keys() & bulk.fetch(actual, "read_date", "mprn")
        rows = ((*key, int(Doubt.REGISTER_DISAGREES), details[key]) for key in keys)
        bulk.insert(DoubtedRead, [*_DOUBT_KEY, "detail"], rows, _DOUBT_KEY)


def _span_in_words(span: Comparison) -> str:
    dates, advance = clock.spoken_spans([(span.first_day, span.last_day)]), thousandths(span.advance_wh)
    return f"Over {dates} the register advanced {advance} kWh, but the intervals total {intervals.kwh(span.sum_w)} kWh"


def judge(
    day: date, wh: int, earlier: list[tuple[date, int]] | None, sum_w: int, most_w: int, terms: rules.Terms
) -> tuple[Doubt | None, str]:
    """Return the doubt about a register read and its detail, or `(None, "")`.

    A read passes if it follows from any of the `earlier` ones, which come newest first.
    """
    if register_read_rules.is_too_low(wh, sum_w, terms):
        return (
            Doubt.REGISTER_TOO_LOW,
            f"{thousandths(wh)} kWh, at the end of a day that exported {intervals.kwh(sum_w)} kWh",
        )
    if not earlier and register_read_rules.is_beyond_reach(wh, day, most_w, terms):
        since = clock.spoken(terms.registers_began)
        return (
            Doubt.REGISTER_BEYOND_REACH,
            f"{thousandths(wh)} kWh is more than the meter could have recorded since {since}",
        )
    failure: tuple[Doubt | None, str] = (None, "")
    for then, then_wh in earlier or ():
        if doubt := register_read_rules.judge_register(
            wh - then_wh, register_read_rules.half_hours_between(then, day), most_w
        ):
            detail = f"{thousandths(wh)} kWh, after {thousandths(then_wh)} kWh on {clock.spoken(then)}"
            failure = failure if failure[0] else (doubt, detail)
        elif day - then == clock.DAY and register_read_rules.register_disagrees(wh - then_wh, sum_w):
            advance, summed = thousandths(wh - then_wh), intervals.kwh(sum_w)
            return (
                Doubt.REGISTER_DISAGREES,
                f"The register advanced {advance} kWh, but the intervals total {summed} kWh",
            )
        else:
            return None, ""
    return failure


def _earlier_reads(day: date, meter_of: dict[int, _Meter], terms: rules.Terms) -> dict[int, list[tuple[date, int]]]:
    """Return the reads to check each site's read against, leaving out those known to be another meter's.

    That is its last issued read. Failing one, it is the last two loaded reads: those were never checked, and one bad
    one must not fail the next. A read that is held, or would be if its day were issued, is not used.
    """
    earlier: dict[int, list[tuple[date, int]]] = defaultdict(list)
    wanted = set(meter_of)
    for then in _dates_before(IssuedRegister, day):
        issued = IssuedRegister.unscoped.filter(read_date=then, mprn__among=wanted)
        for mprn, wh, serial in bulk.fetch(issued, "mprn", "wh", "serial"):
            if register_read_rules.one_meter(serial, meter_of[mprn].serial):
                earlier[mprn].append((then, wh))
                wanted.remove(mprn)
        if not wanted:
            return earlier
    for then in _dates_before(RegisterRead, day):
        held = DoubtedRead.unscoped.filter(read_date=then, mprn=OuterRef("mprn"), doubt__in=register_read_rules.HOLDING)
        loaded = RegisterRead.unscoped.filter(~Exists(held), read_date=then, mprn__among=wanted)
        whole = DayRead.unscoped.filter(read_date=then, mprn__among=wanted, flaw=0, sum_w__isnull=False)
        sums_w = dict(bulk.fetch(whole, "mprn", "sum_w"))
        for mprn, wh, serial in bulk.fetch(loaded, "mprn", "wh", "serial"):
            meter = meter_of[mprn]
            is_wild = register_read_rules.is_beyond_reach(wh, then, meter.most_w, terms)
            if register_read_rules.one_meter(serial, meter.serial) and not (
                is_wild or register_read_rules.is_too_low(wh, sums_w.get(mprn, 0), terms)
            ):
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
