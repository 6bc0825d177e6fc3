"""Each site's actual, deemed and waiting days."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Q, QuerySet, Sum

from exports.models import Move, SiteDay, Standing
from exports.portfolio import due, holdings
from exports.portfolio.due import Dates
from exports.rules import Reason
from portal.market import clock
from portal.reports.kinds import Asked
from portal.store import bulk

BATCH_SITES = 100_000
"""Many, since for each batch PostgreSQL may read all of the dates' rows."""
_IRREGULAR_AT_ONCE = 10_000
"""Fewer, since each of their days is held in memory."""
STANDING = ("mprn", "first_day", "last_day", "reason", "spell_began")


@dataclass(slots=True)
class Figures:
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


def sites(asked: Asked) -> QuerySet[Any, Any]:
    """The `mprn` of each that is the asker's and in the scheme on some of the dates, or of which it holds a day."""
    dates = Dates(asked)
    rows = due.standings(asked, dates)
    unsure = holdings.out_of_step(asked, dates)
    unsure -= {mprn for (mprn,) in bulk.fetch(rows.filter(mprn__among=unsure), "mprn")}
    held = {
        mprn
        for batch in bulk.batched(sorted(unsure), BATCH_SITES)
        for mprn, found in figures(asked, dates, batch).items()
        if found.days
    }
    if held:
        rows |= Standing.unscoped.filter(mprn__among=held)
    return rows.values("mprn").distinct().order_by("mprn")


def figures(asked: Asked, dates: Dates, mprns: Collection[int]) -> dict[int, Figures]:
    """The store sums most sites. Those with a day that has moved, or may be about to, are gone through day by day."""
    found = {mprn: Figures() for mprn in mprns}
    if not mprns or dates.first > dates.last:
        return found
    days, these = dates.to_search(), Q(mprn__among=set(mprns))
    standings = bulk.fetch(due.standings(asked, dates).filter(these), *STANDING)
    moved = bulk.fetch(Move.unscoped.filter(these, read_date__range=(dates.first, dates.last)).distinct(), "mprn")
    irregular = holdings.out_of_step(asked, dates, these) | {mprn for (mprn,) in moved}

    is_deemed = ~Q(reason=int(Reason.ACTUAL))
    sums = {
        "days": Count("*"),
        "w": Sum("sum_w"),
        "deemed": Count("mprn", filter=is_deemed),
        "deemed_w": Sum("sum_w", filter=is_deemed, default=0),
    }
    sent = SiteDay.unscoped.filter(holdings.first_sent_to(asked.scope), read_date__among=days)
    issued_and_due = Counter[int]()
    if regular := found.keys() - irregular:
        summed = sent.filter(mprn__among=regular).values("mprn").annotate(**sums)
        for mprn, count, sum_w, deemed, deemed_w in bulk.fetch(summed, "mprn", *sums):
            found[mprn] = Figures(count - deemed, sum_w - deemed_w, deemed, deemed_w)
            issued_and_due[mprn] = count

    due_spans = defaultdict[int, list[clock.Span]](list)
    for mprn, first, last, reason, spell_began in standings:
        found[mprn].due_days += dates.due_days(first, last, reason, spell_began)
        if mprn in irregular:
            due_spans[mprn] += dates.due_spans(first, last, reason, spell_began)
    for batch in bulk.batched(sorted(irregular), _IRREGULAR_AT_ONCE):
        for mprn, of_site in holdings.issued(asked.scope, dates, batch).items():
            for day in of_site.values():
                if day.is_theirs:
                    found[mprn].add(day.reason, 1, day.sum_w)
            issued_and_due[mprn] = sum(day in of_site for span in due_spans[mprn] for day in clock.days(*span))
    for mprn, of_mprn in found.items():
        of_mprn.waiting_days = of_mprn.due_days - issued_and_due[mprn]
    return found


def total(asked: Asked, dates: Dates, mprns: Collection[int]) -> Figures:
    batches = bulk.batched(sorted(mprns), BATCH_SITES)
    return sum((one for batch in batches for one in figures(asked, dates, batch).values()), Figures())
