"""Corrections to the totals of first issues, for the site-days that were withdrawn or replaced afterwards."""

from collections import Counter
from datetime import date
from typing import Any

from django.db.models import Count, Exists, OuterRef, Q, Subquery, Sum

from exports.models import Move, SiteDay
from exports.rules import Reason
from portal.market import clock
from portal.reports.kinds import ReportRequest

_SAME_DAY = Q(read_date=OuterRef("read_date"), mprn=OuterRef("mprn"))


def _last_moves(request: ReportRequest) -> Any:
    """Return the last move of each site-day that has one. It says who holds the day now, and with which value."""
    later = Move.unscoped.filter(_SAME_DAY, number__gt=OuterRef("number"))
    return Move.objects.visible_to(request.scope).filter(request.days("read_date"), ~Exists(later))


def withdrawn_after_next_day_issue(request: ReportRequest) -> Counter[date]:
    """Count each date's site-days that were first issued at D+1, and that nobody holds now."""
    run_date = Subquery(SiteDay.history.filter(_SAME_DAY).first_issues().values("consignment__run__run_date"))
    withdrawn = _last_moves(request).filter(to_supplier_id=None).values_list("read_date", run_date)
    return Counter({day: count for day, ran, count in withdrawn.annotate(Count("mprn")) if ran == day + clock.DAY})


def change_in_actual_mec_units(request: ReportRequest) -> Counter[date]:
    """Return, for each date, the MECs of the actual days that are held now less those of the actual first issues."""
    actual: Any = SiteDay.history.filter(_SAME_DAY, reason=Reason.ACTUAL).values("mec_units")
    changed = _last_moves(request).filter(Q(to_supplier_id=None) | Q(to_revision__gt=0))
    sums = changed.values_list("read_date").annotate(
        first=Sum(Subquery(actual.first_issues())),
        now=Sum(Subquery(actual.filter(revision=OuterRef("to_revision"))), filter=Q(to_supplier_id__isnull=False)),
    )
    return Counter({day: (now or 0) - (first or 0) for day, first, now in sums})
