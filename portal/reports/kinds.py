"""The kinds of report, which each app declares, and the request for one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from portal.access.roles import SUPPLIERS, Role, Roles
from portal.access.routes import Access
from portal.access.scope import Scope
from portal.access.served import Served
from portal.market import clock
from portal.plugins import Registry
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.register.mprn_lists import MOST_MPRNS
from portal.store.streams import Stream
from portal.web.columns import Col
from portal.web.list_downloads import DOWNLOAD_BATCH_ROWS, plain_rows
from portal.web.list_filters import mprn_search
from portal.web.slots import Panel, Slot

Rows = QuerySet[Any, Any] | Sequence[Any] | Stream


class ReportRequest(NamedTuple):
    """The user, dates and sites that a report is to cover."""

    scope: Scope
    """The user's scope or, if staff chose a supplier, that supplier's, so that they get exactly what it would."""
    first_day: date = date.min
    last_day: date = clock.FOREVER
    mprn: str = ""
    """An MPRN or its first digits, or whole ones with commas between. `sites` reads it."""
    site_filters: tuple[tuple[str, str], ...] = ()
    """The query parameters that chose the sites, for the page's links. Pasted MPRNs would not fit in an address."""

    def sites(self, path: str = "mprn") -> Q:
        return mprn_search(self.mprn, path) if self.mprn else Q()

    def days(self, path: str) -> Q:
        return Q(**{f"{path}__range": (self.first_day, self.last_day)})


@dataclass(frozen=True)
class ReportKind:
    """The declaration of a report: its readers, its columns and the function that gives its rows."""

    name: str
    title: str
    description: str
    readers: Roles
    market: str
    columns: Sequence[Col]
    rows: Callable[[ReportRequest], Rows]
    """Returns a query through `visible_to(request.scope)`, ordered by `key`, or a list or stream of computed rows.

    It may raise Refusal.
    """
    key: Sequence[str]
    """For a query, the fields that are unique together. The API pages by them."""
    empty: str
    enrich: Callable[[ReportRequest, list[Any]], Any] | None = None
    """Adds to a batch of rows whatever the columns need, so that no row makes a query of its own."""
    topic: str = ""
    """The topic under which a supplier can query selected rows. It must be able to read their primary keys."""
    batch_rows: int = DOWNLOAD_BATCH_ROWS
    opens_on: Callable[[], clock.DateRange] | None = None
    """Returns the dates that the list of reports links to, for a report that is seldom wanted for all dates."""
    see_also: Sequence[str] = ()
    """The names of other reports, which this report's page offers with the same filters."""
    summary_page: tuple[str, str] | None = None
    """The title and URL name of a page that sums the report up."""
    summed_sites: Callable[[ReportRequest], QuerySet[Any, Any]] | None = None
    """For a report whose rows have no MPRN: returns a row with an `mprn` for each site that its figures include."""

    def __post_init__(self) -> None:
        REPORTS.register(self.name, self)

    @property
    def access(self) -> Access:
        return Access(self.readers, frozenset(), self.market or None)

    @property
    def fields(self) -> list[Col]:
        """Return the columns of the download, the API and the command."""
        return [column for column in self.columns if column.in_download]

    def suppliers(self, scope: Scope) -> list[Supplier]:
        """Return the suppliers whose view of the report a user can choose. A report for staff alone has none."""
        if not self.readers & SUPPLIERS:
            return []
        return [supplier for supplier in Supplier.objects.visible_to(scope) if self.market in ("", supplier.market)]

    def ask(
        self, scope: Scope, first_day: date | None, last_day: date | None, supplier_id: str = "", mprn: str = ""
    ) -> ReportRequest:
        """Validate a user's filters, and return them as a request for this report."""
        if first_day and last_day and first_day > last_day:
            raise Refusal(f"The first date, {first_day}, is after the last, {last_day}.")
        if supplier_id:
            known = [supplier.id for supplier in self.suppliers(scope)]
            if supplier_id.upper() not in known:
                raise Refusal(f"This report has no supplier {supplier_id!r}. It has {', '.join(known) or 'none'}.")
            scope = replace(scope, role=Role.SUPPLIER, supplier_ids=frozenset({supplier_id.upper()}))
        return ReportRequest(scope, first_day or date.min, last_day or clock.FOREVER, mprn)

    def serve(self, request: ReportRequest, served: Served) -> Rows:
        """Return the rows for a page or an API call, and state the sites whose figures they add up.

        A total of every site, or of more than a user can paste, is not a look at any one of them.
        """
        rows = self.rows(request)
        if self.summed_sites and request.mprn and rows:
            sites = list(self.summed_sites(request)[: MOST_MPRNS + 1])
            served.rows(sites if len(sites) <= MOST_MPRNS else [])
        return rows

    def enricher(self, request: ReportRequest) -> Callable[[list[Any]], Any]:
        return lambda batch: self.enrich and self.enrich(request, batch)

    def table(self, request: ReportRequest) -> Iterator[list[Any]]:
        """Yield every row's plain values, in the order of `fields`."""
        return plain_rows(self.rows(request), self.fields, self.enricher(request), self.batch_rows)


@dataclass(frozen=True)
class ReportPage:
    """A page that is listed with the reports, but is not a table of rows."""

    title: str
    description: str
    url_name: str

    def __post_init__(self) -> None:
        OTHER_PAGES.register(self.url_name, self)


REPORTS: Registry[ReportKind] = Registry("reports")
OTHER_PAGES: Registry[ReportPage] = Registry("reports")
PANELS: Slot[Panel] = Slot()
"""Panels below the rows on any report's page. Each is called as `filler(request, name, report_request, rows)`."""
