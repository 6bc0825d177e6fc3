"""Receivers that bring exports up to date when the register or a parameter changes, in the same transaction."""

from collections import defaultdict
from datetime import date
from typing import Any

from django.db import connection
from django.db.models import Max, Min, Q
from django.dispatch import Signal, receiver

from exports import rules
from exports.models import DateToReview, DayRead, SiteEntitlement, SupplierTotal, UnmatchedReads, UnpaidDay
from exports.sites import register_changes
from portal.access.scope import SCHEDULE
from portal.market import clock
from portal.operations import cutover, jobs
from portal.operations.parameters import Parameter
from portal.operations.parameters import changed as parameters_changed
from portal.register import changes
from portal.register.changes import SiteChange
from portal.store import bulk

values_revised = Signal()
"""Sent with `dates` by the transaction that replaces or cancels issued values, before its files are published."""
settled_dates_wanted = Signal()
"""Sent with `dates` for a replacement. A receiver returns those of them that have an approved settlement run."""


@receiver(changes.changed)
def on_register_change(sites: list[SiteChange], **kwargs: Any) -> None:
    register_changes.follow_register(sites)
    _review_changed_days(sites)  # second, since it reads the entitlements that the first has stored
    _note_unmatched_reads([site.mprn for site in sites if not site.begins])


@receiver(parameters_changed)
def on_parameter_change(parameter: Parameter[Any], effective_from: date, **kwargs: Any) -> None:
    """Queue the past days to which a parameter may give another value, for a job to review and a run to look at."""
    register_changes.follow_parameter(parameter, effective_from)
    # A threshold for doubt has no `effect`, since it applies only to days that are not issued yet.
    if parameter.effect and parameter.name.startswith("exports.") and (dates := _dates_with_export(effective_from)):
        DateToReview.add(dates)
        jobs.TYPES["exports.review"].start(SCHEDULE)


@receiver(cutover.went_live)
def on_going_live(**kwargs: Any) -> None:
    from exports.cutover import going_live  # here, since it brings NumPy and this module loads with every command

    going_live.narrow_work()


def _review_changed_days(sites: list[SiteChange]) -> None:
    """Update the unpaid and discrepancy lists for the days of which the register now says something else."""
    if not (dates := _dates_with_export(min(site.first_day for site in sites))):
        return
    # Any other site has neither issued days nor export. History can be loaded for a site that is not yet registered.
    has_history = cutover.first_day() is not None
    followed = SiteEntitlement.unscoped.filter(mprn__among=[site.mprn for site in sites if site.before or has_history])
    unpaid = UnpaidDay.unscoped.filter(mprn__among=[site.mprn for site in sites]).distinct()
    concerned = {mprn for rows in (followed, unpaid) for (mprn,) in bulk.fetch(rows, "mprn")}
    by_span = defaultdict(list)
    for site in sites:
        if site.mprn in concerned and site.first_day <= dates[-1]:
            before, after = (rules.entitlements(site.mprn, timeline) for timeline in (site.before, site.after))
            if span := register_changes.changed_days(before, after):
                by_span[max(span[0], site.first_day, dates[0]), min(span[1], dates[-1])].append(site.mprn)
    if by_span:
        from exports.doubt import review  # here, since it brings NumPy and this module loads with every command

        for (first, last), mprns in by_span.items():
            review.update_lists([day for day in dates if first <= day <= last], mprns)


def _note_unmatched_reads(mprns: list[int]) -> None:
    """List the reads of MPRNs that an undo removed from the register as reads with no meter point."""
    if not (mprns and (dates := _dates_with_export(date.min))):
        return
    spans = {
        "first_day": Min("read_date"),
        "last_day": Max("read_date"),
        "last_export_day": Max("read_date", filter=Q(peak_w__gt=0)),
    }
    reads = DayRead.unscoped.filter(read_date__among=dates, mprn__among=mprns).values("mprn").annotate(**spans)
    bulk.insert(UnmatchedReads, ["mprn", *spans], list(reads.values_list("mprn", *spans)), key=["mprn"])


def _dates_with_export(since: date) -> list[date]:
    """Return the dates with reads or issued days, in order. The query steps along the key, one row for each date."""
    table = DayRead._meta.db_table
    with connection.cursor() as cursor:
        cursor.execute(
            f"WITH RECURSIVE dates (day) AS (SELECT MIN(read_date) FROM {table} WHERE read_date >= %s UNION ALL "
            f"SELECT (SELECT MIN(read_date) FROM {table} WHERE read_date > day) FROM dates WHERE day IS NOT NULL) "
            "SELECT day FROM dates WHERE day IS NOT NULL",
            [since],
        )
        read = {date.fromisoformat(str(day)) for (day,) in cursor.fetchall()}
    issued = SupplierTotal.unscoped.filter(read_date__range=(since, clock.FOREVER)).values_list("read_date", flat=True)
    return sorted(read | set(issued.distinct()))
