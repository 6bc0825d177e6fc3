"""Keeps two lists true: export that is due nothing, and issued days that the rules would now give another value.

Whatever changes a site-day's reads, facts or holder reviews it in the same transaction.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Q

from exports import parameters, reads, rules
from exports.doubt import evidence, feed
from exports.models import Consignment, DateToReview, DayRead, Discrepancy, Move, SiteDay, SiteEntitlement, UnpaidDay
from exports.rules import Due, Reason, Terms
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI
from portal.register import changes, queries
from portal.store import bulk, locks

_SITE_DAYS_AT_ONCE = 50_000
_Key = tuple[date, int]
_Cause = Discrepancy.Cause


class _Read(NamedTuple):
    flaw: int
    peak_w: int
    sum_w: int
    load_id: int


class _Issued(NamedTuple):
    supplier_id: str
    reason: int
    sum_w: int
    mec_units: int
    load_id: int | None
    consignment_id: int


def review(days: Collection[date], mprns: Collection[int]) -> None:
    """Works both lists out again, for each of some sites on each of some dates."""
    in_roi = sorted(mprn for mprn in mprns if MPRN_RANGES[ROI][0] <= mprn <= MPRN_RANGES[ROI][1])
    if not (days and in_roi):
        return
    terms_at = cache(parameters.terms)
    feed_is_wrong = cache(lambda day: feed.is_wrong(day, terms_at()(day)))
    for sites in bulk.batched(in_roi, max(_SITE_DAYS_AT_ONCE // len(days), 1)):
        _Review(days, sites, terms_at, feed_is_wrong).save()


def review_dates_owed() -> None:
    """Every site on the dates that an upgrade or a parameter has put in question, a date to a transaction."""
    for day in list(DateToReview.objects.order_by("-read_date").values_list("read_date", flat=True)):
        with bulk.many_rows(), transaction.atomic():
            locks.lock(reads.LOCK)
            locks.lock(changes.LOCK, shared=True)
            if DateToReview.objects.filter(read_date=day).delete()[0]:
                tables = (DayRead.unscoped.filter(read_date=day), SiteDay.unscoped.filter(read_date=day))
                review([day], {mprn for rows in tables for (mprn,) in bulk.fetch(rows, "mprn")})


class _Review:
    def __init__(
        self,
        days: Collection[date],
        mprns: list[int],
        terms_at: Callable[..., Callable[[date], Terms]],
        feed_is_wrong: Callable[[date], bool],
    ) -> None:
        self.rows = Q(read_date__among=days, mprn__among=mprns)
        self.terms_at, self.feed_is_wrong = terms_at, feed_is_wrong
        self.reads = _reads(self.rows)
        self.issued = _keyed(SiteDay.unscoped.filter(self.rows), _Issued)
        self.standings = _standings({mprn for _, mprn in (*self.reads, *self.issued)})

    def save(self) -> None:
        for model, columns, found in (
            (UnpaidDay, ["sum_w", "reason"], list(self._unpaid())),
            (Discrepancy, ["supplier_id", "issued_w", "now_w", "cause", "reason"], list(self._discrepancies())),
        ):
            model.unscoped.filter(self.rows).delete()
            if found:
                bulk.insert(model, ["read_date", "mprn", *columns], found)

    def _standing(self, day: date, mprn: int) -> rules.Entitlement | None:
        return next((one for one in self.standings.get(mprn, ()) if one.first_day <= day <= one.last_day), None)

    def _unpaid(self) -> Iterator[tuple[Any, ...]]:
        for (day, mprn), read in self.reads.items():
            if not read.sum_w:
                continue
            standing, reason = self._standing(day, mprn), int(Reason.NOT_REGISTERED)
            if standing:
                if (day, mprn) in self.issued and rules.rightful_recipient(standing.supplier_id, standing.left_out):
                    continue  # it was paid, and stays so
                reason = int(rules.reason_on(day, standing.reason, standing.spell_began, self.terms_at()(day)))
            if rules.DUE[reason] is Due.NOTHING:
                yield day, mprn, read.sum_w, reason

    def _discrepancies(self) -> Iterator[tuple[Any, ...]]:
        if not self.issued:
            return
        consignments = Consignment.objects.filter(id__among={issued.consignment_id for issued in self.issued.values()})
        revisions = dict(consignments.values_list("id", "run__parameter_revision"))
        moves = Move.unscoped.filter(self.rows).order_by("number")
        holders = {(day, mprn): to for day, mprn, to in bulk.fetch(moves, "read_date", "mprn", "to_supplier_id")}
        differing = []
        for (day, mprn), issued in self.issued.items():
            standing = self._standing(day, mprn)
            # A day that is to be withdrawn is on that list instead.
            if standing and rules.rightful_recipient(standing.supplier_id, standing.left_out):
                # By the parameters that it was issued under, since a change of those corrects no fact.
                terms = self.terms_at(revisions[issued.consignment_id])(day)
                reason, now_w = self._value_now(day, mprn, standing, terms)
                if now_w != issued.sum_w:
                    differing.append(_Differing(day, mprn, standing, terms, reason, now_w))
        doubted = self._doubted([one for one in differing if one.reason == Reason.ACTUAL])
        for day, mprn, standing, terms, reason, now_w in differing:
            issued, known_w = self.issued[day, mprn], None if (day, mprn) in doubted else now_w
            if known_w is None and issued.reason != Reason.ACTUAL and issued.mec_units != standing.mec_units:
                reason, known_w = issued.reason, _deemed_sum_w(day, standing, terms)
            holder = holders.get((day, mprn), issued.supplier_id)
            yield (
                day,
                mprn,
                holder if holder == standing.supplier_id else None,
                issued.sum_w,
                None if known_w == issued.sum_w else known_w,
                _cause(issued, self.reads.get((day, mprn)), standing, reason).value,
                int(reason),
            )

    def _value_now(self, day: date, mprn: int, standing: rules.Entitlement, terms: Terms) -> tuple[int, int]:
        reason = rules.reason_on(day, standing.reason, standing.spell_began, terms)
        if reason == Reason.METERED:
            read = self.reads.get((day, mprn))
            reason = rules.judge_data(read.flaw, read.peak_w, standing.mec_units, terms) if read else Reason.NO_DATA
            if read and reason == Reason.ACTUAL:
                return reason, read.sum_w
        return reason, 0 if rules.DUE[reason] is Due.NOTHING else _deemed_sum_w(day, standing, terms)

    def _doubted(self, whole: list["_Differing"]) -> set[_Key]:
        """Nobody should be made whole on figures that a run would not have believed."""
        if not whole:
            return set()
        days, mprns = {one.day for one in whole}, {one.mprn for one in whole}
        gathered = evidence.gather(mprns, days, max(one.terms.register_reach_days for one in whole))
        found = {
            (day, mprn)
            for day in days
            if self.feed_is_wrong(day)
            for mprn in feed.blank_days(day, Q(mprn__among=mprns))
        }
        for day, mprn, standing, terms, *_ in whole:
            issued = self.issued[day, mprn]
            was_held = issued.reason in rules.DEEMED_FOR_FEED and issued.load_id == self.reads[day, mprn].load_id
            if was_held or evidence.find(day, standing.mec_units, gathered[mprn], terms):
                found.add((day, mprn))
        return found


class _Differing(NamedTuple):
    day: date
    mprn: int
    standing: rules.Entitlement
    terms: Terms
    reason: int
    now_w: int


def _deemed_sum_w(day: date, standing: rules.Entitlement, terms: Terms) -> int:
    return rules.deemed_w(standing.mec_units, terms) * clock.half_hours(day)


def _cause(issued: _Issued, read: _Read | None, standing: rules.Entitlement, reason: int) -> _Cause:
    was_metered, is_metered = (Reason(one).line == Reason.METERED.line for one in (issued.reason, reason))
    if was_metered and is_metered and read and read.load_id != issued.load_id and reason == Reason.ACTUAL:
        return _Cause.LATE_DATA
    if was_metered != is_metered or not (is_metered or rules.DUE[reason] is Due.DEEMED):
        return _Cause.FACT
    return _Cause.MEC if issued.mec_units != standing.mec_units else _Cause.LATE_DATA


def _keyed(rows: Any, shape: Any) -> dict[_Key, Any]:
    return {(day, mprn): shape(*rest) for day, mprn, *rest in bulk.fetch(rows, "read_date", "mprn", *shape._fields)}


def _reads(rows: Q) -> dict[_Key, _Read]:
    found: dict[_Key, _Read] = _keyed(DayRead.unscoped.filter(rows), _Read)
    if any(read.sum_w is None for read in found.values()):
        for day, mprn, watts in bulk.fetch(DayRead.unscoped.filter(rows, sum_w=None), "read_date", "mprn", "watts"):
            found[day, mprn] = found[day, mprn]._replace(sum_w=evidence.exported_w(watts))
    return found


def _standings(mprns: Iterable[int]) -> dict[int, list[rules.Entitlement]]:
    """A site that never had an MEC has none stored."""
    found: dict[int, list[rules.Entitlement]] = defaultdict(list)
    for mprn, *standing in bulk.fetch(
        SiteEntitlement.unscoped.filter(mprn__among=mprns), "mprn", *rules.Entitlement._fields
    ):
        found[mprn].append(rules.Entitlement._make(standing))
    if others := [mprn for mprn in mprns if mprn not in found]:
        found |= {mprn: rules.entitlements(mprn, line.stretches()) for mprn, line in queries.timelines(others).items()}
    return found
