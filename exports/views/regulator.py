"""The page and the workbook of the regulator's figures."""

from typing import Any

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from exports.portfolio import regulator
from exports.portfolio.regulator import Table
from exports.views.forms import last_year, period_form
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock, spreadsheets
from portal.market.parties import ROI
from portal.reports.kinds import ReportRequest
from portal.web.charts import Series, bar_chart
from portal.web.downloads import attachment
from portal.web.links import address
from portal.web.slots import Panel
from portal.web.tags import number, show


@allow(roles.ROI_READERS, market=ROI)
def page(request: Request) -> HttpResponse:
    form = period_form(request.GET, last_year())
    context = {
        "title": "Figures for the regulator",
        "intro": "Choose a period to see its four tables, and download them as one workbook.",
        "form": form,
        "back": ("Reports", reverse("reports:index")),
    }
    if form.is_valid():
        tables = regulator.tables(ReportRequest(request.scope, *form.span))
        context |= {
            "sections": [
                (table, _as_text(table), chart) for table, chart in zip(tables, _charts(*tables), strict=True)
            ],
            "actions": [("Download the workbook", address("exports:regulator-workbook", **form.query))],
        }
    return render(request, "exports/regulator.html", context)


@allow(roles.ROI_READERS, market=ROI)
def workbook(request: Request) -> HttpResponseBase:
    form = period_form(request.GET, last_year())
    if not form.is_valid():
        return redirect(f"{reverse('exports:regulator')}?{request.GET.urlencode()}")
    first, last = form.span
    tables = regulator.tables(ReportRequest(request.scope, first, last))
    content = regulator.workbook(clock.spoken_spans([form.span]), tables)
    return attachment(f"export-figures-{first}-to-{last}.xlsx", [content], spreadsheets.XLSX_TYPE, len(content))


def _as_text(table: Table) -> dict[str, Any]:
    rows = [
        [number(cell) if isinstance(cell, int) else show(cell) for cell in row] for row in (*table.rows, table.total)
    ]
    return {"title": table.title, "header": table.header, "rows": rows}


def _charts(by_class: Table, by_reason: Table, to_meter: Table, next_day: Table) -> list[Panel]:
    def chart(title: str, table: Table, tones: dict[int, str], unit: str, places: int = 0) -> Panel:
        series = [Series(table.header[n], [row[n] for row in table.rows], tone) for n, tone in tones.items()]
        return bar_chart(title, [row[0] for row in table.rows], series, unit, places)

    actual, deemed = (sum(row[2] for row in by_reason.rows if row[0].startswith(kind)) for kind in ("Actual", "Deemed"))
    export = [Series("Actual", [actual, None], "a"), Series("Deemed", [None, deemed], "b")]
    return [
        chart("MEC by class", by_class, {2: "a"}, "kW", 3),
        bar_chart("Actual and deemed export", ["Actual", "Deemed"], export, "kWh", 4),
        chart("Sites by days waited", to_meter, {1: "a", 2: "c"}, "sites"),
        chart("Share issued at D+1", next_day, {4: "a"}, "%", 2),
    ]
