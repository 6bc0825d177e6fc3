"""Upkeep of the lists of unpaid export and discrepancies.

Any code that changes a site-day's reads, facts or holder calls `update_lists` in the same transaction.
"""

from collections.abc import Collection
from datetime import date
from functools import cache

from django.db import transaction

from exports import parameters, reads
from exports.doubt import discrepancies, feed, unpaid
from exports.doubt.snapshot import Snapshot
from exports.models import DateToReview, DayRead, SiteDay
from portal.market.parties import MPRN_RANGES, ROI
from portal.register import changes
from portal.store import bulk, locks

_SITE_DAYS_AT_ONCE = 50_000


def update_lists(days: Collection[date], mprns: Collection[int]) -> None:
    """Work out the unpaid days and discrepancies again, for each of some sites on each of some dates."""
    in_roi = sorted(mprn for mprn in mprns if MPRN_RANGES[ROI][0] <= mprn <= MPRN_RANGES[ROI][1])
    if not (days and in_roi):
        return
    terms_at = cache(parameters.terms)
    feed_is_wrong = cache(lambda day: feed.is_wrong(day, terms_at()(day)))
    for sites in bulk.batched(in_roi, max(_SITE_DAYS_AT_ONCE // len(days), 1)):
        snapshot = Snapshot(days, sites, terms_at)
        unpaid.update(snapshot)
        discrepancies.update(snapshot, feed_is_wrong)


def update_queued_dates(first_day: date = date.min, last_day: date = date.max) -> None:
    """Update both lists for every site on the dates that an upgrade or a parameter queued, one date a transaction."""
    queued = DateToReview.objects.filter(read_date__range=(first_day, last_day))
    for day in list(queued.order_by("-read_date").values_list("read_date", flat=True)):
        with transaction.atomic():
            locks.lock(reads.LOCK)
            locks.lock(changes.LOCK, shared=True)
            if DateToReview.objects.filter(read_date=day).delete()[0]:
                tables = (DayRead.unscoped.filter(read_date=day), SiteDay.unscoped.filter(read_date=day))
                update_lists([day], {mprn for rows in tables for (mprn,) in bulk.fetch(rows, "mprn")})
