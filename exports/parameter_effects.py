"""The effect of a change to a parameter that decides export payments.

It reads the suppliers' totals and the sites' entitlements, and never the site-days, which are too many for a page.
"""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from django.db.models import Count, Max

from exports import parameters, register_read_rules, rules
from exports.models import Run, SiteEntitlement, SupplierTotal
from exports.reads.intervals import kwh
from exports.rules import Due, Reason, Terms
from portal.market import clock
from portal.market.clock import DateRange
from portal.operations.effect_tables import EffectTable, supplier_rows
from portal.operations.parameters import Parameter
from portal.register.models import in_force
from portal.web.tags import number

EXAMPLE_MEC_KW = 4
_FACTORS = (parameters.CAPACITY_FACTOR, parameters.EXPORT_FACTOR)
_Sums = dict[str, list[int]]


class _Period(NamedTuple):
    """Consecutive read dates that a run has covered or that have issued days, over which the terms do not change."""

    first_day: date
    last_day: date
    before: Terms
    after: Terms


def tables(parameter: Parameter[Any], value: Any, dates: DateRange) -> Iterator[EffectTable]:
    new_value = {parameters.field_of(parameter): value}
    periods = list(_periods(new_value, dates))
    if parameter in _FACTORS:
        yield _issued_table(_deemed_again(periods), is_estimate=True)
    else:
        starting, stopping = _starting_and_stopping(periods)
        yield _issued_table(_before_day_one(periods) if parameter == parameters.DAY_ONE else stopping)
        if starting:
            yield _starting_table(starting)
    before = parameters.terms()(dates[0])
    yield _example_table(parameter, dates[0], before, before._replace(**new_value))


def _periods(new_value: dict[str, Any], dates: DateRange) -> Iterator[_Period]:
    terms_on = parameters.terms()
    runs = Run.unscoped.filter(in_force(*dates)).values_list("first_day").annotate(last=Max("last_day"))
    covered = {day for first, last in runs for day in clock.days(max(first, dates[0]), min(last, dates[1]))}
    covered |= set(SupplierTotal.unscoped.filter(read_date__range=dates).values_list("read_date", flat=True).distinct())
    for span in clock.spans_of(covered):
        for before, group in groupby(clock.days(*span), terms_on):
            days = list(group)
            if (after := before._replace(**new_value)) != before:
                yield _Period(days[0], days[-1], before, after)


def _totals(period: _Period) -> list[SupplierTotal]:
    return list(SupplierTotal.unscoped.filter(read_date__range=(period.first_day, period.last_day)))


def _add(sums: _Sums, supplier_id: str, *figures: int) -> None:
    so_far = sums.get(supplier_id, [0] * len(figures))
    sums[supplier_id] = [a + b for a, b in zip(so_far, figures, strict=True)]


def _deemed_again(periods: list[_Period]) -> _Sums:
    """Return each supplier's deemed days, their watts as issued, and an estimate of their watts with the new factor."""
    sums: _Sums = {}
    for period in periods:
        for total in _totals(period):
            if rules.DUE[total.reason] is Due.DEEMED and (days := total.sent_days - total.withdrawn_days):
                _add(sums, total.supplier_id, days, total.sent_w - total.withdrawn_w, _estimate_w(total, period))
    return sums


def _estimate_w(total: SupplierTotal, period: _Period) -> int:
    """Estimate the watts of a total's deemed days with the new factor.

    A total has the MECs of its first issues only. So once a day has moved or been replaced, its watts are scaled.
    """
    old, new = (terms.capacity_factor_percent * terms.export_factor_percent for terms in (period.before, period.after))
    if old and (total.withdrawn_days or total.sent_days != total.first_days):
        return round((total.sent_w - total.withdrawn_w) * new / old)
    return rules.deemed_w(total.first_mec_units, period.after) * clock.half_hours(total.read_date)


def _before_day_one(periods: list[_Period]) -> _Sums:
    """Return each supplier's issued days that the new Day 1 leaves out, their watts as issued, and zero."""
    sums: _Sums = {}
    for period in periods:
        for total in _totals(period):
            days = total.sent_days - total.withdrawn_days
            if days and period.before.day_one <= total.read_date < period.after.day_one:
                _add(sums, total.supplier_id, days, total.sent_w - total.withdrawn_w, 0)
    return sums


def _starting_and_stopping(periods: list[_Period]) -> tuple[_Sums, _Sums]:
    """Return two sets of sums by supplier, for the past days that the change makes due and those that it stops.

    The first has metered days, deemed days and deemed watts. The second has days, deemed watts and zero.
    """
    starting: _Sums = {}
    stopping: _Sums = {}
    for first_day, last_day, before, after in periods:
        sites = SiteEntitlement.unscoped.filter(in_force(first_day, last_day))
        if before.day_one == after.day_one:
            sites = sites.filter(reason=int(Reason.AWAITING_METER))
        elif not after.day_one < before.day_one > first_day:
            continue  # `_before_day_one` counts what a later Day 1 stops
        fields = "supplier_id", "reason", "spell_began", "mec_units", "first_day", "last_day"
        for supplier_id, reason, began, mec_units, first, last, count in sites.values_list(*fields).annotate(
            Count("mprn")
        ):
            was, now = (_first_due(reason, began, terms) for terms in (before, after))
            first, last = max(first, first_day, min(was, now)), min(last, last_day, max(was, now) - clock.DAY)
            if first > last:
                continue
            days = count * clock.day_count(first, last)
            sum_w = (
                count
                * rules.deemed_w(mec_units, before)
                * register_read_rules.half_hours_between(first - clock.DAY, last)
            )
            if now > was:
                _add(stopping, supplier_id, days, sum_w, 0)
            else:
                _add(starting, supplier_id, *((days, 0, 0) if reason == Reason.METERED else (0, days, sum_w)))
    return starting, stopping


def _first_due(reason: int, spell_began: date | None, terms: Terms) -> date:
    """Return the first date on which `rules.reason_on` gives an entitlement a value."""
    if reason == Reason.AWAITING_METER and spell_began:
        return max(terms.day_one, rules.deeming_starts(spell_began, terms))
    return terms.day_one if rules.is_due(reason) else clock.FOREVER


def _issued_table(sums: _Sums, is_estimate: bool = False) -> EffectTable:
    title = "Issued days that would differ"
    if not sums:
        return EffectTable(title, "No issued day is affected.")
    note = "These days stay as issued and become discrepancies, for which staff can then draft a replacement."
    if is_estimate:
        note += " The new kWh are estimated from each supplier's totals. The replacement gives the exact figures."
    figures = {supplier: (days, kwh(old), kwh(new), kwh(new - old)) for supplier, (days, old, new) in sums.items()}
    headings = "Supplier", "Site-days", "Issued kWh", "New kWh", "Difference in kWh"
    return EffectTable(title, note, headings, supplier_rows(figures, (0, 1, 1, 1)))


def _starting_table(sums: _Sums) -> EffectTable:
    return EffectTable(
        "Past days that would become due",
        "The next daily run issues any of these that the supplier does not already have, with no further approval.",
        ("Supplier", "Metered site-days", "Deemed site-days", "Deemed kWh"),
        supplier_rows({supplier: (*days, kwh(sum_w)) for supplier, (*days, sum_w) in sums.items()}, (0, 0, 1)),
    )


def _example_table(parameter: Parameter[Any], day: date, before: Terms, after: Terms) -> EffectTable:
    """Show what a site with no smart meter is deemed over the year that begins on `day`, under each set of terms."""
    waits = parameter in (parameters.METER_WAIT, parameters.METER_WAIT_FROM)
    reason = Reason.AWAITING_METER if waits else Reason.INELIGIBLE

    def figures(terms: Terms) -> tuple[str, ...]:
        day_kwh = kwh(48 * rules.deemed_w(EXAMPLE_MEC_KW * rules.MEC_UNITS, terms))
        days = sum(rules.is_due(rules.reason_on(day + n * clock.DAY, reason, day, terms)) for n in range(365))
        return number(day_kwh, 3), number(days), number(days * day_kwh, 1)

    site = "begins to wait for a smart meter on that date" if waits else "is not eligible for a smart meter"
    return EffectTable(
        "What a typical site would be deemed",
        f"An example for 365 days from {clock.spoken(day)}. The site has an MEC of {EXAMPLE_MEC_KW} kW, and {site}.",
        ("Value", "kWh per deemed day", "Deemed days", "Total kWh"),
        [("Old", *figures(before)), ("New", *figures(after))],
    )
