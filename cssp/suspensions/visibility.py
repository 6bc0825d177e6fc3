"""Limits on a supplier's view of suspensions, so that it learns nothing of a site after the site has left it."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Max, OuterRef, Q, QuerySet

from cssp.models import Suspension
from portal.access.scope import Scope
from portal.market import clock
from portal.register.models import FactPeriod, in_force, site_has


def _begun(supplier_ids: frozenset[str]) -> QuerySet[FactPeriod]:
    return FactPeriod.unscoped.filter(supplier_id__in=sorted(supplier_ids), first_day__lte=clock.today())


def held_until(supplier_ids: frozenset[str], day: Any) -> Q:
    """Return a filter for suspensions whose site these suppliers held on `day`, or have held since."""
    return site_has(_begun(supplier_ids).filter(last_day__gte=day))


def states(scope: Scope) -> dict[str, Q]:
    """Return a filter for each state of a suspension, as this user sees it after `cut_off`."""
    today = clock.today()

    def known_on(day: Any) -> Q:
        return held_until(scope.supplier_ids, day) if scope.is_supplier else Q()

    return {
        "suspended": in_force(today) & known_on(today),
        "ceased": Q(ceased_on__isnull=False) & known_on(OuterRef("ceased_on")),
        "ended": Q(ceased_on=None, last_day__lt=today) & known_on(OuterRef("last_day")),
    }


def cut_off(scope: Scope, suspensions: Sequence[Suspension]) -> None:
    """Shorten each suspension, in memory, to the last day on which the viewing supplier held its site."""
    if not scope.is_supplier:
        return
    periods = _begun(scope.supplier_ids).filter(mprn__among={suspension.mprn for suspension in suspensions})
    last_held = dict(periods.values_list("mprn").annotate(Max("last_day")))
    for suspension in suspensions:
        left_on = last_held.get(suspension.mprn, suspension.first_day - clock.DAY)
        if left_on < clock.today() and left_on < (suspension.ceased_on or suspension.last_day):
            suspension.ceased_on, suspension.last_day, suspension.has_left = None, left_on, True
