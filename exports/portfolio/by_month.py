"""Each month's actual, deemed and waiting days, from the suppliers' totals."""

from collections import Counter, defaultdict
from datetime import date

from django.db.models import F, QuerySet, Sum

from exports.models import Recheck, SupplierTotal, UndueDay
from exports.portfolio import by_site, due
from exports.portfolio.by_site import Figures
from exports.portfolio.due import Dates
from portal.market import clock
from portal.register.models import in_force
from portal.reports.kinds import Asked
from portal.store import bulk

HELD = {"days": Sum(F("sent_days") - F("withdrawn_days")), "w": Sum(F("sent_w") - F("withdrawn_w"))}
"""Of some totals: the site-days that their suppliers now hold, and their watts."""


def totals(asked: Asked) -> QuerySet[SupplierTotal]:
    """They are of every site, whichever were asked for."""
    return SupplierTotal.objects.visible_to(asked.scope).filter(asked.days("read_date"))


def months(asked: Asked) -> dict[clock.Span, Figures]:
    """Each month, as far as it was asked for and has ended, that has a day which is held or waits."""
    dates = Dates(asked)
    found = _of_some_sites(asked, dates) if asked.sites() else _of_every_site(asked, dates)
    return {span: figures for span, figures in found.items() if figures.days or figures.waiting_days}


def _of_some_sites(asked: Asked, dates: Dates) -> dict[clock.Span, Figures]:
    mprns = [site["mprn"] for site in by_site.sites(asked)]
    alike = Counter(row[1:] for row in bulk.fetch(due.standings(asked, dates), *by_site.STANDING))
    found = {}
    for span in dates.months():
        month = dates.within(*span)
        if month.to_search():
            found[span] = by_site.total(asked, month, mprns)
        else:  # before anything was issued, every day that is due waits
            days = sum(sites * month.due_days(*standing) for standing, sites in alike.items())
            found[span] = Figures(waiting_days=days, due_days=days)
    return found


def _of_every_site(asked: Asked, dates: Dates) -> dict[clock.Span, Figures]:
    spans = {first.replace(day=1): (first, last) for first, last in dates.months()}
    found = {month: Figures() for month in spans}
    if not found:
        return {}
    sent = totals(asked).filter(read_date__range=(dates.first, dates.last))
    for day, reason, days, sum_w in sent.values_list("read_date", "reason").annotate(**HELD):
        found[day.replace(day=1)].add(reason, days, sum_w)
    for day, sites in due.by_date(asked, dates).items():
        found[day.replace(day=1)].due_days += sites
    out_of_step = _out_of_step(dates)
    for month, figures in found.items():
        apart = by_site.total(asked, dates.within(*spans[month]), out_of_step[month])
        figures.waiting_days = (figures.due_days - apart.due_days) - (figures.days - apart.days) + apart.waiting_days
    return {spans[month]: figures for month, figures in found.items()}


def _out_of_step(dates: Dates) -> dict[date, set[int]]:
    """`holdings.out_of_step`, for each month."""
    found = defaultdict(set)
    undue = UndueDay.unscoped.filter(read_date__range=(dates.first, dates.last))
    for day, mprn in undue.values_list("read_date", "mprn"):
        found[day.replace(day=1)].add(mprn)
    spans = dates.months()
    rechecks = Recheck.objects.filter(in_force(dates.first, dates.last))
    for mprn, first_day, last_day in rechecks.values_list("mprn", "first_day", "last_day"):
        for first, last in spans:
            if first <= last_day and first_day <= last:
                found[first.replace(day=1)].add(mprn)
    return found
