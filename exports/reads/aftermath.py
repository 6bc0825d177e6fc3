"""What follows when reads change: lists are reviewed, and a feed that has been corrected is let go."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from exports import parameters, rules
from exports.doubt import feed, leftovers
from exports.models import Discrepancy, OpenDay
from portal.market import clock
from portal.store import bulk

_Key = tuple[date, int]


class Aftermath:
    """Gathers site-days while a file is stored, since some questions are about the whole of it."""

    def __init__(self) -> None:
        self._to_review: dict[int, set[date]] = defaultdict(set)
        self._restated: dict[date, list[int]] = defaultdict(list)
        self._terms_on = parameters.terms()

    def review(self, keys: Iterable[_Key]) -> None:
        for day, mprn in keys:
            self._to_review[mprn].add(day)

    def restated(self, keys: Iterable[_Key]) -> None:
        """Days that were held with their feed, and that this file gives again."""
        for day, mprn in keys:
            self._restated[day].append(mprn)

    def changed(self, dates: Iterable[date], mprns: set[int]) -> None:
        """New reads can bear out a nearby day whose late figures were doubted."""
        first, last = min(dates), max(dates)
        reach = clock.DAY * self._terms_on(last).register_reach_days
        doubted = Discrepancy.unscoped.filter(now_w=None, read_date__range=(first - reach, last + reach))
        near = doubted.filter(mprn__range=(min(mprns), max(mprns)))
        self.review(key for key in bulk.fetch(near, "read_date", "mprn") if key[1] in mprns)

    def finish(self) -> None:
        for day, mprns in self._restated.items():
            if not feed.is_wrong(day, self._terms_on(day)):
                held = OpenDay.unscoped.filter(read_date=day, mprn__among=mprns, reason__in=rules.WRONG_FEED)
                held.update(state=OpenDay.State.WAITING, reason=None, likely_cause=None)
        alike = defaultdict(list)
        for mprn, dates in self._to_review.items():
            alike[frozenset(dates)].append(mprn)
        for shared, mprns in alike.items():
            leftovers.review(shared, mprns)
