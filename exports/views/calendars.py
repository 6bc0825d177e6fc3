"""The calendar panel, which shows a month of one site's days."""

from calendar import Calendar, day_abbr
from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.urls import reverse

from exports.explanations.causes import cause_of
from exports.explanations.days import Day, Site
from exports.explanations.states import DayState
from portal.market import clock
from portal.web.links import address
from portal.web.slots import Panel

FIRST_MONTH, LAST_MONTH = date(clock.YEARS[0], 1, 1), date(clock.YEARS[-1], 12, 1)


class KeyRow(NamedTuple):
    """A line of the calendar's key: a state, and the month's days that are in it."""

    state: DayState
    days: int
    kwh: Decimal | None
    causes: list[tuple[str, str]]
    """Each cause's label, and the days of the month that it applies to."""


def parse_month(text: str, otherwise: date) -> date:
    try:
        day = date.fromisoformat(f"{text}-01")
    except ValueError:
        return otherwise
    return day if FIRST_MONTH <= day <= LAST_MONTH else otherwise


def calendar(site: Site, month: date, chosen: date | None = None) -> Panel:
    first, last = clock.month_bounds(month)
    days = {day.read_date: day for day in site.days(clock.days(first, last))}
    ended = [day for day in days.values() if day.read_date < site.today]
    context = {
        "mprn": site.mprn,
        "month": first,
        "earlier": first - clock.DAY if first > FIRST_MONTH else None,
        "later": last + clock.DAY if first < LAST_MONTH else None,
        "weeks": [
            [_cell(site, day, days.get(day), day == chosen) if first <= day <= last else None for day in week]
            for week in Calendar().monthdatescalendar(first.year, first.month)
        ],
        "key": [_key_row(site, state, ended) for state in DayState],
        "statement": any(day.supplier_id for day in ended)
        and address("exports:statement", site.mprn, **{"from": first, "to": last}),
        "weekdays": list(day_abbr),
    }
    return Panel("exports/calendar.html", context)


def _cell(site: Site, read_date: date, day: Day | None, is_chosen: bool) -> dict[str, Any]:
    if day is None:
        return {"date": read_date, "has_ended": read_date < site.today}
    state = cause_of(site, day).state
    return {
        "date": read_date,
        "url": reverse("exports:why", args=[site.mprn, read_date]),
        "state": state if read_date < site.today else None,
        "kwh": day.kwh if state.has_value else None,
        "is_late": day.has_late_data,
        "is_chosen": is_chosen,
    }


def _key_row(site: Site, state: DayState, ended: list[Day]) -> KeyRow:
    days = [day for day in ended if cause_of(site, day).state is state]
    dates = defaultdict(list)
    for day in days if state is not DayState.ACTUAL else ():
        dates[cause_of(site, day).label].append(day.read_date)
    kwh = sum((day.kwh or Decimal() for day in days), Decimal()) if state.has_value else None
    return KeyRow(state, len(days), kwh, [(label, _days_of_month(some)) for label, some in dates.items()])


def _days_of_month(dates: list[date]) -> str:
    """Return some dates of one month as text, such as "3 to 5, 9 June"."""
    spans = (f"{first.day}" if first == last else f"{first.day} to {last.day}" for first, last in clock.spans_of(dates))
    return f"{', '.join(spans)} {dates[0]:%B}"
