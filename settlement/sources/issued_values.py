"""Reads issued values as they stood at a revision, so that a later replacement never changes what a run shows."""

from datetime import date
from typing import Any

from django.db.models import Count, Q

from exports.models import Revision, SiteDay
from exports.models.issued import CANCELLED
from portal.market.clock import DateRange


def revised_since(revision: int, span: DateRange) -> Any:
    """Return the rows that have replaced or cancelled a value on some dates since a revision."""
    # The bound of 0 lets the store use its partial index, which is empty until something is replaced.
    return SiteDay.history.filter(Q(revision__gt=0), revision__gt=revision, read_date__range=span)


def dates_revised_since(revision: int, span: DateRange) -> list[date]:
    if Revision.latest_id() == revision:
        return []
    return sorted(revised_since(revision, span).values_list("read_date", flat=True).distinct())


def on(day: date, revision: int) -> Any:
    """Return the site-days that had a value on a date, once a revision was made."""
    rows = SiteDay.history.filter(read_date=day)
    if revision and revised_since(0, (day, day)).exists():
        return rows.as_of(revision).exclude(supplier_id=CANCELLED)
    return rows.filter(revision=0)  # which spares the store a search for each row's replacement


def cancelled(span: DateRange, revision: int | None = None) -> Any:
    """Return the site-days that stood withdrawn because nothing was due: at a revision, or by default now."""
    return revised_since(0, span).as_of(revision).filter(supplier_id=CANCELLED)


def cancelled_counts(span: DateRange, revision: int) -> dict[date, int]:
    return dict(cancelled(span, revision).values_list("read_date").annotate(Count("mprn")))
