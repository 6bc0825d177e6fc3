"""Updates the unpaid and discrepancy lists after reads change, and releases a held date whose feed was corrected."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from django.db.models import Exists, OuterRef

from exports import parameters, rules
from exports.doubt import feed, review
from exports.models import DayRead, Discrepancy, OpenDay
from portal.market import clock
from portal.store import bulk

_Key = tuple[date, int]


class PendingReviews:
    """The site-days to review once a whole file is stored or undone. Whether a feed is wrong cannot be told sooner."""

    def __init__(self) -> None:
        self._to_review: dict[int, set[date]] = defaultdict(set)
        self._reloaded: dict[date, list[int]] = defaultdict(list)
        self.terms_on = parameters.terms()

    def add(self, keys: Iterable[_Key]) -> None:
        for day, mprn in keys:
            self._to_review[mprn].add(day)

    def add_reloaded(self, keys: Iterable[_Key]) -> None:
        """Note site-days that were held because their feed was wrong, and that the file gives again."""
        for day, mprn in keys:
            self._reloaded[day].append(mprn)

    def add_doubted_near(self, dates: Iterable[date], mprns: set[int]) -> None:
        """Note the sites' nearby days whose late figures were doubted, since the new reads may confirm them."""
        first, last = min(dates), max(dates)
        reach = clock.DAY * self.terms_on(last).register_reach_days
        doubted = Discrepancy.unscoped.filter(now_w=None, read_date__range=(first - reach, last + reach))
        near = doubted.filter(mprn__range=(min(mprns), max(mprns)))
        self.add(key for key in bulk.fetch(near, "read_date", "mprn") if key[1] in mprns)

    def run(self) -> int:
        """Do the reviews, and return the number of held site-days that were cleared."""
        cleared = 0
        for day, mprns in self._reloaded.items():
            if not feed.is_wrong(day, self.terms_on(day)):
                cleared += _clear_held(day, mprns)
        by_dates = defaultdict(list)
        for mprn, dates in self._to_review.items():
            by_dates[frozenset(dates)].append(mprn)
        for shared, mprns in by_dates.items():
            review.update_lists(shared, mprns)
        return cleared


def _clear_held(day: date, reloaded: list[int]) -> int:
    """Let the next run judge afresh the days of a mended feed that have come again since they were held.

    Some may have come in an earlier part of the correction, while the date as a whole was still wrong.
    """
    held = OpenDay.unscoped.filter(read_date=day, reason__in=rules.WRONG_FEED)
    newer = DayRead.unscoped.filter(
        read_date=day, mprn=OuterRef("mprn"), load__received_at__gt=OuterRef("run__started_at")
    )
    mended = {*reloaded, *bulk.numbers(held.filter(Exists(newer)), "mprn")}
    return held.filter(mprn__among=mended).update(state=OpenDay.State.WAITING, reason=None, likely_cause=None)
