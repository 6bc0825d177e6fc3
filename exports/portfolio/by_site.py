"""Each site's actual, deemed and waiting days."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Q, QuerySet, Sum

from exports.models import Move, SiteEntitlement
from exports.portfolio import due, holdings
from exports.portfolio.due import ENTITLEMENT_FIELDS, ReportDates
from exports.rules import Reason
from portal.reports.kinds import ReportRequest
from portal.store import bulk

BATCH_SITES = 100_000
"""The sites in a batch. It is large because, for each batch, PostgreSQL may read all of the dates' rows."""


@dataclass(slots=True)
class Figures:
    """Counts of site-days, and the sums of their half-hourly watts."""

    actual_days: int = 0
    actual_w: int = 0
    deemed_days: int = 0
    deemed_w: int = 0
    waiting_days: int = 0
    due_days: int = 0

    def add(self, reason: int, days: int, sum_w: int) -> None:
        if reason == Reason.ACTUAL:
            self.actual_days, self.actual_w = self.actual_days + days, self.actual_w + sum_w
        else:
            self.deemed_days, self.deemed_w = self.deemed_days + days, self.deemed_w + sum_w

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(*(getattr(self, name) + getattr(other, name) for name in self.__slots__))

    @property
    def days(self) -> int:
        return self.actual_days + self.deemed_days

    @property
    def sum_w(self) -> int:
        return self.actual_w + self.deemed_w


def sites(request: ReportRequest) -> QuerySet[Any, Any]:
    """Return the `mprn` of each site that is the user's and in the scheme on some date, or of which it holds a day."""
    dates = ReportDates(request)
    rows = due.entitlements(request, dates)
    unsure = holdings.out_of_step(request, dates)
    unsure -= {entitlement[0] for entitlement in due.of_sites_cached(request, dates, unsure)}
    if held := {mprn for mprn, days in holdings.held(request.scope, dates, unsure).items() if days.theirs}:
        rows |= SiteEntitlement.unscoped.filter(mprn__among=held)
    return rows.values("mprn").distinct().order_by("mprn")


def figures(request: ReportRequest, dates: ReportDates, mprns: Collection[int]) -> dict[int, Figures]:
    """Return each site's figures. Only a site with a day that has moved needs its days' holders looked up."""
    by_site = {mprn: Figures() for mprn in mprns}
    if not mprns or dates.first > dates.last:
        return by_site
    of_sites = Q(mprn__among=set(mprns))
    request = request._replace(mprn="")  # given two lists of sites, PostgreSQL reads every site
    moves = Move.unscoped.filter(of_sites, read_date__range=(dates.first, dates.last))
    moved = {mprn for (mprn,) in bulk.fetch(moves.distinct(), "mprn")}
    by_site |= _summed(holdings.first_sent_days(request.scope), dates, by_site.keys() - moved)
    for batch in bulk.batched(sorted(moved), due.SITES_LOOKED_UP):
        by_site |= _summed(holdings.held_days(request.scope), dates, batch)

    due_bits = dict.fromkeys(by_site, 0)
    for mprn, *entitlement in bulk.fetch(due.entitlements(request, dates).filter(of_sites), *ENTITLEMENT_FIELDS):
        due_bits[mprn] |= dates.due_bits(*entitlement)
    irregular = holdings.held(request.scope, dates, holdings.out_of_step(request, dates, of_sites) | moved)
    for mprn, of_mprn in by_site.items():
        of_mprn.due_days = due_bits[mprn].bit_count()
        issued = (irregular[mprn].issued & due_bits[mprn]).bit_count() if mprn in irregular else of_mprn.days
        of_mprn.waiting_days = of_mprn.due_days - issued
    return by_site


def _summed(site_days: Any, dates: ReportDates, mprns: Collection[int]) -> dict[int, Figures]:
    is_deemed = ~Q(reason=int(Reason.ACTUAL))
    sums = {
        "days": Count("*"),
        "w": Sum("sum_w"),
        "deemed": Count("mprn", filter=is_deemed),
        "deemed_w": Sum("sum_w", filter=is_deemed, default=0),
    }
    sent = site_days.filter(read_date__among=dates.to_search(), mprn__among=mprns)
    summed = bulk.fetch(sent.values("mprn").annotate(**sums), "mprn", *sums) if mprns else []
    return {
        mprn: Figures(count - deemed, sum_w - deemed_w, deemed, deemed_w)
        for mprn, count, sum_w, deemed, deemed_w in summed
    }


def total(request: ReportRequest, dates: ReportDates, mprns: Collection[int]) -> Figures:
    batches = bulk.batched(sorted(mprns), BATCH_SITES)
    return sum((one for batch in batches for one in figures(request, dates, batch).values()), Figures())
