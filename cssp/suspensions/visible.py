"""Suspensions as a user may know them. A supplier learns nothing of what happened after a site left it."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Max, OuterRef, Q, QuerySet

from cssp.models import Suspension
from portal.access.scope import Scope
from portal.market import clock
from portal.register.models import Period, in_force, site_has


def _begun(supplier_ids: frozenset[str]) -> QuerySet[Period]:
    return Period.unscoped.filter(supplier_id__in=sorted(supplier_ids), first_day__lte=clock.today())


def held_until(supplier_ids: frozenset[str], day: Any) -> Q:
    """Suspensions whose site was theirs on a day, or has been since."""
    return site_has(_begun(supplier_ids).filter(last_day__gte=day))


def states(scope: Scope) -> dict[str, Q]:
    """Conditions that agree with `cut_off`."""
    today = clock.today()

    def known_on(day: Any) -> Q:
        return held_until(scope.supplier_ids, day) if scope.is_supplier else Q()

    return {
        "suspended": in_force(today) & known_on(today),
        "ceased": Q(ceased_on__isnull=False) & known_on(OuterRef("ceased_on")),
        "ended": Q(ceased_on=None, last_day__lt=today) & known_on(OuterRef("last_day")),
    }


def cut_off(scope: Scope, spells: Sequence[Suspension]) -> None:
    """Ends each spell, in memory, on the last day that the supplier held its site, if it went on beyond that."""
    if not scope.is_supplier:
        return
    periods = _begun(scope.supplier_ids).filter(mprn__among={spell.mprn for spell in spells})
    last_held = dict(periods.values_list("mprn").annotate(Max("last_day")))
    for spell in spells:
        left_on = last_held.get(spell.mprn, spell.first_day - clock.DAY)
        if left_on < clock.today() and left_on < (spell.ceased_on or spell.last_day):
            spell.ceased_on, spell.last_day, spell.has_left = None, left_on, True
