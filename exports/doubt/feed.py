"""Detection of a read date whose whole feed is wrong: all zeros, or a repeat of the day before."""

from datetime import date
from typing import Any

from django.db.models import Count, Exists, Max, OuterRef, Q, QuerySet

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


def _whole(day: date) -> QuerySet[DayRead]:
    metered = SiteEntitlement.unscoped.filter(in_force(day), mprn=OuterRef("mprn"), reason=int(Reason.METERED))
    return DayRead.unscoped.filter(Exists(metered), read_date=day, flaw=0)


def _is_blank(day: date) -> Q:
    before = DayRead.unscoped.filter(read_date=day - clock.DAY, mprn=OuterRef("mprn"), watts=OuterRef("watts"))
    return Q(peak_w=0) | Q(Exists(before))


def is_wrong(day: date, terms: Terms) -> bool:
    """Return whether a date's whole feed is wrong. The search stops as soon as it has seen enough sound days."""
    at_most = DayRead.unscoped.filter(read_date=day).count()
    if at_most <= terms.feed_days:
        return False
    enough = int(at_most * (100 - terms.feed_percent) / 100) + 1
    if (sound := _whole(day).exclude(_is_blank(day))[:enough].count()) >= enough:
        return False
    whole = _whole(day).count()
    return doubt.feed_is_wrong(whole - sound, whole, terms)


def seems_wrong(day: date, terms: Terms) -> bool:
    """Return `is_wrong` for a page. It reads every site, so the answer is cached for a while or until reads change."""
    key = ("feed is wrong", day, reads_revision(), terms.feed_days, terms.feed_percent)
    return cached(lambda: is_wrong(day, terms), _KEPT_SECONDS, *key)


def blank_days(day: date, of_sites: Q) -> dict[int, Finding]:
    """Return, by MPRN, the zero or repeated days of some sites. These are held if the whole feed is wrong."""
    rows = _whole(day).filter(_is_blank(day), of_sites)
    return {
        mprn: Finding(Reason.FEED_REPEATED, LikelyCause.FEED_REPEATED, WholeDay(sum_w or 0, peak_w, load_id))
        if peak_w
        else Finding(Reason.FEED_OF_ZEROS, LikelyCause.FEED_OF_ZEROS, WholeDay(0, 0, load_id))
        for mprn, sum_w, peak_w, load_id in bulk.fetch(rows, "mprn", "sum_w", "peak_w", "load_id")
    }


def reads_revision() -> str:
    """Return a token that changes whenever meter reads are loaded or undone."""
    loads: Any = Load.unscoped.filter(kind="meter-reads", state=Load.State.LOADED)
    return "{count}-{latest}".format(**loads.aggregate(count=Count("id"), latest=Max("id")))
