"""The days before the cut-over that a backdated change should move, but whose history is not loaded."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Count, Exists, Max, Min, OuterRef, Subquery

from exports import parameters, rules
from exports.models import SiteDay, SiteEntitlement, UnmovedDay
from exports.rules import Entitlement, Terms
from exports.runs import coverage
from exports.sites.load_effects import Restated, changed_spans
from portal.access.scope import Scope
from portal.intake import effects
from portal.market import clock
from portal.operations import cutover
from portal.store import bulk

WORDS = "Cannot be moved or withdrawn until the earlier system's export for these days is loaded"
_SITES_AT_ONCE = 200


def note(sites: list[Restated]) -> None:
    """List the days that a change to the register cannot move, and count them in the load's effects.

    Until go-live the earlier system moves its own days.
    """
    if not (cutover.first_day() and cutover.is_live()):
        return
    covered = coverage.of_daily_runs()
    for some in bulk.batched((site for site in sites if site.before), _SITES_AT_ONCE):
        if not (taken := dict(_days_taken(some, covered))):
            continue
        rows = {"read_date__among": {day for day, _ in taken}, "mprn__among": {mprn for _, mprn in taken}}
        for key in bulk.fetch(SiteDay.unscoped.filter(**rows), "read_date", "mprn"):
            taken.pop(key, None)
        noted = bulk.fetch(
            UnmovedDay.unscoped.filter(mprn__among=rows["mprn__among"]), "read_date", "mprn", "supplier_id"
        )
        holders = {(day, mprn): supplier_id for day, mprn, supplier_id in noted}
        new = ((*key, giver) for key, (giver, _) in taken.items() if key not in holders)
        bulk.insert(UnmovedDay, ["read_date", "mprn", "supplier_id"], new)
        count = sum(holders.get(key, giver) != taker for key, (giver, taker) in taken.items())
        effects.add(effects.ISSUED_DAYS, WORDS, count)


def _days_taken(
    sites: list[Restated], covered: coverage.Coverage
) -> Iterator[tuple[tuple[date, int], tuple[str | None, str | None]]]:
    """Yield each day outside the daily runs that a change takes from a supplier, with that supplier and the new one."""
    terms_on = parameters.terms()
    for site in sites:
        for first_day, last_day, was, now in changed_spans(site):
            taker = rules.rightful_recipient(now.supplier_id, now.left_out)
            if was.supplier_id in (None, taker):
                continue
            for day in clock.days(first_day, min(last_day, covered.first_day - clock.DAY)):
                if not covered.has(day) and is_taken(day, was, now, terms_on(day)):
                    yield (day, site.mprn), (was.supplier_id, taker)


def is_taken(day: date, was: Entitlement, now: Entitlement | None, terms: Terms) -> bool:
    """Return whether a day was due to one supplier, and would now be withdrawn from it."""
    taker = now and rules.rightful_recipient(now.supplier_id, now.left_out)
    return taker != was.supplier_id and rules.is_due(rules.reason_on(day, was.reason, was.spell_began, terms))


def by_site(scope: Scope) -> Any:
    """Return the days that still cannot be moved, counted by MPRN, presumed holder and present supplier."""
    day, mprn = OuterRef("read_date"), OuterRef("mprn")
    standing = SiteEntitlement.unscoped.filter(mprn=mprn, first_day__lte=day, last_day__gte=day, left_out=0)
    days = UnmovedDay.objects.visible_to(scope).filter(
        ~Exists(SiteDay.unscoped.filter(read_date=day, mprn=mprn)),
        ~Exists(standing.filter(supplier_id=OuterRef("supplier_id"))),
    )
    groups = days.values("mprn", "supplier_id", taker=Subquery(standing.values("supplier_id")[:1]))
    return groups.annotate(days=Count("*"), first_day=Min("read_date"), last_day=Max("read_date")).order_by(
        "mprn", "first_day"
    )
