"""Finds the meters for which a file is wrong: too many of the days that it gives them fail the peak test."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
from django.db.models import Min
from numpy.typing import NDArray

from exports import rules
from exports.doubt import evidence, meters
from exports.doubt import rules as doubt
from exports.doubt.rules import Evidence, WholeDay
from exports.models import SiteEntitlement
from exports.reads import intervals
from exports.reads.site_days import SiteDays
from exports.rules import Entitlement, Reason, Terms
from portal.store import bulk

TermsOn = Callable[[date], Terms]


def measure(days: SiteDays, grid: intervals.Grid, terms_on: TermsOn) -> NDArray[np.int64]:
    """Return `DayRead.file_peak_w` for each site-day, with 0 for None. `grid` has the file's own intervals.

    A power is kept, and not a verdict, so that an MEC which is recorded or raised later still counts.
    """
    terms = terms_on(max(days.dates.values()))
    if len(days.dates) < terms.wrong_file_days:
        return np.zeros(len(grid), np.int64)
    is_whole = (grid >= 0).sum(axis=1) == days.half_hours
    sites, site_at = np.unique(days.mprns, return_inverse=True)
    is_suspect = _suspects(days, grid, is_whole, terms)
    whole_days: dict[int, dict[date, WholeDay]] = defaultdict(dict)
    for place in np.flatnonzero(is_whole & is_suspect).tolist():
        (day, mprn), watts = days.keys[place], grid[place, : days.half_hours[place]].tolist()
        whole_days[mprn][day] = WholeDay(sum(watts), max(watts), watts=watts)
    peaks_w = np.zeros(len(sites), np.int64)
    if whole_days:
        stored = evidence.gather(set(whole_days), days.dates.values(), terms.register_reach_days)
        entitlements = meters.entitlements_of(set(whole_days))
        for mprn, in_file in whole_days.items():
            known = stored.get(mprn, Evidence())
            with_file = Evidence(known.readings, {**known.whole_days, **in_file})
            peaks_w[sites.searchsorted(mprn)] = _file_peak_w(list(in_file), with_file, entitlements[mprn], terms_on)
    return peaks_w[site_at]


def _suspects(days: SiteDays, grid: intervals.Grid, is_whole: NDArray[np.bool_], terms: Terms) -> NDArray[np.bool_]:
    """Return whether each site-day's meter has enough high days, for its smallest MEC, to be worth testing."""
    sites, site_at = np.unique(days.mprns, return_inverse=True)
    first, last = min(days.dates.values()), max(days.dates.values())
    metered = SiteEntitlement.unscoped.filter(
        mprn__among=days.sites, reason=int(Reason.METERED), first_day__lte=last, last_day__gte=first
    )
    smallest = dict(bulk.fetch(metered.values("mprn").annotate(units=Min("mec_units")), "mprn", "units"))
    mec_units = np.array([smallest.get(mprn, 0) for mprn in sites.tolist()], np.int64)
    is_high = is_whole & (grid.max(axis=1) > evidence.by_mec(doubt.ceiling_w, mec_units, terms)[site_at])
    high, whole = np.bincount(site_at, is_high), np.bincount(site_at, is_whole)
    is_suspect: NDArray[np.bool_] = (whole >= terms.wrong_file_days) & (
        high * 100 > whole * float(terms.wrong_file_percent)
    )
    return is_suspect[site_at]


def _file_peak_w(dates: list[date], known: Evidence, entitlements: Sequence[Entitlement], terms_on: TermsOn) -> int:
    """Return the power that too many of a meter's failing days pass, or 0 if too few fail.

    At a site that is not yet metered on any of the dates, any day may turn out to fail.
    """
    terms = terms_on(max(dates))
    sites = ((day, rules.entitlement_on(entitlements, day)) for day in dates)
    metered = {day: site.mec_units for day, site in sites if site and site.reason == Reason.METERED}
    failing = [day for day, units in metered.items() if doubt.fails_peak_test(day, units, known, terms_on(day))]
    peaks_w = [sorted(known.whole_days[day].watts)[-terms.peak_intervals] for day in (failing if metered else dates)]
    allowed = int(len(dates) * terms.wrong_file_percent / 100)
    return sorted(peaks_w, reverse=True)[allowed] if len(peaks_w) > allowed else 0
