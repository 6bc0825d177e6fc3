"""Counts of each read date's site-days by state, as the last run left them."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from django.db.models import Count, Q, Sum

from exports import rules
from exports.models import OpenDay, SupplierTotal
from exports.portfolio import due
from exports.rules import MEC_UNITS, Reason
from portal.access.scope import Scope
from portal.market import clock
from portal.reports.kinds import ReportRequest

State = OpenDay.State


@dataclass
class ReadDate:
    """The number of a read date's site-days in each state."""

    read_date: date
    expected: int
    actual: int = 0
    deemed: int = 0
    waiting: int = 0
    unfinished: int = 0
    doubted: int = 0
    held: int = 0
    metered_w: int = 0
    metered_mec_units: int = 0

    @property
    def left(self) -> int:
        """Return how many are left to the next run or a backfill. Issued days that are no longer due can hide some."""
        seen = self.actual + self.deemed + self.waiting + self.unfinished + self.doubted + self.held
        return max(self.expected - seen, 0)

    @property
    def kwh_per_kw(self) -> Fraction | None:
        """Return the yield of the whole days that meters sent, believed or not, so that a wrong feed stands out."""
        return Fraction(self.metered_w * MEC_UNITS, 2000 * self.metered_mec_units) if self.metered_mec_units else None


def read_dates(scope: Scope, first: date, last: date) -> list[ReadDate]:
    request = ReportRequest(scope, first, last)
    expected = Counter(due.by_date(request, due.ReportDates(request)))
    by_date = {day: ReadDate(day, expected[day]) for day in clock.days(first, last)}
    totals = SupplierTotal.objects.visible_to(scope).filter(read_date__range=(first, last)).values_list("read_date")
    is_actual = Q(reason=Reason.ACTUAL)
    for day, actual, deemed, sum_w, mec_units in totals.annotate(
        actual=Sum("first_days", filter=is_actual, default=0),
        deemed=Sum("first_days", filter=~is_actual, default=0),
        w=Sum("first_w", filter=is_actual, default=0),
        mec=Sum("first_mec_units", filter=is_actual, default=0),
    ):
        by_date[day] = ReadDate(day, expected[day], actual, deemed, metered_w=sum_w, metered_mec_units=mec_units)
    open_days = OpenDay.objects.visible_to(scope).filter(read_date__range=(first, last)).values_list("read_date")
    is_waiting, is_whole = Q(state=State.WAITING), Q(reason__in=list(rules.DEEMED_AS))
    for day, waiting, unfinished, doubted, held, sum_w, mec_units in open_days.annotate(
        waiting=Count("mprn", filter=is_waiting & Q(reason=None)),
        unfinished=Count("mprn", filter=is_waiting & Q(reason=Reason.AWAITING_REST_OF_DAY)),
        doubted=Count("mprn", filter=Q(state=State.DOUBTED)),
        held=Count("mprn", filter=Q(state=State.HELD)),
        w=Sum("sum_w", filter=is_whole, default=0),
        mec=Sum("mec_units", filter=is_whole, default=0),
    ):
        row = by_date[day]
        row.waiting, row.unfinished, row.doubted, row.held = waiting, unfinished, doubted, held
        row.metered_w += sum_w
        row.metered_mec_units += mec_units
    return list(by_date.values())
