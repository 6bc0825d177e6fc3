"""A customer's statement, as a page and a PDF."""

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from exports.portfolio import statement
from exports.portfolio.statement import Statement
from exports.reads import intervals
from exports.rules import Reason
from exports.runs import queues
from exports.views.forms import StatementForm, last_month, period_form
from exports.views.why import VIEWERS, check_mprn, visible_site
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.web import charts
from portal.web.downloads import attachment
from portal.web.links import address
from portal.web.slots import Panel


@allow(VIEWERS, market=ROI)
def ask(request: Request) -> HttpResponse:
    form = StatementForm(request.GET or None)
    if form.is_valid() and check_mprn(request, form):
        return redirect(address("exports:statement", form.cleaned_data["mprn"], **form.query))
    context = {"title": "Customer's statement", "form": form, "back": ("Reports", reverse("reports:index"))}
    intro = "Enter an MPRN and dates to see the site's export, and download it as a PDF to give to the customer."
    return render(request, "exports/statement.html", context | {"intro": intro})


@allow(VIEWERS, market=ROI)
def page(request: Request, mprn: int) -> HttpResponse:
    site, form = visible_site(request, mprn), period_form(request.GET, last_month())
    back = (f"Meter point {mprn}", reverse("register:meter-point", args=[mprn])) if site.entitlements else None
    context: dict[str, object] = {"title": f"Export statement for {mprn}", "form": form, "back": back, "mprn": mprn}
    if form.is_valid() and (site_statement := statement.build(site, *form.span)):
        differing = queues.discrepancies(request.scope).filter(mprn=mprn, read_date__among=site_statement.issued)
        context |= {
            "statement": site_statement,
            "note": statement.NOTE,
            "notes_title": statement.NOTES_TITLE,
            "is_partial": len(site_statement.own_days) < clock.day_count(*form.span),
            "chart": _chart(site_statement) if site_statement.issued else None,
            "discrepancies": differing.count(),
            "discrepancies_url": address("reports:discrepancies", q=mprn, **form.query),
            "actions": [("Download the PDF", address("exports:statement-pdf", mprn, **form.query))],
        }
    return render(request, "exports/statement.html", context)


@allow(VIEWERS, market=ROI)
def as_pdf(request: Request, mprn: int) -> HttpResponseBase:
    site, form = visible_site(request, mprn), period_form(request.GET, last_month())
    if not (form.is_valid() and (site_statement := statement.build(site, *form.span))):
        return redirect(f"{reverse('exports:statement', args=[mprn])}?{request.GET.urlencode()}")
    first, last = min(site_statement.own_days), max(site_statement.own_days)
    content = site_statement.as_pdf()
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
