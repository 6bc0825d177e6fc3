"""The site-days that a supplier now holds: sent to it, and not withdrawn. Staff see those that any supplier holds."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from django.db.models import BigIntegerField, Count, Func, Max, Q, Sum, Value
from django.db.models.functions import Cast

from exports.models import Consignment, NotDueDay, Recheck, Revision, SiteDay
from exports.portfolio.due import SITES_LOOKED_UP, DayBits, ReportDates
from exports.rules import Reason
from portal.access.scope import Scope
from portal.register.models import in_force
from portal.reports.kinds import ReportRequest
from portal.store import bulk
from portal.store.cache import cached

_BITS_IN_A_SUM = 62
_REMEMBERED_FROM_SITE_DAYS, _REMEMBERED_SECONDS = 10_000, 24 * 3600


class IssuedDay(NamedTuple):
    """An issued site-day's reason and value."""

    reason: int
    sum_w: int


class SiteHolding(NamedTuple):
    """The days of a site that were issued, and those that the user holds.

    Of a day that it does not hold, the user may learn only that it was issued.
    """

    issued: DayBits = 0
    theirs: DayBits = 0
    actual: DayBits = 0
    """Those of `theirs` that have an actual value."""


def _holds(scope: Scope, holder: str | None) -> bool:
    return holder in scope.supplier_ids if not scope.is_staff else holder is not None


def held_days(scope: Scope) -> Any:
    """Return the site-days that the user now holds."""
    days = SiteDay.unscoped
    return days.current().exclude(holder_id=None) if scope.is_staff else days.held_by(scope.supplier_ids)


def first_sent_days(scope: Scope) -> Any:
    """Return the site-days first sent to the user. For a site with no moves this is `held_days`, and is quicker."""
    return SiteDay.unscoped.filter(Q() if scope.is_staff else Q(supplier_id__in=sorted(scope.supplier_ids)))


def issued(scope: Scope, dates: ReportDates, mprn: int) -> dict[date, IssuedDay]:
    """Return the days of one site that the user holds, with their values."""
    days = held_days(scope).filter(read_date__among=dates.to_search(), mprn=mprn)
    return {day: IssuedDay(reason, sum_w) for day, reason, sum_w in days.values_list("read_date", "reason", "sum_w")}


def held(scope: Scope, dates: ReportDates, mprns: Collection[int]) -> dict[int, SiteHolding]:
    """Return which days of some sites were issued, and which of them the user holds.

    A large answer is cached until a file is next issued, or a day is cancelled.
    """
    days, in_order = dates.to_search(), sorted(mprns)
    if len(days) * len(in_order) < _REMEMBERED_FROM_SITE_DAYS:
        by_holder = _by_holder(days, in_order)
    else:
        revision = Consignment.objects.aggregate(Count("id"), Max("id")), Revision.latest_id()
        key = ("holdings", days[0], days[-1], in_order, revision)
        by_holder = cached(lambda: _by_holder(days, in_order), _REMEMBERED_SECONDS, *key)
    shift = (days[0] - dates.first).days if days else 0
    issued_days, theirs, actual = (dict.fromkeys(in_order, 0) for _ in SiteHolding._fields)
    for (holder, reason), sites in by_holder.items():
        is_theirs = _holds(scope, holder)
        for bits_by_site in [issued_days] + [theirs] * is_theirs + [actual] * (is_theirs and reason == Reason.ACTUAL):
            for mprn, bits in sites.items():
                bits_by_site[mprn] |= bits << shift
    return {mprn: SiteHolding(bits, theirs[mprn], actual[mprn]) for mprn, bits in issued_days.items()}


class _Bit(Func):
    """The SQL for two to the power of the number of days between two dates."""

    template, arg_joiner, output_field = "(1::bigint << (%(expressions)s))", " - ", BigIntegerField()

    def as_sqlite(self, compiler: Any, connection: Any, **more: Any) -> Any:
        template = "(1 << CAST(julianday(%(expressions)s) AS integer))"
        return self.as_sql(compiler, connection, template=template, arg_joiner=") - julianday(", **more)


def _by_holder(days: list[date], mprns: list[int]) -> dict[tuple[str | None, int], dict[int, DayBits]]:
    """Return each site's days by holder and reason. The holder is None if a day was withdrawn and not sent on."""
    by_holder: dict[tuple[str | None, int], dict[int, DayBits]] = defaultdict(lambda: defaultdict(int))
    for batch in bulk.batched(mprns, SITES_LOOKED_UP):
        for some in bulk.batched(days, _BITS_IN_A_SUM):
            current = SiteDay.unscoped.filter(read_date__among=some, mprn__among=batch).current()
            bits_sum = Cast(Sum(_Bit("read_date", Value(some[0]))), BigIntegerField())
            for mprn, holder, reason, bits in current.values_list("mprn", "holder_id", "reason").annotate(
                bits=bits_sum
            ):
                by_holder[holder, reason][mprn] |= bits << (some[0] - days[0]).days
    return {key: dict(sites) for key, sites in by_holder.items()}


def out_of_step(request: ReportRequest, dates: ReportDates, among: Q = Q()) -> set[int]:  # noqa: B008
    """Return the sites whose days may be held by a supplier to which the register does not make them due.

    Every other site's issued days are due to their holder, which lets a report count where it would have to compare.
    """
    rechecks = Recheck.objects.filter(in_force(dates.first, dates.last), request.sites(), among)
    undue = NotDueDay.unscoped.filter(request.sites(), among, read_date__range=(dates.first, dates.last))
    return {mprn for rows in (rechecks, undue) for (mprn,) in bulk.fetch(rows.distinct(), "mprn")}
