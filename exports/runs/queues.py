"""The queries behind staff's queues. The lists, their overview and the home page all use these."""

from collections import Counter
from datetime import date
from typing import Any

from django.db.models import Count, Exists, OuterRef, Q, QuerySet

from exports import parameters, rules
from exports.models import (
    Application,
    Discrepancy,
    DoubtedRead,
    MeterDelay,
    OpenDay,
    SiteEntitlement,
    UnmatchedReads,
    UnpaidDay,
)
from exports.models.runs import ON_HOLD
from exports.register_read_rules import Doubt
from exports.rules import Reason
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI
from portal.register.models import FactPeriod, MeterPoint, in_force

WITHOUT_METER = (Reason.AWAITING_METER, Reason.WAS_INELIGIBLE, Reason.NO_ACCESS, Reason.EXCHANGE_DEFERRED)
HOLDS_345 = (
    Q(doubt__lte=int(Doubt.REGISTER_LEAPT))
    | Q(doubt=int(Doubt.REGISTER_BEYOND_REACH))
    | Q(doubt=int(Doubt.REGISTER_TOO_LOW))
)
"""`register_read_rules.HOLDING` as a filter, written to match the partial index."""
HELD_BACK = HOLDS_345 & Q(accepted_wh=None, rejected_wh=None)


def _without_meter_today(scope: Scope) -> QuerySet[SiteEntitlement]:
    # The bound on the reason lets the store use its partial index.
    return SiteEntitlement.objects.visible_to(scope).filter(in_force(clock.today()), reason__gte=int(Reason.NO_ACCESS))


def awaiting_meter(scope: Scope) -> QuerySet[SiteEntitlement]:
    """Return eligible sites with an MEC that have had no smart meter and have not refused one, longest wait first."""
    return _without_meter_today(scope).filter(reason__in=WITHOUT_METER).order_by("spell_began", "mprn")


def delays_in_spell() -> QuerySet[MeterDelay]:
    """Return a subquery for the delays noted during each outer entitlement's wait, latest first."""
    return MeterDelay.unscoped.filter(mprn=OuterRef("mprn"), spell_began=OuterRef("spell_began")).order_by("-id")


def overdue_if_began_by() -> date:
    return rules.latest_overdue_start(clock.today(), parameters.terms()(clock.today()))


def has_code() -> Q:
    return Q(
        Exists(FactPeriod.unscoped.filter(in_force(clock.today()), mprn=OuterRef("mprn"), non_participation__gt=""))
    )


def is_unexplained() -> Q:
    return ~has_code() & ~Q(Exists(delays_in_spell()))


def overdue_unexplained(scope: Scope) -> QuerySet[SiteEntitlement]:
    return awaiting_meter(scope).filter(is_unexplained(), spell_began__lte=overdue_if_began_by())


def meter_removed(scope: Scope) -> QuerySet[SiteEntitlement]:
    return _without_meter_today(scope).filter(reason=Reason.SMART_METER_REMOVED).order_by("first_day", "mprn")


def awaiting_data(scope: Scope) -> QuerySet[OpenDay]:
    return OpenDay.objects.visible_to(scope).filter(state=OpenDay.State.WAITING).order_by("read_date", "mprn")


def held_days(scope: Scope) -> QuerySet[OpenDay]:
    return OpenDay.objects.visible_to(scope).filter(state=OpenDay.State.HELD).order_by("read_date", "mprn")


def doubted_days(scope: Scope) -> QuerySet[OpenDay]:
    return OpenDay.objects.visible_to(scope).filter(state=OpenDay.State.DOUBTED).order_by("read_date", "mprn")


def undecided_days(scope: Scope) -> QuerySet[OpenDay]:
    """Return the days on hold, which are the doubted and the held."""
    return OpenDay.objects.visible_to(scope).filter(ON_HOLD).order_by("read_date", "mprn")


def unpaid_sites(scope: Scope) -> Any:
    return UnpaidDay.objects.visible_to(scope).values("mprn").distinct()


def discrepancies(scope: Scope) -> QuerySet[Discrepancy]:
    return Discrepancy.objects.visible_to(scope).filter(now_w__isnull=False)


def unissued_by_day(scope: Scope, since: date) -> Counter[date]:
    """Count each date's unissued site-days: all that are open, less those open only for a register read.

    Indexes alone give both counts, where leaving one state out would read every row of a date that is held.
    """
    open_days = OpenDay.objects.visible_to(scope).filter(read_date__gte=since)
    every, for_register = (
        Counter(dict(rows.values_list("read_date").annotate(days=Count("*"))))
        for rows in (open_days, open_days.filter(state=OpenDay.State.REGISTER_CAME))
    )
    return every - for_register


def _unmatched(scope: Scope) -> QuerySet[UnmatchedReads]:
    return UnmatchedReads.objects.visible_to(scope).filter(mprn__range=MPRN_RANGES[ROI]).order_by("mprn")


def no_meter_point(scope: Scope) -> QuerySet[UnmatchedReads]:
    return _unmatched(scope).filter(~Exists(MeterPoint.unscoped.filter(mprn=OuterRef("mprn"))))


def no_mec(scope: Scope) -> QuerySet[UnmatchedReads]:
    """Return registered sites that have had no generator on record at any time since they last exported."""
    generator = SiteEntitlement.unscoped.filter(
        mprn=OuterRef("mprn"), last_day__gte=OuterRef("last_export_day"), spell_began__isnull=False
    )
    registered = Exists(MeterPoint.unscoped.filter(mprn=OuterRef("mprn")))
    return _unmatched(scope).filter(registered, ~Exists(generator), last_export_day__isnull=False)


def doubted_reads(scope: Scope) -> QuerySet[DoubtedRead]:
    return DoubtedRead.objects.visible_to(scope).order_by("-read_date", "-mprn", "-doubt")


def held_back_reads(scope: Scope) -> QuerySet[DoubtedRead]:
    return doubted_reads(scope).filter(HELD_BACK)


def waiting_forms(scope: Scope) -> QuerySet[Application]:
    return Application.objects.visible_to(scope).filter(state=Application.State.WAITING)
