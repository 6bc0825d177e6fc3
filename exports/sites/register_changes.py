"""The updates that exports makes when the register or a parameter changes, inside the same transaction."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any

from django.db.models import Max

from exports import parameters, rules
from exports.cutover import unmoved
from exports.models import Recheck, Run, SiteEntitlement
from exports.sites import load_effects
from exports.sites.load_effects import Restated
from portal.delivery import publisher
from portal.intake import effects
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.operations import cutover
from portal.operations.parameters import Parameter
from portal.register import changes
from portal.register.changes import SiteChange
from portal.register.facts import Facts
from portal.register.timeline import facts_on
from portal.store import blobs, bulk, locks


def follow_register(sites: list[SiteChange], **kwargs: Any) -> None:
    """Store what the rules now make of the changed sites, queue their past days for a recheck, and send any 301s."""
    sites = [site for site in sites if market_of(site.mprn) == ROI]
    restated = _restate(sites)
    if effects.are_wanted():
        load_effects.count(restated)
    unmoved.note(restated)
    if cutover.is_live():
        _send_301s([(site.mprn, *message) for site in sites for message in recipients_of_301(site)])


def _restate(sites: list[SiteChange]) -> list[Restated]:
    """Store the entitlements of the sites that have or have had an MEC, and return those that differ."""
    known = SiteEntitlement.unscoped.filter(mprn__among=[site.mprn for site in sites if site.before])
    followed = {mprn for (mprn,) in bulk.fetch(known, "mprn")}
    known.delete()
    seen_up_to = _seen_up_to()
    rows, rechecks, restated = [], [], []
    for site in sites:
        if site.mprn not in followed and not any(dated.facts.mec_kw for dated in site.after):
            continue
        entitlements = rules.entitlements(site.mprn, site.after)
        rows += [(site.mprn, *one._replace(reason=int(one.reason), left_out=int(one.left_out))) for one in entitlements]
        if (before := rules.entitlements(site.mprn, site.before)) == entitlements:
            continue
        restated.append(Restated(site.mprn, before, entitlements))
        if site.first_day <= seen_up_to and (days := changed_days(before, entitlements)):
            rechecks.append((site.mprn, max(days[0], site.first_day), min(days[1], seen_up_to)))
    bulk.insert(SiteEntitlement, ["mprn", *rules.Entitlement._fields], rows)
    bulk.insert(
        Recheck,
        ["mprn", "first_day", "last_day"],
        ((mprn, first, last) for mprn, first, last in rechecks if first <= last),
    )
    return restated


def changed_days(before: list[rules.Entitlement], after: list[rules.Entitlement]) -> tuple[date, date] | None:
    """Return the first and last date on which two timelines can differ, or None if they are the same."""
    differing = set(before) ^ set(after)
    return (min(s.first_day for s in differing), max(s.last_day for s in differing)) if differing else None


def _seen_up_to() -> date:
    return Run.unscoped.aggregate(last=Max("last_day"))["last"] or date.min


def recipients_of_301(site: SiteChange) -> list[tuple[str, date, Facts]]:
    """Return the supplier, date and facts of each 301 that a change to the register sends, in date order."""
    if len(site.steps) == 1 and site.steps[0].is_first:  # a meter point's first row is not a change (ours)
        return []
    messages = dict([*_of_mec_changes(site), *_of_supplier_changes(site)])
    return [(facts.supplier_id, day, facts) for day, facts in sorted(messages.items()) if facts.supplier_id]


def _of_mec_changes(site: SiteChange) -> Iterator[tuple[date, Facts]]:
    """Yield the first day and facts of each supplier that holds the site while a newly recorded MEC is in force."""
    for step in site.steps:
        day = step.update.effective_from
        if step.is_first or "mec_kw" not in step.update.facts or not (changed := facts_on(site.after, day)):
            continue
        told = set()
        for first_day, last_day, facts in site.after:
            if last_day < day:
                continue
            if facts.mec_kw != changed.mec_kw:
                break
            if facts.supplier_id not in told:
                told.add(facts.supplier_id)
                yield max(day, first_day), facts


def _of_supplier_changes(site: SiteChange) -> Iterator[tuple[date, Facts]]:
    """Yield the day and facts of each earlier change of MEC whose date now belongs to another supplier."""
    for earlier, (day, _, facts) in pairwise(site.periods):
        if facts.mec_kw != earlier.facts.mec_kw:
            was = facts_on(site.before, day)
            if was and was.supplier_id != facts.supplier_id:
                yield day, facts


def _send_301s(due: list[tuple[int, str, date, Facts]]) -> None:
    if not due:
        return
    from exports import messages  # here, since it brings NumPy and this module loads with every command

    written = blobs.write_many(messages.characteristics_message(to, mprn, day, facts) for mprn, to, day, facts in due)
    publisher.publish(
        [
            publisher.Draft("301", to, blob, f"MEC of {mprn} from {clock.spoken(day)}")
            for (mprn, to, day, _), blob in zip(due, written, strict=True)
        ]
    )


def follow_parameter(parameter: Parameter[Any], effective_from: date, **kwargs: Any) -> None:
    """Queue a recheck of the past days that a parameter's new value may make due. What was issued stays as it is."""
    if parameter not in (parameters.DAY_ONE, parameters.METER_WAIT, parameters.METER_WAIT_FROM):
        return
    locks.lock(changes.LOCK)
    last_day = _seen_up_to()
    if effective_from <= last_day:
        sites = SiteEntitlement.unscoped.filter(last_day__gte=effective_from)
        if parameter != parameters.DAY_ONE:
            sites = sites.filter(reason=rules.Reason.AWAITING_METER)
        rows = ((mprn, effective_from, last_day) for (mprn,) in bulk.fetch(sites.distinct(), "mprn"))
        bulk.insert(Recheck, ["mprn", "first_day", "last_day"], rows)
