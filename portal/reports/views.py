"""The list of reports, and a page for each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.queries.views import query_selection
from portal.refusal import Refusal
from portal.reports import kinds
from portal.reports.kinds import ReportKind, ReportRequest
from portal.web.links import address, offered
from portal.web.list_filters import choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.slots import Panel
from portal.web.tags import can_open


@allow(roles.ROI_READERS | roles.SUPPLIERS, market=ROI)
def index(request: Request) -> HttpResponse:
    shown: list[tuple[Any, str]] = [(kind, _opening(kind)) for kind in kinds.REPORTS.values()]
    shown += [(page, reverse(page.url_name)) for page in kinds.OTHER_PAGES.values()]
    context = {
        "title": "Reports",
        "intro": "Choose a report. You can then filter it by date and download it.",
        "reports": [(report, url) for report, url in shown if can_open(request.scope, url)],
    }
    return render(request, "reports/index.html", context)


def _opening(kind: ReportKind) -> str:
    dates = dict(zip(("from", "to"), kind.opens_on(), strict=True)) if kind.opens_on else {}
    return address(f"reports:{kind.name}", **dates)


@dataclass(kw_only=True)
class _ReportListing(Listing):
    """A listing whose report applies the filters itself, since dates can change figures as well as select rows."""

    kind: ReportKind
    report_request: ReportRequest | None = None

    @cached_property
    def filtered_rows(self) -> Any:
        chosen = self.chosen.get
        if self.form.errors:
            return []
        try:
            scope = self.request.scope
            report_request = self.kind.ask(scope, chosen("from"), chosen("to"), chosen("supplier", ""), self._sites())
        except Refusal as refusal:
            self.form.add_error("to", refusal.message)
            return []
        report_request = report_request._replace(
            site_filters=tuple((name, self.request.GET.get(name, "")) for name in ("q", "mprns"))
        )
        self.report_request, self.enrich, self.batch_rows = (
            report_request,
            self.kind.enricher(report_request),
            self.kind.batch_rows,
        )
        return self.kind.serve(report_request, self.request.served)

    def _sites(self) -> str:
        digits, pasted = "".join(self.chosen.get("q", "").split()), self.chosen.get("mprns")
        if pasted is None:
            return digits
        matching = ",".join(mprn for mprn in map(str, pasted.mprns) if mprn.startswith(digits))
        return matching or "0"  # "" would mean every site, and no MPRN starts with 0

    @cached_property
    def panels(self) -> list[Panel]:
        rows = self.filtered_rows
        return kinds.PANELS.fill(self.request, self.kind.name, self.report_request, rows) if self.report_request else []

    @cached_property
    def hides_rows(self) -> bool:
        return bool(self.chosen.keys() - {"from", "to"} or self.form.errors)


def _listing(request: Request, kind: ReportKind) -> Listing:
    filters = day_filters("")
    if len(suppliers := kind.suppliers(request.scope)) > 1:
        filters["supplier"] = choice_filter("Supplier", "", [(supplier.id, str(supplier)) for supplier in suppliers])
    listing = _ReportListing(
        request, kind.title, [], kind.columns, kind.empty, ["mprn"], search_label="MPRN", filters=filters, kind=kind
    )
    if listing.chosen:
        listing.empty = "This report has no rows for these dates."
    listing.selectable = bool(kind.topic) and request.scope.is_supplier
    return listing


def page_of(kind: ReportKind) -> Callable[[Request], HttpResponseBase]:
    @allow(kind.readers, market=kind.market or None)
    def page(request: Request) -> HttpResponseBase:
        same = {name: value for name, value in request.GET.items() if name != "page"}
        others = [(kinds.REPORTS[name].title, address(f"reports:{name}", **same)) for name in kind.see_also]
        others += [(kind.summary_page[0], reverse(kind.summary_page[1]))] if kind.summary_page else []
        back = next(iter(offered(request, ("Reports", reverse("reports:index")))), None)
        context: dict[str, Any] = {"actions": others, "intro": kind.description, "back": back}
        try:
            return _listing(request, kind).response("reports/report.html", **context)
        except Refusal as refusal:
            context |= {"title": kind.title, "refusal": refusal}
            return render(request, "reports/refused.html", context, status=409)

    return page


def query_page_of(kind: ReportKind) -> Callable[[Request], HttpResponseBase]:
    @allow(kind.readers & roles.SUPPLIERS, market=kind.market or None)
    def page(request: Request) -> HttpResponseBase:
        return query_selection(_listing(request, kind), kind.topic, f"reports:{kind.name}")

    return page
