"""How far each read date has got, as the last run left it."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from django.db.models import Case, Count, F, Q, Sum, Value, When
from django.db.models.functions import Greatest, Least

from exports import parameters, rules
from exports.models import DayCount, OpenDay, Standing
from exports.rules import MEC_UNITS, Due, Reason
from portal.access.scope import Scope
from portal.market import clock
from portal.register.models import in_force

State = OpenDay.State


@dataclass
class ReadDate:
    """Figures are site-days."""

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
        """For the next run or a backfill. Days that were issued and are no longer due can hide some."""
        seen = self.actual + self.deemed + self.waiting + self.unfinished + self.doubted + self.held
        return max(self.expected - seen, 0)

    @property
    def kwh_per_kw(self) -> Fraction | None:
        """Of the whole days that the meters sent, believed or not, so that a feed that is wrong stands out."""
        return Fraction(self.metered_w * MEC_UNITS, 2000 * self.metered_mec_units) if self.metered_mec_units else None


def read_dates(scope: Scope, first: date, last: date) -> list[ReadDate]:
    expected = _expected(scope, first, last)
    found = {day: ReadDate(day, expected[day]) for day in clock.days(first, last)}
    counted = DayCount.objects.visible_to(scope).filter(read_date__range=(first, last)).values_list("read_date")
    known_w = Sum("actual_w", filter=Q(actual_mec_units__isnull=False), default=0)
    sums = (Sum("actual"), Sum("deemed"))
    for day, actual, deemed, sum_w, mec_units in counted.annotate(*sums, w=known_w, mec=Sum("actual_mec_units")):
        found[day] = ReadDate(day, expected[day], actual, deemed, metered_w=sum_w, metered_mec_units=mec_units or 0)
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
        row = found[day]
        row.waiting, row.unfinished, row.doubted, row.held = waiting, unfinished, doubted, held
        row.metered_w += sum_w
        row.metered_mec_units += mec_units
    return list(found.values())


def _expected(scope: Scope, first: date, last: date) -> Counter[date]:
    """How many sites the register, as it stands, makes due something on each date."""
    standings, terms_on = Standing.objects.visible_to(scope), parameters.terms()
    is_plain = Q(first_day__lte=first, last_day__gte=last, reason=int(Reason.METERED))
    groups = defaultdict(list, {(Reason.METERED, None): [(first, last, standings.filter(is_plain).count())]})
    others = standings.filter(in_force(first, last), ~is_plain).values_list(
        "reason",
        Case(When(reason=int(Reason.AWAITING_METER), then=F("spell_began"))),
        Greatest("first_day", Value(first)),
        Least("last_day", Value(last)),
    )
    for reason, spell_began, *span in others.annotate(Count("mprn")):
        groups[reason, spell_began].append(tuple(span))
    found = Counter[date]()
    for (reason, spell_began), spans in groups.items():
        for day in clock.days(first, last):
            if rules.DUE[rules.reason_on(day, reason, spell_began, terms_on(day))] is not Due.NOTHING:
                found[day] += sum(count for start, end, count in spans if start <= day <= end)
    return found
