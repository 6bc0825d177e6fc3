"""Detection of a read date whose whole feed is wrong: all zeros, a repeat of the day before, or far too high."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from django.db.models import Count, Exists, Max, OuterRef, Q, QuerySet, Subquery

from exports.doubt import evidence
from exports.doubt import rules as doubt
from exports.doubt.evidence import Finding
from exports.doubt.rules import LikelyCause, WholeDay
from exports.models import DayRead, SiteEntitlement
from exports.rules import Reason, Terms
from portal.intake.models import Load
from portal.market import clock
from portal.register.models import in_force
from portal.store import bulk
from portal.store.cache import cached

_KEPT_SECONDS = 600


def _metered(day: date) -> QuerySet[SiteEntitlement]:
    return SiteEntitlement.unscoped.filter(in_force(day), mprn=OuterRef("mprn"), reason=int(Reason.METERED))


def _whole(day: date) -> QuerySet[DayRead]:
    return DayRead.unscoped.filter(Exists(_metered(day)), read_date=day, flaw=0)


def _is_blank(day: date) -> Q:
    before = DayRead.unscoped.filter(read_date=day - clock.DAY, mprn=OuterRef("mprn"), watts=OuterRef("watts"))
    return Q(peak_w=0) | Q(Exists(before))


def fault(day: date, terms: Terms) -> Reason | None:
    """Return the reason that a date's whole feed is wrong, or None."""
    at_most = DayRead.unscoped.filter(read_date=day).count()
    if at_most <= terms.feed_days:
        return None
    return _blank_fault(day, at_most, terms) or (Reason.FEED_TOO_HIGH if _is_too_high(day, terms) else None)


def _blank_fault(day: date, at_most: int, terms: Terms) -> Reason | None:
    """Return the fault of a feed of zeros or repeats. The search stops as soon as it has seen enough sound days."""
    enough = int(at_most * (100 - terms.feed_percent) / 100) + 1
    if (sound := _whole(day).exclude(_is_blank(day))[:enough].count()) >= enough:
        return None
    whole = _whole(day).count()
    if not doubt.feed_is_wrong(whole - sound, whole, terms):
        return None
    return Reason.FEED_OF_ZEROS if 2 * _whole(day).filter(peak_w=0).count() > whole else Reason.FEED_REPEATED


def _is_too_high(day: date, terms: Terms) -> bool:
    """Return whether too many days fail the peak test. They are tested only if enough have a high interval."""
    too_small = _metered(day).filter(evidence.may_pass_ceiling("peak_w", terms))
    high = DayRead.unscoped.filter(read_date=day, flaw=0, peak_w__gt=doubt.ceiling_w(0, terms)).filter(
        Exists(too_small)
    )
    mec_units = dict(bulk.fetch(high.annotate(units=Subquery(too_small.values("mec_units"))), "mprn", "units"))
    if not mec_units or not doubt.feed_is_too_high(len(mec_units), whole := _whole(day).count(), terms):
        return False
    failing = 0
    for mprns in bulk.batched(sorted(mec_units), evidence.SITES_AT_ONCE):
        gathered = evidence.gather(mprns, [day], terms.register_reach_days)
        failing += sum(
            doubt.fails_peak_test(day, mec_units[mprn], of_site, terms)
            for mprn, of_site in gathered.items()
            if day in of_site.whole_days
        )
        if doubt.feed_is_too_high(failing, whole, terms):
            return True
    return False


def is_wrong(day: date, terms: Terms) -> bool:
    return fault(day, terms) is not None


def cached_fault(day: date, terms: Terms) -> Reason | None:
    """Return `fault` for a page. It reads every site, so the answer is cached for a while or until reads change."""
    code = cached(lambda: int(fault(day, terms) or 0), _KEPT_SECONDS, "feed's fault", day, reads_revision(), terms)
    return Reason(code) if code else None


def held_days(day: date, of_sites: Q, reason: Reason) -> dict[int, Finding]:
    """Return, by MPRN, the whole metered days of some sites, as held with a feed that is wrong for `reason`."""
    rows = bulk.fetch(_whole(day).filter(of_sites), "mprn", "sum_w", "peak_w", "load_id")
    return {
        mprn: Finding(reason, LikelyCause[reason.name], WholeDay(sum_w or 0, peak_w, load_id))
        for mprn, sum_w, peak_w, load_id in rows
    }


def doubted(day: date, mec_units: Mapping[int, int], terms: Terms, feed_is_wrong: bool) -> set[int]:
    """Return those of some metered sites whose loaded day a run would doubt or hold, whether or not it is issued."""
    of_sites = Q(mprn__among=set(mec_units))
    if feed_is_wrong:
        return set(bulk.numbers(DayRead.unscoped.filter(of_sites, read_date=day), "mprn"))
    suspects = evidence.suspects(day, of_sites, terms)
    return set(evidence.findings(day, {mprn: mec_units[mprn] for mprn in suspects}, terms))


def reads_revision() -> str:
    """Return a token that changes whenever meter reads are loaded or undone."""
    loads: Any = Load.unscoped.filter(kind="meter-reads", state=Load.State.LOADED)
    return "{count}-{latest}".format(**loads.aggregate(count=Count("id"), latest=Max("id")))
