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
from portal.reports.kinds import ReportKind
from portal.web.listing import Listing, choice_filter, day_filters


@allow(roles.ROI_READERS | roles.SUPPLIERS, market=ROI)
def index(request: Request) -> HttpResponse:
    shown = [(kind, reverse(f"reports:{kind.name}")) for kind in kinds.declared().values()]
    context = {
        "title": "Reports",
        "intro": "Each can be narrowed to some dates, downloaded, or fetched by the API.",
        "reports": [(kind, url) for kind, url in shown if kind.access.admits(request.scope)],
    }
    return render(request, "reports/index.html", context)


@dataclass(kw_only=True)
class _ReportListing(Listing):
    """The report applies the filters itself, since dates can change a row's figures as well as choose rows."""

    kind: ReportKind

    @cached_property
    def found(self) -> Any:
        chosen = self.chosen.get
        if self.form.errors:
            return []
        try:
            scope = self.request.scope
            asked = self.kind.ask(scope, chosen("from"), chosen("to"), chosen("supplier", ""), chosen("q", ""))
        except Refusal as refusal:
            self.form.add_error("to", refusal.message)
            return []
        self.enrich = self.kind.enricher(asked)
        return self.kind.rows(asked)

    @cached_property
    def hides_rows(self) -> bool:
        return bool(self.chosen or self.form.errors)


def _listing(request: Request, kind: ReportKind) -> Listing:
    filters = day_filters("")
    if len(suppliers := kind.suppliers(request.scope)) > 1:
        filters["supplier"] = choice_filter("Supplier", "", [(one.id, str(one)) for one in suppliers])
    listing = _ReportListing(
        request, kind.title, [], kind.columns, kind.empty, search_label="MPRN", filters=filters, kind=kind
    )
    listing.selectable = bool(kind.topic) and request.scope.is_supplier
    return listing


def page_of(kind: ReportKind) -> Callable[[Request], HttpResponseBase]:
    @allow(kind.readers, market=kind.market or None)
    def page(request: Request) -> HttpResponseBase:
        back = ("Reports", reverse("reports:index"))
        return _listing(request, kind).response("reports/report.html", intro=kind.description, back=back)

    return page


def query_page_of(kind: ReportKind) -> Callable[[Request], HttpResponseBase]:
    @allow(kind.readers & roles.SUPPLIERS, market=kind.market or None)
    def page(request: Request) -> HttpResponseBase:
        return query_selection(_listing(request, kind), kind.topic, f"reports:{kind.name}")

    return page
