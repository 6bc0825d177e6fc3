"""The site-days that a supplier now holds: sent to it, and not withdrawn. Staff get those that any supplier holds."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from django.db.models import Q, TextField
from django.db.models.functions import Cast

from exports.models import Move, Recheck, SiteDay, UndueDay
from exports.portfolio.due import Dates
from portal.access.scope import Scope
from portal.register.models import in_force
from portal.reports.kinds import Asked
from portal.store import bulk

_SITES_AT_ONCE = 1000
"""Few enough that PostgreSQL looks each up, where it would read the whole range that they are scattered over."""


class Issued(NamedTuple):
    reason: int
    sum_w: int
    is_theirs: bool


def holds(scope: Scope, holder: str | None) -> bool:
    return holder in scope.supplier_ids if not scope.is_staff else holder is not None


def first_sent_to(scope: Scope) -> Q:
    return Q() if scope.is_staff else Q(supplier_id__in=sorted(scope.supplier_ids))


def issued(scope: Scope, dates: Dates, mprns: Collection[int]) -> dict[int, dict[date, Issued]]:
    """Every issued day of some sites. Of one that is not theirs, the asker may learn only that it was issued."""
    found: dict[int, dict[date, Issued]] = defaultdict(dict)
    days = {day.isoformat(): day for day in dates.to_search()}
    fields = ("day", "mprn", "supplier_id", "reason", "sum_w")
    for batch in bulk.batched(sorted(mprns), _SITES_AT_ONCE):
        rows = Q(read_date__among=days.values(), mprn__among=batch)
        moves = Move.unscoped.filter(rows).order_by("number").values_list("read_date", "mprn", "to_supplier_id")
        holders = {(day, mprn): taker for day, mprn, taker in moves}
        sent = SiteDay.unscoped.filter(rows).annotate(day=Cast("read_date", TextField()))  # quicker than dates
        for text, mprn, supplier_id, reason, sum_w in bulk.fetch(sent, *fields):
            day = days[text]
            found[mprn][day] = Issued(reason, sum_w, holds(scope, holders.get((day, mprn), supplier_id)))
    return found


def out_of_step(asked: Asked, dates: Dates, among: Q = Q()) -> set[int]:  # noqa: B008
    """Sites whose days may be held by someone to whom the register does not make them due.

    Every other site's issued days are due to their holder, which lets a report count where it would have to compare.
    """
    rechecks = Recheck.objects.filter(in_force(dates.first, dates.last), asked.sites(), among)
    undue = UndueDay.unscoped.filter(asked.sites(), among, read_date__range=(dates.first, dates.last))
    return {mprn for rows in (rechecks, undue) for (mprn,) in bulk.fetch(rows.distinct(), "mprn")}
