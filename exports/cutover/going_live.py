"""Leaves the first daily run only the work that the history really needs, however much of it was loaded."""

from django.db.models import Exists, Max, Min, OuterRef

from exports import parameters
from exports.models import OpenDay, Recheck, SiteDay, SiteEntitlement
from exports.runs import coverage, totals
from exports.runs.recovery import lock_out_runs
from portal.register.models import in_force
from portal.store import bulk


def narrow_work() -> None:
    """Replace the rechecks that loading left behind with those of the days that are not due to their holder.

    No run has been made, so the first looks at every day that it covers, and no day is rightly open.
    """
    lock_out_runs()
    OpenDay.unscoped.all().delete()
    ends = Recheck.objects.aggregate(first=Min("first_day"), last=Max("last_day"), id=Max("id"))
    if ends["id"] is None:
        return
    left_behind, terms_on = Recheck.objects.filter(id__lte=ends["id"]), parameters.terms()
    for day in coverage.dates_with_issues(ends["first"], ends["last"]):
        theirs = SiteEntitlement.unscoped.filter(
            SiteEntitlement.due_on(day, terms_on(day)), mprn=OuterRef("mprn"), supplier_id=OuterRef("supplier_id")
        )
        rechecked = SiteDay.unscoped.filter(read_date=day, mprn__in=left_behind.filter(in_force(day)).values("mprn"))
        mprns = bulk.numbers(rechecked.filter(~Exists(theirs)), "mprn")
        totals.note_not_due(day, mprns)
        bulk.insert(Recheck, ["mprn", "first_day", "last_day"], ((mprn, day, day) for mprn in mprns))
    left_behind.delete()
