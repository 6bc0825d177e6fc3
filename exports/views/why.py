"""The "Explain a day" page, which explains what any MPRN got on any date."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.forms import Form
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from exports.explanations import answers, history
from exports.explanations.days import Day, Site
from exports.models import Discrepancy, OpenDay
from exports.reads import intervals
from exports.register_read_rules import half_hours_between
from exports.replacements.changes import REPLACEABLE
from exports.rules import Due
from exports.views import calendars
from exports.views.forms import LookUpForm
from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake.models import Load
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.queries import topics
from portal.web import charts
from portal.web.columns import Col
from portal.web.links import address, date_or_404, offered
from portal.web.slots import Panel
from portal.web.tags import KEY_JOINT

VIEWERS = roles.ROI_READERS | roles.SUPPLIERS
READ_DATE = Col("Read date", "read_date", link=lambda row: reverse("exports:why", args=[row.mprn, row.read_date]))
_BY_HALF_HOUR = "kW in each half-hour"


def kwh_column(heading: str, field: str) -> Col:
    """Return the column for a field that holds a sum of half-hours' watts."""
    return Col(heading, lambda row: intervals.kwh(getattr(row, field)), places=4, sort=field)


def visible_site(request: Any, mprn: int) -> Site:
    """Return the site with an MPRN, or raise 404 if the user may not see it.

    Staff may see any MPRN of their market, registered or not. A supplier may see its own.
    """
    if market_of(mprn) in request.scope.markets:
        site = Site(request.scope, mprn)
        if request.scope.is_staff or any(site.may_name(entitlement.supplier_id) for entitlement in site.entitlements):
            return site
    raise Http404


def check_mprn(request: Request, form: Form) -> bool:
    """Return whether the user may see the MPRN in a valid form, and add an error to the form if not."""
    mprn = form.cleaned_data["mprn"]
    try:
        visible_site(request, mprn)
    except Http404:
        theirs = "one of your meter points" if request.scope.is_supplier else "in your market"
        form.add_error("mprn", f"{mprn} is not {theirs}. Check the number.")
    return form.is_valid()


@allow(VIEWERS, market=ROI)
def look_up(request: Request) -> HttpResponse:
    form = LookUpForm(request.GET or None)
    if form.is_valid() and check_mprn(request, form):
        return redirect("exports:why", form.cleaned_data["mprn"], form.cleaned_data["date"])
    intro = "Enter an MPRN and a date to see the export for that day, the reason for it, and the files that were sent."
    return render(request, "exports/look_up.html", {"title": "Explain a day", "intro": intro, "form": form})


@allow(VIEWERS, market=ROI)
def why(request: Request, mprn: int, read_date: str) -> HttpResponse:
    site, day = visible_site(request, mprn), date_or_404(read_date)
    context: dict[str, Any] = {
        "title": f"{mprn} on {day:%A} {clock.spoken(day)}",
        "back": (f"Meter point {mprn}", reverse("register:meter-point", args=[mprn])) if site.entitlements else None,
        "form": LookUpForm(initial={"mprn": mprn, "date": day}),
        "calendar": calendars.calendar(site, calendars.parse_month(request.GET.get("month", ""), day), day),
    }
    explained = answers.answers(site, [day])
    if not explained:
        request.served.row({"mprn": mprn})  # the page still has the calendar of the user's own days
        lost = history.withdrawals(site, day)
        context |= {"sendings": lost, "actions": topics.offer(request, "site-day", f"{mprn} {day}") if lost else []}
        return render(request, "exports/why.html", context, status=404)
    (answer,) = explained
    context |= {
        "answer": answer,
        "sendings": answer.sendings,
        "charts": _doubt_charts(answer) if answer.day.was_in_doubt and answer.day.read else [_chart(answer.day)],
        "actions": _actions(request, answer.day, mprn),
        "loads": _loads(request, answer.day),
    }
    return render(request, "exports/why.html", context)


def _actions(request: Request, day: Day, mprn: int) -> list[tuple[str, str]]:
    if request.scope.is_supplier:
        return topics.offer(request, "site-day", f"{mprn} {day.read_date}") if day.read_date < day.today else []
    if Discrepancy.objects.visible_to(request.scope).filter(REPLACEABLE, read_date=day.read_date, mprn=mprn).exists():
        only_this = {"first_day": day.read_date, "last_day": day.read_date, "mprns": mprn}
        return offered(request, ("Draft a replacement", address("exports:draft-replacement", **only_this)))
    if day.open_state not in (OpenDay.State.DOUBTED, OpenDay.State.HELD):
        return []
    return offered(request, ("Decide this day", address("exports:decide-days", id=f"{day.read_date}{KEY_JOINT}{mprn}")))


def _loads(request: Request, day: Day) -> list[tuple[str, Load]]:
    """Return the meter-reads files behind a day. They hold every supplier's sites, so only staff see them."""
    used = day.issued.load_id if day.issued else day.read.load_id if day.read else None
    load_ids = {"Meter data file": used, "Late data file": day.read.load_id if day.read and day.has_late_data else None}
    loads = {load.pk: load for load in Load.objects.visible_to(request.scope).filter(pk__in=load_ids.values())}
    return [(label, loads[load_id]) for label, load_id in load_ids.items() if load_id in loads]


def _chart(day: Day) -> Panel | None:
    is_actual, series = day.reason.due is Due.ACTUAL, []
    if (watts := day.watts) is not None:
        name = f"{'Actual' if is_actual else 'Deemed'}, {'as issued' if day.issued else 'not issued yet'}"
        series.append(charts.Series(name, _kw(watts), "a" if is_actual else "b"))
    if day.read and (day.has_late_data or not is_actual):
        name = "Late meter data, not used" if day.has_late_data else "Meter data, not used"
        series.append(charts.Series(name, _kw(day.loaded_watts), "d" if day.has_late_data else "e"))
    if not series:
        return None
    if len(series) == 1:
        return charts.bar_chart(series[0].name, _times(day), series, _BY_HALF_HOUR, 3)
    return charts.line_chart("Export", _times(day), series, _BY_HALF_HOUR, 3)


def _doubt_charts(answer: answers.Answer) -> list[Panel]:
    """Chart a doubted day's intervals beside what the register and the MEC say that they could have been."""
    day, span, count = answer.day, answer.comparison, clock.half_hours(answer.day.read_date)
    series = [
        charts.Series("Meter data", _kw(day.loaded_watts), "c"),
        charts.Series("MEC", [answer.mec_kw] * count, "d"),
    ]
    if day.reason.due is Due.DEEMED:
        series.append(charts.Series("Deemed", _kw(day.watts), "b"))
    if span is None:
        return [charts.line_chart("Export", _times(day), series, _BY_HALF_HOUR, 3)]
    mean_kw = Fraction(2 * span.advance_wh, 1000 * half_hours_between(span.first_day - clock.DAY, span.last_day))
    series.append(charts.Series("The register's advance, spread evenly", [mean_kw] * count, "a"))
    energy = [charts.Series("Export", [intervals.kwh(span.sum_w), intervals.kwh(2 * span.advance_wh)], "c")]
    dates = clock.spoken_spans([(span.first_day, span.last_day)])
    return [
        charts.line_chart("Export", _times(day), series, _BY_HALF_HOUR, 3),
        charts.bar_chart(dates, ["The half-hours", "The register's advance"], energy, "kWh", 3),
    ]


def _times(day: Day) -> list[str]:
    return [f"{start.astimezone(clock.IRELAND):%H:%M}" for start in clock.interval_starts(day.read_date)]


def _kw(watts: Any) -> list[Decimal | None]:
    return [None if value is None else Decimal(value).scaleb(-3) for value in watts]
