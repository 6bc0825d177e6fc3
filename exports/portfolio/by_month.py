"""Each month's actual, deemed and waiting days, from the suppliers' totals."""

from collections import Counter

from django.db.models import F, QuerySet, Sum

from exports.models import SupplierTotal
from exports.portfolio import by_site, due, holdings
from exports.portfolio.by_site import Figures
from exports.portfolio.due import Dates
from portal.market import clock
from portal.reports.kinds import Asked
from portal.store import bulk

HELD = {"days": Sum(F("sent_days") - F("withdrawn_days")), "w": Sum(F("sent_w") - F("withdrawn_w"))}
"""Of some totals: the site-days that their suppliers now hold, and their watts."""


def totals(asked: Asked) -> QuerySet[SupplierTotal]:
    """They are of every site, whichever were asked for."""
    return SupplierTotal.objects.visible_to(asked.scope).filter(asked.days("read_date"))


def months(asked: Asked) -> dict[clock.DateRange, Figures]:
    """Each month, as far as it was asked for and has ended, that has a day which is held or waits."""
    dates = Dates(asked)
    found = _of_some_sites(asked, dates) if asked.sites() else _of_every_site(asked, dates)
    return {span: figures for span, figures in found.items() if figures.days or figures.waiting_days}


def _of_some_sites(asked: Asked, dates: Dates) -> dict[clock.DateRange, Figures]:
    mprns = [site["mprn"] for site in by_site.sites(asked)]
    alike = Counter(row[1:] for row in bulk.fetch(due.standings(asked, dates), *due.STANDING))
    found = {}
    for span in dates.months():
        month = dates.within(*span)
        if month.to_search():
            found[span] = by_site.total(asked, month, mprns)
        else:  # before anything was issued, every day that is due waits
            days = sum(sites * month.due_bits(*standing).bit_count() for standing, sites in alike.items())
            found[span] = Figures(waiting_days=days, due_days=days)
    return found


def _of_every_site(asked: Asked, dates: Dates) -> dict[clock.DateRange, Figures]:
    spans = {first.replace(day=1): (first, last) for first, last in dates.months()}
    found = {month: Figures() for month in spans}
    if not found:
        return {}
    sent = totals(asked).filter(read_date__range=(dates.first, dates.last))
    for day, reason, days, sum_w in sent.values_list("read_date", "reason").annotate(**HELD):
        found[day.replace(day=1)].add(reason, days, sum_w)
    for day, sites in due.by_date(asked, dates).items():
        found[day.replace(day=1)].due_days += sites
    astray = _not_due_to_holder(asked, dates)
    for month, figures in found.items():
        figures.waiting_days = figures.due_days - figures.days + astray[spans[month]]
    return {spans[month]: figures for month, figures in found.items()}


def _not_due_to_holder(asked: Asked, dates: Dates) -> Counter[clock.DateRange]:
    """Each month's days that the asker holds and is not due, less those that it is due and were issued to another."""
    months, found = [dates.within(*span) for span in dates.months()], Counter[clock.DateRange]()
    unsure = {month: holdings.out_of_step(asked, month) for month in months if month.to_search()}
    standings = due.of_same_sites(asked, dates, set().union(*unsure.values()))
    for month, mprns in unsure.items():
        held = holdings.held(asked.scope, month, mprns)
        theirs = sum(days.theirs.bit_count() for days in held.values())
        issued_and_due = (held[mprn].issued & month.due_bits(*one) for mprn, *one in standings if mprn in held)
        found[month.first, month.last] = theirs - sum(map(int.bit_count, issued_and_due))
    return found
