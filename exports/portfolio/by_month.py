"""Each month's actual, deemed and waiting days, from the suppliers' totals."""

from collections import Counter

from django.db.models import F, QuerySet, Sum

from exports.models import SupplierTotal
from exports.portfolio import by_site, due, holdings
from exports.portfolio.by_site import Figures
from exports.portfolio.due import ReportDates
from portal.market import clock
from portal.reports.kinds import ReportRequest
from portal.store import bulk

HELD = {"days": Sum(F("sent_days") - F("withdrawn_days")), "w": Sum(F("sent_w") - F("withdrawn_w"))}
"""Aggregates over totals: the number of site-days that suppliers now hold, and the sum of their watts."""


def totals(request: ReportRequest) -> QuerySet[SupplierTotal]:
    """Return the suppliers' totals for the report's dates. They cover every site, whichever sites were requested."""
    return SupplierTotal.objects.visible_to(request.scope).filter(request.days("read_date"))


def months(request: ReportRequest) -> dict[clock.DateRange, Figures]:
    """Return the figures of each month that has a held or waiting day, for those requested dates that have ended."""
    dates = ReportDates(request)
    by_month = _of_some_sites(request, dates) if request.sites() else _of_every_site(request, dates)
    return {span: figures for span, figures in by_month.items() if figures.days or figures.waiting_days}


def _of_some_sites(request: ReportRequest, dates: ReportDates) -> dict[clock.DateRange, Figures]:
    mprns = [site["mprn"] for site in by_site.sites(request)]
    site_counts = Counter(row[1:] for row in bulk.fetch(due.entitlements(request, dates), *due.ENTITLEMENT_FIELDS))
    by_month = {}
    for span in dates.months():
        month = dates.within(*span)
        if month.to_search():
            by_month[span] = by_site.total(request, month, mprns)
        else:  # before anything was issued, every day that is due waits
            days = sum(sites * month.due_bits(*entitlement).bit_count() for entitlement, sites in site_counts.items())
            by_month[span] = Figures(waiting_days=days, due_days=days)
    return by_month


def _of_every_site(request: ReportRequest, dates: ReportDates) -> dict[clock.DateRange, Figures]:
    spans = {first.replace(day=1): (first, last) for first, last in dates.months()}
    by_month = {month: Figures() for month in spans}
    if not by_month:
        return {}
    sent = totals(request).filter(read_date__range=(dates.first, dates.last))
    for day, reason, days, sum_w in sent.values_list("read_date", "reason").annotate(**HELD):
        by_month[day.replace(day=1)].add(reason, days, sum_w)
    for day, sites in due.by_date(request, dates).items():
        by_month[day.replace(day=1)].due_days += sites
    adjustments = _not_due_to_holder(request, dates)
    for month, figures in by_month.items():
        figures.waiting_days = figures.due_days - figures.days + adjustments[spans[month]]
    return {spans[month]: figures for month, figures in by_month.items()}


def _not_due_to_holder(request: ReportRequest, dates: ReportDates) -> Counter[clock.DateRange]:
    """Count, by month, the days that the user holds but is not due, less those due to it but issued to another."""
    months, adjustments = [dates.within(*span) for span in dates.months()], Counter[clock.DateRange]()
    unsure = {month: holdings.out_of_step(request, month) for month in months if month.to_search()}
    entitlements = due.of_sites_cached(request, dates, set().union(*unsure.values()))
    for month, mprns in unsure.items():
        held = holdings.held(request.scope, month, mprns)
        theirs = sum(days.theirs.bit_count() for days in held.values())
        issued_and_due = (held[mprn].issued & month.due_bits(*one) for mprn, *one in entitlements if mprn in held)
        adjustments[month.first, month.last] = theirs - sum(map(int.bit_count, issued_and_due))
    return adjustments
