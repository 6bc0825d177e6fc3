"""The comparison of the earlier system's site-days with what the rules give them as of the cut-over date."""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from django.db.models import Count, Max, Q

from exports import parameters, rules
from exports.doubt import evidence, feed
from exports.doubt.labels import CAUSES, DEEMED_FOR
from exports.models import DayRead, LoadedDate, Run, SiteDay, SiteEntitlement
from exports.reads import intervals
from exports.rules import Due, Reason, Terms
from exports.runs import batches, coverage
from portal.cutover.comparison.processes import Cause, Mismatch, Result, Total, register_revisions
from portal.intake.models import Load
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import MPRN_RANGES, ROI
from portal.register.models import FactPeriod, in_force
from portal.store import bulk

_NO_READS = (Reason.AWAITING_DATA, Reason.NO_DATA)
_WHY: dict[int, str] = {
    **CAUSES,
    **{int(reason): words for reason, words in DEEMED_FOR.items()},
    Reason.AWAITING_DATA: "No meter data yet",
    Reason.AWAITING_REST_OF_DAY: "The meter's data stops in mid-day",
}


class _Site(NamedTuple):
    mprn: int
    supplier_id: str
    mec_units: int
    reason: int
    spell_began: date | None


class _Read(NamedTuple):
    mprn: int
    flaw: int
    peak_w: int
    sum_w: int | None
    watts: bytes


class _Day(NamedTuple):
    """A site-day on either side. It has no `watts` if it is waiting, is due nothing, or cannot be compared."""

    mprn: int
    supplier_id: str
    reason: int
    sum_w: int = 0
    watts: bytes = b""


def periods(cutover_date: date) -> dict[DateRange, object]:
    """Return each date that has history, with everything that its comparison depends on."""
    terms_on, register_on = parameters.terms(), register_revisions()
    read_loads = LoadedDate.objects.values_list("read_date").annotate(Count("load_id"), Max("load_id"))
    reads_on = {day: loads for day, *loads in read_loads}
    inputs: dict[DateRange, object] = {}
    for day, history in _history_by_date(cutover_date).items():
        terms = terms_on(day)
        reach = clock.DAY * terms.register_reach_days  # a day's reads are checked against those around it
        reads = [reads_on.get(near) for near in clock.days(day - reach, day + reach)]
        # Once a day's waits are over, a later cut-over date makes no difference to it.
        run_date = min(cutover_date, max(rules.data_wait_ends(day, terms), rules.unfinished_wait_ends(day, terms)))
        inputs[day, day] = history, reads, register_on(day + reach), terms, run_date
    return inputs


def _history_by_date(cutover_date: date) -> dict[date, list[int]]:
    """Return each date that has history, with the loads that may have given it some."""
    loaded = Run.unscoped.filter(kind=Run.Kind.HISTORY, load__state=Load.State.LOADED).order_by("id")
    runs = list(loaded.values_list("id", "first_day", "last_day"))
    days = coverage.dates_with_issues(date.min, cutover_date - clock.DAY)
    return {day: [pk for pk, first_day, last_day in runs if first_day <= day <= last_day] for day in days}


def compare(period: DateRange, cutover_date: date) -> Result:
    """Compare one date, a range of MPRNs at a time."""
    day, result = period[0], Result()
    terms = parameters.terms()(day)
    feed_fault = feed.fault(day, terms)
    for mprns in [shard[:2] for shard in batches.shards()] or [MPRN_RANGES[ROI]]:
        in_shard = Q(mprn__range=mprns)
        issued = {one.mprn: one for one in bulk.fetch_as(_Day, SiteDay.unscoped.filter(in_shard, read_date=day))}
        ours = {one.mprn: one for one in _by_the_rules(day, in_shard, terms, cutover_date, feed_fault)}
        ours |= _without_entitlement(day, issued.keys() - ours.keys())
        unread = [one for one in issued.values() if one.reason == Reason.ACTUAL and ours[one.mprn].reason in _NO_READS]
        for one in unread:  # the register can still be compared
            ours[one.mprn] = _Day(one.mprn, ours[one.mprn].supplier_id, Reason.METERED)
        _add(result.earlier, issued.values())
        _add(result.portal, [one for one in ours.values() if one.watts])
        _add(result.not_compared, unread)
        for mprn, our_day in ours.items():
            their_day = issued.get(mprn)
            if their_day != our_day and (difference := _difference(day, their_day, our_day)):
                result.mismatches.append(Mismatch(mprn, day, day, _kwh(their_day), _kwh(our_day), *difference))
    return result


def _by_the_rules(day: date, in_shard: Q, terms: Terms, run_date: date, feed_fault: Reason | None) -> Iterator[_Day]:
    """Yield what a run would give each site that has an entitlement, if nothing had been issued."""
    sites = {site.mprn: site for site in bulk.fetch_as(_Site, SiteEntitlement.unscoped.filter(in_force(day), in_shard))}
    reads = {read.mprn: read for read in bulk.fetch_as(_Read, DayRead.unscoped.filter(in_shard, read_date=day))}
    doubts, half_hours = dict.fromkeys(reads, feed_fault), clock.half_hours(day)
    if reads and not feed_fault:
        suspects = {mprn: sites[mprn].mec_units for mprn in evidence.suspects(day, in_shard, terms) & sites.keys()}
        doubts = {mprn: finding.reason for mprn, finding in evidence.findings(day, suspects, terms).items()}
    for mprn, site in sites.items():
        read = reads.get(mprn)
        reason = rules.decide_day(day, site, read, terms, run_date=run_date, doubt=doubts.get(mprn))
        if read and reason == Reason.ACTUAL:
            yield _Day(mprn, site.supplier_id, reason, read.sum_w or evidence.exported_w(read.watts), read.watts)
        elif rules.DUE[reason] is Due.DEEMED:
            watts = rules.deemed_w(site.mec_units, terms)
            yield _Day(mprn, site.supplier_id, reason, watts * half_hours, intervals.flat(watts, half_hours))
        else:
            yield _Day(mprn, site.supplier_id, reason)


def _without_entitlement(day: date, mprns: set[int]) -> dict[int, _Day]:
    if not mprns:
        return {}
    registered = set(bulk.numbers(FactPeriod.unscoped.filter(in_force(day), mprn__among=mprns), "mprn"))
    return {mprn: _Day(mprn, "", Reason.NO_MEC if mprn in registered else Reason.NOT_REGISTERED) for mprn in mprns}


def _difference(day: date, theirs: _Day | None, ours: _Day) -> tuple[Cause, str] | None:
    """Return the cause and the detail of a site-day's row, or None if the two systems agree."""
    due = rules.DUE[ours.reason]
    if theirs is None:
        return (Cause.MISSING, f"{_outcome(ours)} in the portal, for {ours.supplier_id}") if ours.watts else None
    if due is Due.NOTHING:
        return Cause.NOT_DUE, _lower(CAUSES[ours.reason])
    if theirs.supplier_id != ours.supplier_id:
        return Cause.SUPPLIER, f"{theirs.supplier_id} in the earlier system, and {ours.supplier_id} in the register"
    if due is Due.METERED:
        return None
    if due is not (status := Due.ACTUAL if theirs.reason == Reason.ACTUAL else Due.DEEMED):
        return Cause.STATUS, f"{status.value} in the earlier system, and {_outcome(ours)} in the portal"
    if theirs.watts == ours.watts:
        return None
    their_watts, our_watts = intervals.unpack([theirs.watts, ours.watts], clock.half_hours(day))
    places = np.flatnonzero(their_watts != our_watts)
    start = clock.interval_starts(day)[places[0]].astimezone(clock.IRELAND)
    return Cause.VALUE, f"{status.value}, in {len(places)} of {len(our_watts)} half-hours, starting at {start:%H:%M}"


def _outcome(ours: _Day) -> str:
    status = rules.DUE[ours.reason].value
    return f"{status} ({_lower(_WHY[ours.reason])})" if ours.reason in _WHY else status


def _lower(label: str) -> str:
    """Return a label as it reads in mid-sentence. An abbreviation keeps its capitals."""
    return label if label[:2].isupper() else label[0].lower() + label[1:]


def _kwh(site_day: _Day | None) -> Decimal | None:
    return intervals.kwh(site_day.sum_w) if site_day and site_day.watts else None


def _add(total: Total, site_days: Collection[_Day]) -> None:
    total.count += len(site_days)
    total.kwh += intervals.kwh(sum(one.sum_w for one in site_days))
