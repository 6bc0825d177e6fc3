"""Counts of each read date's site-days by state. The states add up to the sites that are due a value."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any

from django.db.models import Count, Q, Sum

from exports import rules
from exports.models import OpenDay, Recheck
from exports.portfolio import by_month, due, holdings, moved_days
from exports.portfolio.due import ReportDates
from exports.rules import MEC_UNITS, Reason
from portal.access.scope import Scope
from portal.market import clock
from portal.register.models import in_force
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
    no_longer_due: int = 0
    """The days that a supplier still holds, though the register now makes them due nothing. They are not expected."""
    metered_w: int = 0
    metered_mec_units: int = 0

    @property
    def left(self) -> int:
        """Return how many are left to the next run or a backfill."""
        seen = self.actual + self.deemed + self.waiting + self.unfinished + self.doubted + self.held
        return self.expected - seen

    @property
    def kwh_per_kw(self) -> Fraction | None:
        """Return the yield of the whole days that meters sent, believed or not, so that a wrong feed stands out."""
        return Fraction(self.metered_w * MEC_UNITS, 2000 * self.metered_mec_units) if self.metered_mec_units else None


def read_dates(scope: Scope, first: date, last: date) -> list[ReadDate]:
    request = ReportRequest(scope, first, last)
    dates = ReportDates(request)
    expected = Counter(due.by_date(request, dates))
    by_date = {day: ReadDate(day, expected[day]) for day in clock.days(first, last)}
    _add_issued(request, by_date)
    for day, counts in _open_days(OpenDay.objects.visible_to(scope).filter(read_date__range=(first, last))).items():
        _add_open(by_date[day], counts)
    _take_out_not_due(request, dates, by_date)
    return list(by_date.values())


def _add_issued(request: ReportRequest, by_date: dict[date, ReadDate]) -> None:
    """Count the days that suppliers hold now, with their latest values."""
    mec_changes = moved_days.change_in_actual_mec_units(request)
    totals = by_month.totals(request).values_list("read_date", "reason")
    for day, reason, days, sum_w, mec_units in totals.annotate(**by_month.HELD, mec=Sum("first_mec_units")):
        row = by_date[day]
        if reason == Reason.ACTUAL:
            row.actual, row.metered_w, row.metered_mec_units = days, sum_w, mec_units + mec_changes[day]
        else:
            row.deemed += days


def _open_days(open_days: Any) -> dict[date, dict[str, int]]:
    """Return each date's counts of some open days, by the fields of `ReadDate`."""
    is_waiting, is_unfinished = Q(state=State.WAITING), Q(reason=Reason.AWAITING_REST_OF_DAY)
    is_whole = Q(reason__in=list(rules.DEEMED_AS))
    rows = open_days.values("read_date").annotate(
        waiting=Count("mprn", filter=is_waiting & ~is_unfinished),
        unfinished=Count("mprn", filter=is_waiting & is_unfinished),
        doubted=Count("mprn", filter=Q(state=State.DOUBTED)),
        held=Count("mprn", filter=Q(state=State.HELD)),
        metered_w=Sum("sum_w", filter=is_whole, default=0),
        metered_mec_units=Sum("mec_units", filter=is_whole, default=0),
    )
    return {row.pop("read_date"): row for row in rows}


def _add_open(row: ReadDate, counts: dict[str, int], sign: int = 1) -> None:
    for field, count in counts.items():
        setattr(row, field, getattr(row, field) + sign * count)


def _take_out_not_due(request: ReportRequest, dates: ReportDates, by_date: dict[date, ReadDate]) -> None:
    """Take out the days that a run issued or left open, but that the register now makes due nothing."""
    mprns = holdings.out_of_step(request, dates)
    not_due = dict.fromkeys(mprns, dates.bits(dates.first, dates.last))
    for mprn, *entitlement in due.of_sites_cached(request, dates, mprns):
        not_due[mprn] &= ~dates.due_bits(*entitlement)
    not_due = {mprn: bits for mprn, bits in not_due.items() if bits}
    held = holdings.held(request.scope, dates, not_due)
    rechecked = set(Recheck.objects.filter(in_force(dates.first, dates.last)).values_list("mprn", flat=True))
    kinds = Counter((bits & held[mprn].theirs, bits & held[mprn].actual) for mprn, bits in not_due.items())
    unseen = {mprn: not_due[mprn] & ~held[mprn].issued for mprn in rechecked & not_due.keys()}
    for day in clock.days(dates.first, dates.last):
        row, bit = by_date[day], dates.bits(day, day)
        row.no_longer_due = sum(sites for (theirs, _), sites in kinds.items() if theirs & bit)
        actual = sum(sites for (_, actual), sites in kinds.items() if actual & bit)
        row.actual -= actual
        row.deemed -= row.no_longer_due - actual
        if perhaps_open := [mprn for mprn, bits in unseen.items() if bits & bit]:
            open_days = OpenDay.objects.visible_to(request.scope).filter(read_date=day, mprn__among=perhaps_open)
            for counts in _open_days(open_days).values():
                _add_open(row, counts, -1)
