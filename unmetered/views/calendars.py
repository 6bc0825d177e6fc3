"""The pages that list, chart, enter, generate and dim calendars of burning hours."""

from datetime import date
from fractions import Fraction
from typing import Any

from django.db.models import Count, Max, Min, Q
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from portal.access.routes import Request
from portal.market import clock
from portal.market.quantities import round_half_up
from portal.refusal import Refusal
from portal.web import charts
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.links import offered
from portal.web.list_downloads import table_download
from portal.web.listing import Listing
from portal.web.tags import Badge
from unmetered import tasks
from unmetered.bills import months
from unmetered.confirmations import audit_confirmed
from unmetered.dimming import regimes
from unmetered.dimming.rules import Regime
from unmetered.forms import DimmingForm, GenerateForm, HoursForm
from unmetered.inventories import calendars, daylight, queries
from unmetered.models import BurningDay
from unmetered.rules import ALWAYS, CONTINUOUS, CONTINUOUS_HOURS
from unmetered.views import for_all, for_editors
from unmetered.views.links import report_job, to, to_calendar, to_upload, way_back


def _source(row: dict[str, Any]) -> Badge:
    if row["calendar"] == CONTINUOUS:
        return Badge("Built in")
    if "generated" not in row:
        return Badge("Dimming regime", "info")
    if not row["generated"]:
        return Badge("Uploaded or entered", "good")
    return Badge("Generated" if row["generated"] == row["days"] else "Partly generated", "info")


@for_all
def calendar_list(request: Request) -> HttpResponseBase:
    report_job(request)
    stored = BurningDay.objects.visible_to(request.scope).order_by("calendar").values("calendar")
    rows = stored.annotate(
        first=Min("day"), last=Max("day"), days=Count("id"), generated=Count("id", filter=~Q(generated_from=""))
    )
    undated = {"first": None, "last": None}
    return Listing(
        request,
        "Burning-hours calendars",
        [{"calendar": CONTINUOUS, **undated}, *rows, *({"calendar": name, **undated} for name in queries.regimes())],
        [
            Col("Calendar", "calendar", link=lambda row: to_calendar(row["calendar"])),
            Col("Source", _source),
            Col("First day", "first"),
            Col("Last day", "last"),
            Col(
                "Days with no hours",
                lambda row: row["first"] and clock.day_count(row["first"], row["last"]) - row["days"],
                places=0,
            ),
        ],
        empty="",
    ).response(
        intro="A calendar says how many hours lamps are on each day. "
        "If a day is missing from a calendar, the MPRNs that use it cannot be billed for that month.",
        actions=[
            ("Generate a calendar", to("generate-calendar")),
            ("Enter hours", to("set-hours")),
            ("Add a dimming regime", to("set-dimming")),
            ("Upload hours", to_upload("burning-hours")),
        ],
    )


@for_all
def calendar_page(request: Request) -> HttpResponseBase:
    report_job(request)
    name = calendars.names().get(request.GET.get("name", "").casefold())
    if name is None:
        raise Http404
    dimming = queries.regimes().get(name, [])
    base_calendars = {regime.calendar for regime in dimming} or {name}
    stored = BurningDay.objects.visible_to(request.scope).filter(calendar__in=base_calendars)
    years, this_year = [day.year for day in stored.dates("day", "year")], clock.today().year
    year_text = request.GET.get("year", "")
    year = this_year if this_year in years or not years else years[-1]
    year = int(year_text) if year_text in map(str, clock.YEARS) else year
    days = list(clock.days(date(year, 1, 1), date(year, 12, 31)))
    rows = list(stored.filter(day__year=year).order_by("day"))
    hours = dict.fromkeys(days, CONTINUOUS_HOURS) if name == CONTINUOUS else {row.day: row.hours for row in rows}
    if dimming:
        hours = queries.billed_hours(days[0], days[-1])[name]
    if "download" in request.GET:
        table = ([name, day, day, round_half_up(value, 6)] for day, value in hours.items())
        return table_download(f"burning-hours-{year}.csv", ["Calendar", "From", "To", "Hours"], table)
    by_month = []
    for month in months.between(days[0], days[-1]):
        daily = [hours[day] for day in clock.days(*clock.month_bounds(month)) if day in hours]
        by_month.append((month, sum(daily) if daily else None, clock.month_bounds(month)[1].day - len(daily)))
    series = charts.Series("Burning hours", [hours.get(day) for day in days])
    changes = [
        ("Enter hours", to("set-hours", calendar=name)),
        ("Generate a year", to("generate-calendar", calendar=name)),
    ]
    if dimming:
        changes = [("Change the dimming", to("set-dimming", name=name))]
    context = {
        "regimes": [
            (None if regime.effective_from == ALWAYS else regime.effective_from, str(regime)) for regime in dimming
        ],
        "title": name,
        "back": ("Burning-hours calendars", to("calendars")),
        "actions": [] if name == CONTINUOUS else offered(request, *changes),
        "year": year,
        "years": years,
        "total": sum(hours.values(), Fraction()),
        "last_year": None if dimming else calendars.years_of(name).get(year - 1),
        "gaps": clock.spoken_spans(clock.spans_of(set(days) - hours.keys())),
        "generated_from": list(dict.fromkeys(row.generated_from for row in rows if row.generated_from)),
        "by_month": by_month,
        "chart": charts.line_chart(
            f"Burning hours on each day of {year}", [f"{d.day} {d:%b}" for d in days], [series], "hours", 3
        ),
    }
    return render(request, "unmetered/calendar.html", context)


def _start(request: Request, ranges: list[calendars.Hours]) -> HttpResponse:
    for hours in ranges:
        if error := calendars.validate(hours):
            raise Refusal(f"{error[0]}: {error[1]}.")
    job = tasks.record_hours.start(
        request.scope,
        calendar=ranges[0].calendar,
        ranges=[hours[1:4] for hours in ranges],
        generated_from=ranges[0].generated_from,
        back=way_back(request),
    )
    return redirect("operations:job", job.pk)


@for_editors
def set_hours(request: Request) -> HttpResponse:
    form = bound(HoursForm, request, initial={"calendar": request.GET.get("calendar")})

    def act(data: dict[str, Any]) -> HttpResponse:
        started = _start(request, [form.hours])
        audit_confirmed(data["calendar"], [data["confirmed"]], request.scope.actor)
        return started

    return form_page(
        request,
        form,
        act,
        title="Enter burning hours",
        intro="These hours replace any that the calendar has for the same days. If those days have been billed, "
        "the bills will be listed under Corrections.",
        submit="Save",
        cancel=to("calendars"),
    )


def _next_year_settings(name: str) -> dict[str, Any]:
    """Return the form's values that continue a calendar: its next year, and the settings last used for it."""
    years = calendars.years_of(name)
    initial: dict[str, Any] = {"calendar": name} | ({"year": max(years) + 1} if years else {})
    for year in years.values():
        if settings := daylight.settings_in(year.generated_from):
            initial |= settings[0]._asdict() | {"yearly_total": settings[1]}
    return initial


@for_editors
def generate(request: Request) -> HttpResponse:
    """Generate a year. For a calendar that has hours, first show the new total beside the last year's."""
    known, asked_for = calendars.names(), request.GET.get("calendar", "")
    initial = _next_year_settings(known[asked_for.casefold()]) if asked_for.casefold() in known else {}
    form = bound(GenerateForm, request, initial={"calendar": asked_for} | initial)
    page = {"title": "Generate a calendar", "submit": "Generate", "cancel": way_back(request) or to("calendars")}

    def act(data: dict[str, Any]) -> HttpResponse:
        name, year = known.get(data["calendar"].casefold(), data["calendar"]), data["year"]
        years = calendars.years_of(name)
        if year in years and not data["replace"]:
            raise Refusal(f"{name} already has hours for {year}. To replace them, tick the box at the end of the form.")
        switching = daylight.Switching(*(data[field] for field in daylight.Switching._fields))
        days = calendars.generated(name, year, switching, data["yearly_total"])
        new = calendars.CalendarYear(year, len(days), Fraction(sum(day.total for day in days)), days[0].generated_from)
        shown = f"{name} {year} {new.generated_from}"
        if not years or request.POST.get("shown") == shown:
            return _start(request, days)
        last = max((other for other in years if other < year), default=min(years))
        compared = [years[other] for other in sorted({last, year} & years.keys())]
        context = {"form": form, "compared": compared, "new": new, "shown": shown, "submit": "Save these hours"}
        return render(request, "unmetered/generate.html", page | context)

    intro = "Calculate a year of burning hours from sunset and sunrise. The calendar will be labelled as generated."
    if "latitude" in initial:
        intro += " The form shows the settings that were last used for this calendar."
    return form_page(request, form, act, "web/form_page.html", intro=intro, **page)


@for_editors
def set_dimming(request: Request) -> HttpResponse:
    initial: dict[str, Any] = {}
    if dated := queries.regimes().get(request.GET.get("name", "")):
        steps = "\n".join("{}-{} {}%".format(*step) for step in regimes.stored_steps(dated[-1].steps))
        initial = dated[-1]._asdict() | {"steps": steps, "effective_from": clock.today()}

    def act(data: dict[str, Any]) -> HttpResponse:
        validator = regimes.Validator()
        day = data["effective_from"] or ALWAYS
        regime = validator.normalise(Regime(data["name"], data["calendar"], day, data["steps"]))
        if error := validator.validate(regime):
            raise Refusal(f"{error[1]}.")
        job = tasks.record_dimming.start(
            request.scope,
            name=regime.name,
            calendar=regime.calendar,
            effective_from=day,
            steps=regimes.stored_steps(regime.steps),
        )
        return redirect("operations:job", job.pk)

    return form_page(
        request,
        bound(DimmingForm, request, initial=initial),
        act,
        title="Set a dimming regime",
        intro="A dimming regime bills lamps at reduced power for part of a calendar's hours. To use the regime, "
        "choose it as an item's calendar in an inventory.",
        submit="Save",
        cancel=to("calendars"),
    )
