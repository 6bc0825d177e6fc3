"""Reads the register for a user: a supplier gets only the days for which it is registered."""

from collections.abc import Callable
from datetime import date
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db.models import Exists, OuterRef, Q, QuerySet, Value
from django.db.models.lookups import GreaterThan
from django.http import Http404

from portal.access.scope import Scope
from portal.market.parties import MPRN_RANGES, ROI, market_of
from portal.register import facts
from portal.register.models import Change, Entry, FactPeriod, in_force
from portal.store.cache import cached
from portal.web.slots import Slot

_REMEMBERED_SECONDS = 24 * 3600

BY_NC6: Slot[Q] = Slot()
"""A filter for the periods that are microgeneration only because an NC6 gave their MEC: `filler(request)`."""


def periods(scope: Scope, mprn: int) -> list[FactPeriod]:
    """Return a meter point's periods in date order. An unknown MPRN and another supplier's give the same 404."""
    of_site = (
        list(FactPeriod.objects.visible_to(scope).filter(mprn=mprn).order_by("first_day")) if market_of(mprn) else []
    )
    if not of_site:
        raise Http404
    return of_site


def entries(scope: Scope, mprn: int) -> QuerySet[Entry]:
    """Return all that was recorded for an MPRN, for staff, even if an undo has removed it. Raise 404 if nothing was."""
    if not market_of(mprn) or not (rows := Entry.objects.visible_to(scope).filter(mprn=mprn)).exists():
        raise Http404
    return rows.select_related("change__load").order_by("id")


def nearest(of_site: list[FactPeriod], day: date) -> FactPeriod:
    """Return the period in force on a day, or else the last one before it, or else the first to come."""
    return next((period for period in reversed(of_site) if period.first_day <= day), of_site[0])


def meter_points(scope: Scope, day: date) -> QuerySet[FactPeriod]:
    return nearest_of_each(FactPeriod.objects.visible_to(scope), day)


def nearest_of_each(rows: QuerySet[FactPeriod], day: date) -> QuerySet[FactPeriod]:
    """Return each meter point's `nearest` period. Most are in force, and need no look at the others."""
    first_day = OuterRef("first_day")
    later_and_begun = Q(first_day__gt=first_day, first_day__lte=day)
    before_one_to_come = Q(GreaterThan(first_day, Value(day)), first_day__lt=first_day)
    nearer = rows.filter(later_and_begun | before_one_to_come, mprn=OuterRef("mprn"))
    return rows.filter(in_force(day) | ~Exists(nearer)).order_by("mprn")


def with_mec(scope: Scope, day: date) -> QuerySet[FactPeriod]:
    """Return the sites that have an MEC and are not QH. MCR1213 gives each supplier a list of its own."""
    rows = FactPeriod.objects.visible_to(scope).filter(in_force(day), mprn__range=MPRN_RANGES[ROI], mec_kw__gt=0)
    return rows.exclude(metering=facts.QH).order_by("mprn")


def until_changed(rows: QuerySet[Any, Any], read: Callable[[Any], Any] = list, *key: object) -> Any:
    """Return `read(rows)`, cached until the register next changes. The query must depend only on sites' facts.

    `key` is whatever else `read` depends on.
    """
    try:
        sql = rows.query.sql_with_params()
    except EmptyResultSet:
        return read(rows)
    # The change's time is part of the key, since a new database gives the same IDs again.
    latest = Change.objects.values_list("id", "recorded_at").last()
    return cached(lambda: read(rows), _REMEMBERED_SECONDS, read.__qualname__, sql, latest, *key)
