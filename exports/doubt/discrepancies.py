"""Discrepancies: issued days to which the rules would now give another value."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q

from exports import rules
from exports.doubt import evidence, feed
from exports.doubt.snapshot import Issued, Key, Read, Snapshot
from exports.models import Consignment, Discrepancy
from exports.rules import Due, Entitlement, Reason, Terms
from portal.market import clock

Cause = Discrepancy.Cause


class _Difference(NamedTuple):
    day: date
    mprn: int
    site: Entitlement
    terms: Terms
    reason: int
    now_w: int


def update(snapshot: Snapshot, feed_is_wrong: Callable[[date], bool]) -> None:
    """Replace the stored discrepancies of a snapshot's sites and dates."""
    differences = list(_differences(snapshot)) if snapshot.issued else []
    doubted = _doubted(snapshot, [one for one in differences if one.reason == Reason.ACTUAL], feed_is_wrong)
    rows = [_row(snapshot, one, (one.day, one.mprn) in doubted) for one in differences]
    snapshot.replace(Discrepancy, ["supplier_id", "issued_w", "now_w", "cause", "reason"], rows)


def _differences(snapshot: Snapshot) -> Iterator[_Difference]:
    """Yield each issued day that would get another value if every wait were over and its reads were believed."""
    consignments = Consignment.objects.filter(id__among={issued.consignment_id for issued in snapshot.issued.values()})
    revisions = dict(consignments.values_list("id", "run__parameter_revision"))
    for (day, mprn), issued in snapshot.issued.items():
        site, read = snapshot.entitlement(day, mprn), snapshot.reads.get((day, mprn))
        if not (site and rules.rightful_recipient(site.supplier_id, site.left_out)):
            continue  # it is to be withdrawn instead
        # The parameters are those that it was issued under, since changing one corrects no fact.
        terms = snapshot.terms_at(revisions[issued.consignment_id])(day)
        reason = rules.decide_day(day, site, read, terms, run_date=clock.FOREVER)
        if read and reason == Reason.ACTUAL:
            now_w = read.sum_w
        else:
            now_w = _deemed_sum_w(day, site, terms) if rules.is_due(reason) else 0
        if now_w != issued.sum_w:
            yield _Difference(day, mprn, site, terms, reason, now_w)


def _doubted(snapshot: Snapshot, actual: list[_Difference], feed_is_wrong: Callable[[date], bool]) -> set[Key]:
    """Return the days whose reads a run would not believe. Nobody should be compensated on such figures."""
    if not actual:
        return set()
    days, mprns = {one.day for one in actual}, {one.mprn for one in actual}
    gathered = evidence.gather(mprns, days, max(one.terms.register_reach_days for one in actual))
    doubted = {(day, mprn) for day in days if feed_is_wrong(day) for mprn in feed.blank_days(day, Q(mprn__among=mprns))}
    for day, mprn, site, terms, *_ in actual:
        issued = snapshot.issued[day, mprn]
        was_held = issued.reason in rules.DEEMED_FOR_FEED and issued.load_id == snapshot.reads[day, mprn].load_id
        if was_held or evidence.find(day, site.mec_units, gathered[mprn], terms):
            doubted.add((day, mprn))
    return doubted


def _row(snapshot: Snapshot, difference: _Difference, is_doubted: bool) -> tuple[Any, ...]:
    day, mprn, site, terms, reason, now_w = difference
    issued, known_w = snapshot.issued[day, mprn], None if is_doubted else now_w
    if is_doubted and issued.reason != Reason.ACTUAL and issued.mec_units != site.mec_units:
        reason, known_w = issued.reason, _deemed_sum_w(day, site, terms)
    return (
        day,
        mprn,
        issued.holder_id if issued.holder_id == site.supplier_id else None,
        issued.sum_w,
        None if known_w == issued.sum_w else known_w,
        _cause(issued, snapshot.reads.get((day, mprn)), site, reason).value,
        int(reason),
    )


def _deemed_sum_w(day: date, site: Entitlement, terms: Terms) -> int:
    return rules.deemed_w(site.mec_units, terms) * clock.half_hours(day)


def _cause(issued: Issued, read: Read | None, site: Entitlement, reason: int) -> Cause:
    was_metered, is_metered = issued.reason in rules.METERED_REASONS, reason in rules.METERED_REASONS
    if was_metered and read and read.load_id != issued.load_id and reason == Reason.ACTUAL:
        return Cause.LATE_DATA
    if was_metered != is_metered or not (is_metered or rules.DUE[reason] is Due.DEEMED):
        return Cause.FACT
    return Cause.MEC if issued.mec_units != site.mec_units else Cause.LATE_DATA
