"""Queries that find doubtful days. The database picks out the few suspects, and `doubt.rules` judges each."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Exists, OuterRef, Q
from numpy.typing import NDArray

from exports.doubt import meters
from exports.doubt import rules as doubt
from exports.doubt.rules import Comparison, Evidence, LikelyCause, Reading, WholeDay
from exports.models import DayRead, DoubtedRead, RegisterRead, SiteEntitlement
from exports.reads import intervals
from exports.register_read_rules import HOLDING
from exports.rules import MEC_UNITS, Reason, Terms
from portal.market import clock
from portal.register.models import in_force
from portal.store import bulk

SITES_AT_ONCE = 5000


class Finding(NamedTuple):
    """The reason that a whole day's intervals are not believed, with the figures behind it."""

    reason: Reason
    likely_cause: LikelyCause
    day: WholeDay
    span: Comparison | None = None


def suspects(day: date, of_sites: Q, terms: Terms) -> set[int]:
    """Return MPRNs that include every site whose day the rules would doubt. On a sound feed there are few."""
    loaded = DayRead.unscoped.filter(of_sites, read_date=day)
    site = SiteEntitlement.unscoped.filter(in_force(day), mprn=OuterRef("mprn"))
    is_high = may_pass_ceiling("peak_w", terms) | may_pass_ceiling("file_peak_w", terms)
    is_odd = Q(sum_w=None) | Q(Exists(site.filter(is_high | ~Q(serial=OuterRef("serial")))))
    return {*bulk.numbers(loaded.filter(is_odd), "mprn"), *not_borne_out(day, of_sites, terms)}


def not_borne_out(day: date, of_sites: Q, terms: Terms) -> list[int]:
    """Return MPRNs that include every site whose register contradicts its day, where that day's sum is stored."""
    reach, registers = clock.DAY * terms.register_reach_days, RegisterRead.unscoped
    spans = (day - reach, day - clock.DAY), (day, day + reach)
    if not all(registers.filter(read_date__range=span).exists() for span in spans):
        return []
    whole = DayRead.unscoped.filter(of_sites, read_date=day, flaw=0, sum_w__isnull=False)
    mprns, sums_w = np.array(bulk.columns(whole, "mprn", "sum_w"), np.int64)
    advance_wh, has_both = np.zeros(len(mprns), np.int64), np.ones(len(mprns), bool)
    for when, sign in ((day - clock.DAY, -1), (day, 1)):
        have_read, wh = np.array(bulk.columns(registers.filter(of_sites, read_date=when), "mprn", "wh"), np.int64)
        _, at, read_at = np.intersect1d(mprns, have_read, assume_unique=True, return_indices=True)
        advance_wh[at] += sign * wh[read_at]
        has_both &= np.isin(mprns, have_read)
    agrees = has_both & (abs(2 * advance_wh - sums_w) <= int(terms.disagreement_kwh * 2000))
    return mprns[~agrees].tolist()


def may_pass_ceiling(field: str, terms: Terms) -> Q:
    """Return a filter for the entitlements whose ceiling may be below a field of the outer `DayRead`."""
    units_a_watt = MEC_UNITS / float(terms.mean_mec_multiple * 1000)
    return Q(mec_units__lte=(OuterRef(field) - doubt.ceiling_w(0, terms) + 1) * units_a_watt)


def by_mec(limit_w: Callable[[int, Terms], int], mec_units: NDArray[np.int64], terms: Terms) -> NDArray[np.int64]:
    """Return a limit in watts for each MEC, calling the rule `limit_w` once for each distinct one."""
    distinct, places = np.unique(mec_units, return_inverse=True)
    return np.array([limit_w(units, terms) for units in distinct.tolist()], np.int64)[places]


def findings(day: date, mec_units: Mapping[int, int], terms: Terms) -> dict[int, Finding]:
    """Return the doubted days among some sites' days, by MPRN. `mec_units` names the sites and gives their MECs."""
    doubted = {}
    for mprns in bulk.batched(sorted(mec_units), SITES_AT_ONCE):
        for mprn, evidence in gather(mprns, [day], terms.register_reach_days).items():
            if day in evidence.whole_days and (finding := find(day, mec_units[mprn], evidence, terms)):
                doubted[mprn] = finding
    return doubted


def find(day: date, mec_units: int, evidence: Evidence, terms: Terms) -> Finding | None:
    if not (reason := doubt.judge_whole_day(day, mec_units, evidence, terms)):
        return None
    whole, span = evidence.whole_days[day], doubt.contradiction(day, mec_units, evidence, terms)
    return Finding(reason, doubt.likely_cause(reason, day, whole, span), whole, span)


def gather(mprns: Collection[int], days: Iterable[date], reach_days: int) -> dict[int, Evidence]:
    """Return, by MPRN, the register reads and whole days that some sites sent on and around some dates.

    A removed meter's day on one of the dates is included even if it has a flaw, since that says nothing of the site.
    """
    reach, days = clock.DAY * reach_days, set(days)
    around = {day for first, last in clock.spans_of(days) for day in clock.days(first - reach, last + reach)}
    rows = Q(read_date__among=around, mprn__among=mprns)
    held = DoubtedRead.unscoped.filter(rows, doubt__in=HOLDING, accepted_wh=None)
    held_wh = {(day, mprn): wh for day, mprn, wh in bulk.fetch(held, "read_date", "mprn", "judged_wh")}
    readings, entitlements = defaultdict(list), meters.entitlements_of(mprns)
    for day, mprn, wh, serial in bulk.fetch(RegisterRead.unscoped.filter(rows), "read_date", "mprn", "wh", "serial"):
        if held_wh.get((day, mprn), -1) not in (wh, None) and not meters.is_removed(serial, day, entitlements[mprn]):
            readings[mprn].append(Reading(day, wh, serial))
    # Other days' intervals matter only where there are reads to compare them with.
    compared = {mprn for mprn, reads in readings.items() if len(reads) > 1}
    whole_days: dict[int, dict[date, WholeDay]] = defaultdict(dict)
    for day, mprn, whole in _other_days(Q(read_date__among=around - days, mprn__among=compared)):
        whole_days[mprn][day] = whole
    judged = DayRead.unscoped.filter(read_date__among=days, mprn__among=mprns)
    for day, mprn, serial, flaw, packed, peak_w, load_id, file_peak_w in bulk.fetch(
        judged, "read_date", "mprn", "serial", "flaw", "watts", "peak_w", "load_id", "file_peak_w"
    ):
        if (is_removed := meters.is_removed(serial, day, entitlements[mprn])) or not flaw:
            values = np.frombuffer(packed, intervals.WATTS)
            watts = (values.clip(0) if flaw else values).tolist()
            whole_days[mprn][day] = WholeDay(sum(watts), peak_w, load_id, file_peak_w, watts, is_removed)
    return {mprn: Evidence(sorted(readings[mprn]), whole_days[mprn]) for mprn in {*readings, *whole_days}}


def _other_days(rows: Q) -> Iterable[tuple[date, int, WholeDay]]:
    whole = DayRead.unscoped.filter(rows, flaw=0)
    fields = ("read_date", "mprn", "peak_w", "load_id")
    is_summed = True
    for day, mprn, peak_w, load_id, sum_w in bulk.fetch(whole, *fields, "sum_w"):
        if sum_w is None:
            is_summed = False
        else:
            yield day, mprn, WholeDay(sum_w, peak_w, load_id)
    if not is_summed:
        for day, mprn, peak_w, load_id, watts in bulk.fetch(whole.filter(sum_w=None), *fields, "watts"):
            yield day, mprn, WholeDay(exported_w(watts), peak_w, load_id)


def exported_w(watts: Any) -> int:
    """Work out `DayRead.sum_w` from the packed intervals, for a row that lacks it."""
    return int(np.frombuffer(watts, intervals.WATTS).clip(0).sum())
