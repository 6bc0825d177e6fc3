"""The comparison's page, and its workbook."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.cutover.comparison import results, sign_off
from portal.cutover.comparison.processes import Cause
from portal.cutover.comparison.sign_off import Section
from portal.cutover.models import ComparedPeriod
from portal.market import clock, spreadsheets
from portal.operations import cutover
from portal.web.charts import Series, bar_chart, line_chart
from portal.web.columns import Col
from portal.web.downloads import attachment
from portal.web.links import address, offered
from portal.web.listing import Listing


@allow(roles.READERS)
def page(request: Request) -> HttpResponseBase:
    context: dict[str, Any] = {"title": "Comparison with the earlier system"}
    if not cutover.first_day():
        return render(request, "cutover/comparison.html", context)
    scope, backlog = request.scope, results.catch_up(request.scope)
    if request.GET.get("download") == "xlsx":
        if backlog:
            messages.error(request, "The comparison is being updated. Download the workbook when that has finished.")
            return redirect(request.path)
        content = spreadsheets.workbook(sign_off.sheets(scope))
        return attachment(f"comparison-{clock.today()}.xlsx", [content], spreadsheets.XLSX_TYPE, len(content))
    actions = [
        ("Download the sign-off workbook", f"{request.path}?download=xlsx"),
        ("List the differences", reverse("reports:cutover")),
    ]
    context |= {
        "intro": "This compares what the earlier system issued with what the portal calculates for the same dates.",
        "back": next(iter(offered(request, ("Cut-over", reverse("cutover:steps")))), None),
        "actions": [] if backlog else actions,
        "backlog": backlog,
        "particulars": sign_off.particulars(scope),
        "load_count": sign_off.loads(scope).count(),
        "sections": [_shown(request, section) for section in sign_off.sections(scope)],
    }
    return render(request, "cutover/comparison.html", context)


def _shown(request: Request, section: Section) -> dict[str, Any]:
    periods, unit, by_cause = section.periods, section.process.unit, section.by_cause()
    are_days = all(period.first_day == period.last_day for period in periods)
    labels = [f"{period.first_day.day if are_days else ''} {period.first_day:%b %Y}".strip() for period in periods]
    # The lines have a gap where nothing could be compared.
    compared = [one if one.portal_count or one.earlier_count > one.not_compared_count else None for one in periods]
    sides = [
        Series("Earlier system", [one.earlier_kwh - one.not_compared_kwh if one else None for one in compared], "d"),
        Series("Portal", [one.portal_kwh if one else None for one in compared], "a"),
    ]
    causes = [
        Series(cause.value, [sign_off.count(period, cause) for period in periods], tone)
        for cause, tone in zip(Cause, "abcde", strict=True)
        if by_cause[cause][0]
    ]
    listing = Listing(request, f"{section.title} by date", periods, _columns(unit, are_days), "")
    return {
        "title": section.title,
        "noun": "site-days" if are_days else unit,
        "issued": section.total("earlier_count"),
        "not_compared": section.total("not_compared_count"),
        "differences": sum(count for count, _, _ in by_cause.values()),
        "by_cause": [(cause.value, *figures) for cause, figures in by_cause.items() if figures[0]],
        "charts": [
            line_chart("Energy compared", labels, sides, "kWh", 4),
            *([bar_chart("Differences by cause", labels, causes, unit)] if causes else []),
        ],
        "listing": listing,
        "rows": listing.with_cells(reversed(periods)),
    }


def _columns(unit: str, are_days: bool) -> list[Col]:
    def report(period: ComparedPeriod) -> str | None:
        return (
            address("reports:cutover", **{"from": period.first_day, "to": period.last_day}) if period.causes else None
        )

    return [
        *([Col("Date", "first_day")] if are_days else [Col("From", "first_day"), Col("To", "last_day")]),
        Col(f"Earlier {unit}", "earlier_count", places=0),
        Col("Earlier kWh", "earlier_kwh", places=4),
        Col(f"Portal {unit}", "portal_count", places=0),
        Col("Portal kWh", "portal_kwh", places=4),
        Col("Not compared", "not_compared_count", places=0),
        Col("Differences", lambda period: sum(sign_off.count(period, cause) for cause in Cause), report, places=0),
    ]
