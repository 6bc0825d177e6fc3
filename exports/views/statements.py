"""A customer's statement, as a page and a PDF."""

from django import forms
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from exports.portfolio import statement
from exports.portfolio.statement import Statement
from exports.reads import intervals
from exports.rules import Reason
from exports.runs import queues
from exports.views.forms import last_month
from exports.views.periods import PeriodForm, period_asked
from exports.views.why import ASKERS, visible_site
from portal.access.routes import Request, allow
from portal.intake import cells
from portal.market.parties import ROI
from portal.web import charts
from portal.web.downloads import attachment
from portal.web.forms import CellField
from portal.web.links import address
from portal.web.slots import Panel


class _StatementForm(PeriodForm):
    mprn = CellField(cells.mprn, label="MPRN", widget=forms.TextInput(attrs={"inputmode": "numeric"}))


@allow(ASKERS, market=ROI)
def ask(request: Request) -> HttpResponse:
    form = _StatementForm(request.GET or None)
    if form.is_valid():
        mprn = form.cleaned_data["mprn"]
        try:
            visible_site(request, mprn)
        except Http404:
            theirs = "one of your meter points" if request.scope.is_supplier else "in your market"
            form.add_error("mprn", f"{mprn} is not {theirs}. Check the number.")
        else:
            return redirect(address("exports:statement", mprn, **form.query))
    context = {"title": "Customer's statement", "form": form, "back": ("Reports", reverse("reports:index"))}
    return render(request, "exports/statement.html", context | {"intro": "One site's export, for any dates."})


@allow(ASKERS, market=ROI)
def page(request: Request, mprn: int) -> HttpResponse:
    site, form = visible_site(request, mprn), period_asked(request.GET, last_month())
    back = (f"Meter point {mprn}", reverse("register:meter-point", args=[mprn])) if site.stretches else None
    context: dict[str, object] = {"title": f"Export statement for {mprn}", "form": form, "back": back}
    if form.is_valid():
        site_statement = statement.draw_up(site, *form.span)
        differing = queues.discrepancies(request.scope).filter(mprn=mprn, read_date__among=site_statement.issued)
        context |= {
            "statement": site_statement,
            "note": statement.NOTE,
            "chart": _chart(site_statement) if site_statement.issued else None,
            "discrepancies": differing.count(),
            "discrepancies_url": address("reports:discrepancies", q=mprn, **form.query),
            "actions": [("Download the PDF", address("exports:statement-pdf", mprn, **form.query))],
        }
    return render(request, "exports/statement.html", context)


@allow(ASKERS, market=ROI)
def as_pdf(request: Request, mprn: int) -> HttpResponseBase:
    site, form = visible_site(request, mprn), period_asked(request.GET, last_month())
    if not form.is_valid():
        return redirect(f"{reverse('exports:statement', args=[mprn])}?{request.GET.urlencode()}")
    first, last = form.span
    content = statement.draw_up(site, first, last).as_pdf()
    return attachment(f"export-statement-{mprn}-{first}-to-{last}.pdf", [content], "application/pdf", len(content))


def _chart(site_statement: Statement) -> Panel:
    if len(site_statement.own_days) > statement.MOST_DAYS_LISTED:
        bars = {f"{month:%b %Y}": (one.actual_w, one.deemed_w) for month, one in site_statement.months.items()}
    else:
        bars = {f"{day.day} {day:%b %Y}": (0, 0) for day in site_statement.own_days}
        for day, issued in site_statement.issued.items():
            bars[f"{day.day} {day:%b %Y}"] = (issued.sum_w, 0) if issued.reason == Reason.ACTUAL else (0, issued.sum_w)
    series = [
        charts.Series(name, [intervals.kwh(pair[n]) for pair in bars.values()], tone)
        for n, (name, tone) in enumerate((("Actual", "a"), ("Deemed", "b")))
    ]
    return charts.bar_chart("Export", list(bars), series, "kWh", 4)
