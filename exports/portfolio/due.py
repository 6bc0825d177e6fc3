"""The days on which the register makes a site due a value, worked out by date range and not day by day."""

from collections import Counter
from collections.abc import Collection, Iterator
from copy import copy
from datetime import date
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

from django.db.models import Count, Min, Q, QuerySet, Value
from django.db.models.functions import Greatest, Least

from exports import parameters, rules
from exports.models import SiteEntitlement, SupplierTotal
from exports.rules import Reason
from portal.market import clock
from portal.register.models import in_force
from portal.register.visibility import until_changed
from portal.reports.kinds import ReportRequest
from portal.store import bulk

IN_SCHEME = Q(reason__gte=int(Reason.DE_ENERGISED))
"""A filter for line 1 of the decision table: the site has a supplier, and a generator that the scheme covers."""
ENTITLEMENT_FIELDS = ("mprn", "first_day", "last_day", "reason", "spell_began")
SITES_LOOKED_UP = 1000
"""The sites in one query: few enough that PostgreSQL looks each up and does not scan their whole range."""

DayBits = int
"""A set of a report's dates, with a bit for each. The lowest bit is the report's first date."""


class ReportDates:
    """The dates that a report covers: those requested, less any before Day 1 and any that have not ended."""

    def __init__(self, request: ReportRequest) -> None:
        self._terms_on = parameters.terms()
        self._changes = parameters.change_dates()
        self._every_terms = {self._terms_on(day) for day in (date.min, *self._changes)}
        self._first_issued = SupplierTotal.unscoped.aggregate(day=Min("read_date"))["day"] or clock.today()
        earliest = min(self._first_issued, *(terms.day_one for terms in self._every_terms))
        self.first, self.last = max(request.first_day, earliest), min(request.last_day, clock.today() - clock.DAY)
        self.due_bits = cache(self._due_bits)

    def within(self, first: date, last: date) -> "ReportDates":
        """Return a copy that is narrowed to some of the dates."""
        part = copy(self)
        part.first, part.last, part.due_bits = first, last, cache(part._due_bits)
        return part

    def to_search(self) -> list[date]:
        """Return the dates on which a site-day can have been issued."""
        return list(clock.days(max(self.first, self._first_issued), self.last))

    def bits(self, first: date, last: date) -> DayBits:
        """Return the bits of those dates from `first` to `last` that the report covers."""
        first, last = max(first, self.first), min(last, self.last)
        return ((1 << clock.day_count(first, last)) - 1) << (first - self.first).days if first <= last else 0

    def ends(self, bits: DayBits) -> clock.DateRange:
        """Return the first and the last date in a set of bits."""
        before, lowest = self.first - clock.DAY, bits & -bits
        return before + clock.DAY * lowest.bit_length(), before + clock.DAY * bits.bit_length()

    def months(self) -> list[clock.DateRange]:
        months, first = [], self.first
        while first <= self.last:
            months.append((first, min(clock.month_bounds(first)[1], self.last)))
            first = months[-1][1] + clock.DAY
        return months

    def spans(self, first: date, last: date, reason: int, spell_began: date | None) -> list[tuple[date, date, int]]:
        """Split an entitlement's dates wherever the rules' reason can change, and return each part with its reason."""
        first, last = max(first, self.first), min(last, self.last)
        if first > last:
            return []
        turns = self._changes | {terms.day_one for terms in self._every_terms}
        if spell_began and reason == Reason.AWAITING_METER:
            turns |= {rules.deeming_starts(spell_began, terms) for terms in self._every_terms}
        starts = [first, *sorted(day for day in turns if first < day <= last), last + clock.DAY]
        return [
            (start, following - clock.DAY, rules.reason_on(start, reason, spell_began, self._terms_on(start)))
            for start, following in pairwise(starts)
        ]

    def due_spans(self, first: date, last: date, reason: int, spell_began: date | None) -> list[clock.DateRange]:
        return [span[:2] for span in self.spans(first, last, reason, spell_began) if rules.is_due(span[2])]

    def _due_bits(self, first: date, last: date, reason: int, spell_began: date | None) -> DayBits:
        return sum(self.bits(*span) for span in self.due_spans(first, last, reason, spell_began))


def entitlements(request: ReportRequest, dates: ReportDates) -> QuerySet[SiteEntitlement]:
    """Return the entitlements of sites in the scheme, on the report's dates and the user's own days."""
    rows = SiteEntitlement.objects.visible_to(request.scope).filter(
        IN_SCHEME, in_force(dates.first, dates.last), request.sites()
    )
    return rows if dates.first <= dates.last else rows.none()


def of_sites(request: ReportRequest, dates: ReportDates, mprns: Collection[int]) -> list[tuple[Any, ...]]:
    """Return the entitlements of some scattered sites, each as a tuple of the fields in `ENTITLEMENT_FIELDS`."""
    rows, batches = entitlements(request, dates), bulk.batched(sorted(mprns), SITES_LOOKED_UP)
    return [row for batch in batches for row in bulk.fetch(rows.filter(mprn__among=batch), *ENTITLEMENT_FIELDS)]


def of_sites_cached(request: ReportRequest, dates: ReportDates, mprns: Collection[int]) -> list[tuple[Any, ...]]:
    """Return `of_sites` from the cache, for sites that page after page needs, such as those that are out of step."""
    if not mprns:
        return []
    return until_changed(entitlements(request, dates), lambda _: of_sites(request, dates, mprns), sorted(mprns))


def by_date(request: ReportRequest, dates: ReportDates) -> dict[date, int]:
    """Count the sites that are due a value on each date."""
    edges = Counter[date]()
    for *entitlement, sites in _counted(request, dates):
        for start, end in dates.due_spans(*entitlement):
            edges[start] += sites
            edges[end + clock.DAY] -= sites
    days = list(clock.days(dates.first, dates.last))
    return dict(zip(days, accumulate(edges[day] for day in days), strict=True))


def _counted(request: ReportRequest, dates: ReportDates) -> Iterator[tuple[Any, ...]]:
    """Yield a few date ranges with site counts, which add up to the user's sites that are due.

    A range that ends is given as one with no end, and a negative count from the next day on.
    """
    # The bounds on the reason let the store use its partial indexes, and it need not sort those with no end.
    # The plain ones are counted for all dates, so that one cached answer serves every request.
    awaiting, every = (
        int(Reason.AWAITING_METER),
        SiteEntitlement.objects.visible_to(request.scope).filter(request.sites()),
    )
    plain = every.filter(
        reason__lt=awaiting, reason__in=[int(one) for one in Reason if one < awaiting and rules.is_due(one)]
    )
    ended = plain.filter(last_day__lt=clock.FOREVER)
    for part in (plain.filter(last_day=clock.FOREVER), ended):
        for first, sites in until_changed(part.values_list("first_day").annotate(sites=Count("*"))):
            yield first, dates.last, Reason.METERED, None, sites
    for last, sites in until_changed(ended.values_list("last_day").annotate(sites=Count("*"))):
        yield last + clock.DAY, dates.last, Reason.METERED, None, -sites
    span = Greatest("first_day", Value(dates.first)), Least("last_day", Value(dates.last))
    waiting = entitlements(request, dates).filter(reason__gte=int(Reason.NO_ACCESS), reason=awaiting)
    yield from until_changed(waiting.values_list(*span, "reason", "spell_began").annotate(sites=Count("*")))
