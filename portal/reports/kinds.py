"""The kinds of report. Each app declares its own in `reports.py`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from portal import plugins
from portal.access.roles import Role, Roles
from portal.access.routes import Access
from portal.access.scope import Scope
from portal.market import clock
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store.streams import Stream
from portal.web.listing import DOWNLOAD_BATCH_ROWS, Col, mprn_search, plain_rows
from portal.web.slots import Panel, Slot

Rows = QuerySet[Any, Any] | Sequence[Any] | Stream


class Asked(NamedTuple):
    """What a report is to cover."""

    scope: Scope
    """Where staff have chosen a supplier, it is that supplier's, so they get just what the supplier would."""
    first_day: date = date.min
    last_day: date = clock.FOREVER
    mprn: str = ""
    """An MPRN or its first digits, or whole ones with commas between. `sites` reads it."""
    site_filters: tuple[tuple[str, str], ...] = ()
    """How a page's address names those sites, for its links. Pasted ones would not fit in an address."""

    def sites(self, path: str = "mprn") -> Q:
        return mprn_search(self.mprn, path) if self.mprn else Q()

    def days(self, path: str) -> Q:
        return Q(**{f"{path}__range": (self.first_day, self.last_day)})


@dataclass(frozen=True)
class ReportKind:
    name: str
    title: str
    description: str
    readers: Roles
    market: str
    columns: Sequence[Col]
    rows: Callable[[Asked], Rows]
    """A query through `visible_to(asked.scope)`, ordered by `key`; or a list or stream of rows that are worked out."""
    key: Sequence[str]
    """For a query: number or date fields that are unique together, by which the API pages."""
    empty: str
    enrich: Callable[[Asked, list[Any]], Any] | None = None
    """Adds to a batch of rows whatever the columns need, so that no row makes a query of its own."""
    topic: str = ""
    """Lets a supplier query a selection of the rows, as this topic, which must read their primary keys."""
    batch_rows: int = DOWNLOAD_BATCH_ROWS
    opens_on: Callable[[], clock.DateRange] | None = None
    """The dates that the list of reports links to, where all dates are seldom what is wanted."""
    see_also: Sequence[str] = ()
    """Other reports, which its page offers with the same filters."""

    def __post_init__(self) -> None:
        _declared[self.name] = self

    @property
    def access(self) -> Access:
        return Access(self.readers, frozenset(), self.market or None)

    @property
    def fields(self) -> list[Col]:
        """The columns of the download, the API and the command."""
        return [column for column in self.columns if column.in_download]

    def suppliers(self, scope: Scope) -> list[Supplier]:
        return [supplier for supplier in Supplier.objects.visible_to(scope) if self.market in ("", supplier.market)]

    def ask(
        self, scope: Scope, first_day: date | None, last_day: date | None, supplier_id: str = "", mprn: str = ""
    ) -> Asked:
        if first_day and last_day and first_day > last_day:
            raise Refusal(f"The first date, {first_day}, is after the last, {last_day}.")
        if supplier_id:
            known = [supplier.id for supplier in self.suppliers(scope)]
            if supplier_id.upper() not in known:
                raise Refusal(f"This report has no supplier {supplier_id!r}. It has {', '.join(known) or 'none'}.")
            scope = replace(scope, role=Role.SUPPLIER, supplier_ids=frozenset({supplier_id.upper()}))
        return Asked(scope, first_day or date.min, last_day or clock.FOREVER, mprn)

    def enricher(self, asked: Asked) -> Callable[[list[Any]], Any]:
        return lambda batch: self.enrich and self.enrich(asked, batch)

    def table(self, asked: Asked) -> Iterator[list[Any]]:
        """Every row's plain values, in the order of `fields`."""
        return plain_rows(self.rows(asked), self.fields, self.enricher(asked), self.batch_rows)


class ReportPage(NamedTuple):
    """A page that is listed with the reports, but is not a table of rows."""

    title: str
    description: str
    url_name: str


PAGES: list[ReportPage] = []
PANELS: Slot[Panel] = Slot()
"""`filler(request, name, asked, rows)`, below the rows on any report's page."""
_declared: dict[str, ReportKind] = {}


def declared() -> dict[str, ReportKind]:
    plugins.discover("reports")
    return _declared
