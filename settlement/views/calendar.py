"""The calendar of settlement dates."""

from calendar import Calendar, day_abbr
from collections import Counter
from datetime import date
from typing import Any, NamedTuple

from django.http import HttpResponse
from django.shortcuts import render

from portal.access.routes import Request
from portal.market import clock
from portal.market.wording import counted
from portal.web.links import date_or_404, offered
from portal.web.tags import Badge, can_open
from settlement import dates
from settlement.models import BlockedRun, Kind
from settlement.runs import changed_dates, timetable
from settlement.runs.timetable import DateState
from settlement.views.lookups import for_staff, new_run_url, url


class Mark(NamedTuple):
    text: str
    badge_tone: str
    tone: str
    run_id: int | None = None


def _marks(state: DateState, today: date) -> list[Mark]:
    """Return a date's labels in the calendar, with the most important last."""
    marks = [Mark(f"{kind} by the earlier system", "good", "a") for kind in state.earlier]
    marks += [Mark(f"{Kind(kind).label} approved", "good", "a", run_id) for kind, run_id in state.approved.items()]
    marks += [Mark(f"{Kind(kind).label} draft", "info", "c", run_id) for kind, run_id in state.drafts.items()]
    if kind := state.due_kind(today):
        marks.append(Mark(f"{kind} due", "warn", "b"))
    if state.lacks_history:
        marks.append(Mark("History incomplete", "plain", "e"))
    is_awaited = state.due_on and state.day < today and not state.is_empty
    return marks or ([Mark("Not yet due", "plain", "e")] if is_awaited else [])


def _cell(state: DateState, today: date) -> dict[str, Any]:
    marks = _marks(state, today)
    run_ids = [mark.run_id for mark in marks if mark.run_id]
    link = url("runs", date=state.day) if len(run_ids) > 1 else url("run", run_ids[0]) if run_ids else ""
    return {"day": state.day, "marks": marks, "tone": marks[-1].tone if marks else "", "url": link}


def _month_row(states: list[DateState], today: date, may_draft: bool) -> dict[str, Any]:
    counts = Counter(mark[:2] for state in states for mark in _marks(state, today))
    ended = [state for state in states if state.day < today]
    undrafted = (
        (kind, clock.spans_of(s.day for s in ended if not {kind, Kind.M13} & {*s.approved, *s.drafts, *s.earlier}))
        for kind in ([Kind.M13] if states[0].m13_due_on and states[0].m13_due_on <= today else [Kind.M4, Kind.M13])
    )
    offer = next(((f"Draft {kind}", new_run_url(kind, *spans[0])) for kind, spans in undrafted if spans), None)
    return {
        "month": states[0].day,
        "due_on": states[0].due_on,
        "m13_due_on": states[0].m13_due_on,
        "badges": [
            Badge(text if days == len(states) else f"{text} ({counted(days, 'day')})", tone)
            for (text, tone), days in counts.items()
        ],
        "offer": offer if may_draft else None,
    }


@for_staff
def calendar(request: Request) -> HttpResponse:
    today = clock.today()
    requested = date_or_404(f"{request.GET['month']}-01") if request.GET.get("month") else None
    span = timetable.watched(today)
    if requested and not span[0] <= requested <= span[1]:
        span = timetable.watched(requested)
    states = timetable.states(span)
    pressing = [day for day, state in states.items() if state.drafts or state.due_kind(today)]
    month = requested or (pressing[0] if pressing else today).replace(day=1)
    may_draft = can_open(request.scope, url("new-run"))
    rows = [_month_row([states[d] for d in clock.days(*one)], today, may_draft) for one in dates.by_month(*span)]
    weeks = Calendar().monthdatescalendar(month.year, month.month)
    context = {
        "title": "Settlement calendar",
        "actions": offered(request, ("Draft a run", url("new-run")), ("Changed since approval", url("changed"))),
        "changed": changed_dates.count(),
        "blocked": BlockedRun.objects.visible_to(request.scope).order_by("first_day"),
        "month": month,
        "earlier": month - clock.DAY,
        "later": clock.month_bounds(month)[1] + clock.DAY if month < today.replace(day=1) else None,
        "weekdays": list(day_abbr),
        "weeks": [[_cell(states[day], today) if day.month == month.month else None for day in week] for week in weeks],
        "months": [row for row in reversed(rows) if row["badges"]],
        "span": span,
        "before_span": span[0] - clock.DAY,
    }
    return render(request, "settlement/calendar.html", context)
