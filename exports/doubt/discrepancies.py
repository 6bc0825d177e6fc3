"""Discrepancies: issued days to which the rules would now give another value, in any interval."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

from exports import rules
from exports.doubt import feed
from exports.doubt.snapshot import Issued, Key, Read, Snapshot
from exports.models import Discrepancy
from exports.reads import intervals
from exports.rules import Due, Entitlement, Reason, Terms
from portal.market import clock

Cause = Discrepancy.Cause


class _Day(NamedTuple):
    """An issued or cancelled site-day, with the inputs that it has now."""

    read_date: date
    mprn: int
    issued: Issued
    is_cancelled: bool
    site: Entitlement
    read: Read | None
    terms: Terms

    @property
    def has_same_inputs(self) -> bool:
        return bool(self.read and self.read.watts == self.issued.watts and self.site.mec_units == self.issued.mec_units)

    def differs(self, reason: int) -> bool:
        """Return whether an outcome would give the day another value than it has."""
        if self.is_cancelled or not rules.is_due(reason):
            return self.is_cancelled == rules.is_due(reason)
        if self.read and reason == Reason.ACTUAL:
            return self.read.watts != self.issued.watts
        watts = rules.deemed_w(self.site.mec_units, self.terms)
        return intervals.flat(watts, clock.half_hours(self.read_date)) != self.issued.watts

    def sum_w(self, reason: int) -> int:
        if self.read and reason == Reason.ACTUAL:
            return self.read.sum_w
        watts = rules.deemed_w(self.site.mec_units, self.terms) if rules.is_due(reason) else 0
        return watts * clock.half_hours(self.read_date)


def update(snapshot: Snapshot, feed_is_wrong: Callable[[date], bool]) -> None:
    """Replace the stored discrepancies of a snapshot's sites and dates."""
    differences = list(_differences(snapshot))
    doubted = _doubted([day for day, reason in differences if reason in rules.METERED_REASONS], feed_is_wrong)
    rows = [_row(day, reason, day[:2] in doubted) for day, reason in differences]
    snapshot.replace(Discrepancy, ["supplier_id", "issued_w", "now_w", "cause", "reason"], rows)


def _differences(snapshot: Snapshot) -> Iterator[tuple[_Day, int]]:
    """Yield each day that would get another value, and its `Reason`, if every wait were over and no read doubted."""
    terms_on = snapshot.terms_at()
    for is_cancelled, site_days in ((False, snapshot.issued), (True, snapshot.cancelled)):
        for key, issued in site_days.items():
            site = snapshot.entitlement(*key)
            if not (site and rules.rightful_recipient(site.supplier_id, site.left_out)):
                continue  # the next run withdraws it instead
            day = _Day(*key, issued, is_cancelled, site, snapshot.reads.get(key), terms_on(key[0]))
            reason = rules.decide_day(day.read_date, site, day.read, day.terms, run_date=clock.FOREVER)
            if issued.reason == Reason.ACTUAL and reason in rules.MISSING_DATA:
                continue  # its reads were lost with a store, which says nothing against its value
            if issued.reason == Reason.ACTUAL and reason in rules.METERED_REASONS and day.has_same_inputs:
                reason = Reason.ACTUAL  # a threshold that has changed since does not apply to it
            if is_cancelled and reason == Reason.ACTUAL:
                reason = issued.reason  # a day that was deemed comes back deemed
            if day.differs(reason):
                yield day, reason


def _doubted(metered: list[_Day], feed_is_wrong: Callable[[date], bool]) -> set[Key]:
    """Return the days whose reads a run would not believe. Such reads replace nothing."""
    doubted, to_judge = set(), defaultdict[tuple[date, Terms], dict[int, int]](dict)
    for day, mprn, issued, _, site, read, terms in metered:
        if read and read.flaw and issued.reason == Reason.ACTUAL:
            doubted.add((day, mprn))  # a spoilt file says nothing against a whole day
        elif read and not read.flaw:
            if issued.reason in rules.DEEMED_FOR_FEED and issued.load_id == read.load_id:
                doubted.add((day, mprn))
            else:
                to_judge[day, terms][mprn] = site.mec_units
    for (day, terms), mec_units in to_judge.items():
        doubted |= {(day, mprn) for mprn in feed.doubted(day, mec_units, terms, feed_is_wrong(day))}
    return doubted


def _row(day: _Day, reason: int, is_doubted: bool) -> tuple[Any, ...]:
    issued, is_listed = day.issued, not is_doubted
    if is_doubted and issued.reason != Reason.ACTUAL and day.differs(issued.reason):
        reason, is_listed = issued.reason, True  # it stays deemed, but from a corrected MEC or factor
    is_in_place = day.is_cancelled or issued.holder_id == day.site.supplier_id
    return (
        day.read_date,
        day.mprn,
        day.site.supplier_id if is_in_place else None,
        0 if day.is_cancelled else issued.sum_w,
        day.sum_w(reason) if is_listed else None,
        _cause(day, reason).value,
        int(reason),
    )


def _cause(day: _Day, reason: int) -> Cause:
    was_actual = day.issued.reason == Reason.ACTUAL
    if reason == Reason.ACTUAL and not was_actual:
        return Cause.STAYS_DEEMED
    if day.issued.is_history and not day.is_cancelled and day.issued.mec_units == day.site.mec_units:
        return Cause.HISTORY  # the portal cannot tell what the earlier system went by
    if reason == Reason.BEFORE_DAY_ONE:
        return Cause.PARAMETER
    if day.is_cancelled or rules.DUE[reason] is Due.NOTHING or (was_actual and reason not in rules.METERED_REASONS):
        return Cause.FACT
    if was_actual and day.read and day.read.watts != day.issued.watts:
        return Cause.READS
    return Cause.MEC if day.issued.mec_units != day.site.mec_units else Cause.PARAMETER
