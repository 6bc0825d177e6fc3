"""The calendar panel, which shows a month of one site's days."""

from calendar import Calendar, day_abbr
from datetime import date
from decimal import Decimal
from typing import Any

from django.urls import reverse

from exports.explanations.days import Day, Site, Status
from portal.market import clock
from portal.web.links import address
from portal.web.slots import Panel

FIRST_MONTH, LAST_MONTH = date(clock.YEARS[0], 1, 1), date(clock.YEARS[-1], 12, 1)
TONES = {
    Status.ACTUAL: "a",
    Status.DEEMED: "b",
    Status.WAITING: "c",
    Status.HELD: "c",
    Status.DOUBTED: "c",
    Status.NEXT_RUN: "c",
    Status.NEEDS_BACKFILL: "c",
    Status.NOT_IN_HISTORY: "e",
    Status.WITHDRAWN: "d",
    Status.NOT_DUE: "e",
}


def parse_month(text: str, otherwise: date) -> date:
    try:
        day = date.fromisoformat(f"{text}-01")
    except ValueError:
        return otherwise
    return day if FIRST_MONTH <= day <= LAST_MONTH else otherwise


def calendar(site: Site, month: date, chosen: date | None = None) -> Panel:
    first, last = clock.month_bounds(month)
    days = {day.read_date: day for day in site.days(clock.days(first, last))}
    totals = []
    for status in (Status.ACTUAL, Status.DEEMED):
        issued = [day.kwh or Decimal() for day in days.values() if day.status == status and site.may_name(day.holder)]
        totals.append((status.label, len(issued), sum(issued)))
    context = {
        "mprn": site.mprn,
        "month": first,
        "earlier": first - clock.DAY if first > FIRST_MONTH else None,
        "later": last + clock.DAY if first < LAST_MONTH else None,
        "weeks": [
            [_cell(site, day, days.get(day), day == chosen) if first <= day <= last else None for day in week]
            for week in Calendar().monthdatescalendar(first.year, first.month)
        ],
        "totals": totals,
        "statement": days
        and first < site.today
        and address("exports:statement", site.mprn, **{"from": first, "to": last}),
        "weekdays": list(day_abbr),
    }
    return Panel("exports/calendar.html", context)


def _cell(site: Site, read_date: date, day: Day | None, is_chosen: bool) -> dict[str, Any]:
    if day is None:
        return {"date": read_date, "label": "Not yours"}
    has_ended = read_date < site.today
    return {
        "date": read_date,
        "url": reverse("exports:why", args=[site.mprn, read_date]),
        "label": day.status.label if has_ended else "",
        "tone": TONES.get(day.status) if has_ended else None,
        "is_late": day.has_late_data,
        "is_chosen": is_chosen,
    }
