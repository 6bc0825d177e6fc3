"""The standard list page, with search, filters, sorting, pagination, and a CSV or xlsx download."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, reduce
from operator import or_
from typing import Any, NamedTuple

import django_filters
from django import forms
from django.db.models import Q, QuerySet
from django.http import HttpResponseBase
from django.shortcuts import render
from django.utils.http import urlencode
from django.utils.text import slugify

from portal.access.routes import Request
from portal.market import clock
from portal.store.streams import Stream
from portal.store.text_search import fold
from portal.web import pasted_mprns, saved_filters, sorting, stream_pages
from portal.web.columns import Col
from portal.web.links import offered
from portal.web.list_downloads import DOWNLOAD_BATCH_ROWS, plain_rows, table_download
from portal.web.list_filters import mprn_search
from portal.web.tags import difference, number, show

PAGE_ROWS = 50
COUNTED_ROWS = sorting.STORED_COLUMN_ROWS
"""The most rows that are counted: as far as sorting needs, since counting further would cost more than the page."""
FAR_ROWS = 500


class Heading(NamedTuple):
    column: Col
    direction: str = ""
    """If the list is sorted by the column, "ascending" or "descending"."""
    sort: str = ""
    """The `sort` of the heading's link, or an empty string if the list is too long to sort by the column."""


class Sorted(NamedTuple):
    rows: Any
    by: str = ""
    """The column's name, after a minus if the order is descending."""
    is_enriched: bool = False


@dataclass
class Listing:
    """A list of rows. A view returns `listing.response()`; a custom template draws it with `web/listing.html`."""

    request: Request
    title: str
    rows: QuerySet[Any, Any] | Sequence[Any]
    """An ordered query, or a short list. A list is searched in all its columns, and filtered by equality."""
    columns: Sequence[Col]
    empty: str
    """Shown when there are no rows: says why, and how rows come to appear."""
    search: Sequence[str | Callable[[str], Q]] = ()
    """Fields that hold the search text, or functions of it. A field that ends in `mprn` is matched from its start,
    and lets the user paste many."""
    search_label: str = "Search"
    filters: dict[str, django_filters.Filter] = field(default_factory=dict)
    enrich: Callable[[list[Any]], Any] | None = None
    """Adds to a batch of rows the data that the columns need, so that no row makes a query of its own."""
    selectable: bool = False
    batch_rows: int = DOWNLOAD_BATCH_ROWS
    """The number of rows of a download to enrich at once, after a small first batch."""
    can_tick: Callable[[Any], bool] | None = None
    """Says whether a row can be ticked, for a selectable list in which only some can."""
    with_mprns: Callable[[list[int]], Q] | None = None
    """Builds the filter for pasted MPRNs, for rows that have no MPRN field."""

    @property
    def _takes_mprns(self) -> bool:
        return bool(self._mprn_paths or self.with_mprns)

    @cached_property
    def _mprn_paths(self) -> list[str]:
        return [place for place in self.search if isinstance(place, str) and place.endswith(("mprn", "mprn_text"))]

    @cached_property
    def form(self) -> forms.BaseForm:
        fields = {"q": forms.CharField(label=self.search_label, required=False, widget=forms.SearchInput)}
        searchable = self.search or not isinstance(self.rows, QuerySet)
        fields = (fields if searchable else {}) | {name: rule.field for name, rule in self.filters.items()}
        if self._takes_mprns:
            fields["mprns"] = pasted_mprns.KeyField(self.request)
        return type("Filters", (forms.Form,), fields)(self.request.GET, auto_id="filter_%s")

    @cached_property
    def chosen(self) -> dict[str, Any]:
        self.form.is_valid()
        return {name: value for name, value in self.form.cleaned_data.items() if value not in (None, "")}

    @cached_property
    def filtered_rows(self) -> Any:
        rows, text = self.rows, self.chosen.get("q", "")
        wanted = {name: value for name, value in self.chosen.items() if name not in ("q", "mprns")}
        if self.form.errors:
            return []
        if chosen := self.chosen.get("mprns"):
            rows = self._of_mprns(rows, chosen.mprns)
        if not isinstance(rows, QuerySet):
            for name, value in wanted.items():
                rows = [row for row in rows if _passes(row, self.filters[name], value)]
            plain = fold(text)
            return [r for r in rows if not text or any(plain in fold(str(c.of(r))) for c in self.columns)]
        for name, value in wanted.items():
            rows = self.filters[name].filter(rows, value)
        if text:
            rows = rows.filter(reduce(or_, (_matching(place, text) for place in self.search)))
        return rows

    @cached_property
    def _count(self) -> int:
        """Return the number of rows, counted only just past `COUNTED_ROWS`, or past one page of a stream."""
        rows = self.filtered_rows
        if self._is_stream:
            return len(rows.after((0, 0), PAGE_ROWS + 1))
        return rows.order_by()[: COUNTED_ROWS + 1].count() if isinstance(rows, QuerySet) else len(rows)

    @property
    def _is_stream(self) -> bool:
        return isinstance(self.filtered_rows, Stream)

    def _is_short(self, count: int) -> bool:
        """Return whether the list can be sorted in Python. A stream is counted only to the end of a page."""
        is_whole = isinstance(self.filtered_rows, list) and not self.enrich
        return is_whole or count <= (PAGE_ROWS if self._is_stream else sorting.ANY_COLUMN_ROWS)

    def _sorted_in_database(self, column: Col, count: int, descending: bool) -> QuerySet[Any, Any] | None:
        rows, name = self.filtered_rows, column.sort or column.value
        is_stored = isinstance(rows, QuerySet) and isinstance(name, str)
        return sorting.in_database(rows, count, str(name), descending) if is_stored else None

    @cached_property
    def sorted(self) -> Sorted:
        """Return the rows in the order that was asked for, or in the list's own order if it cannot be given."""
        by, rows = self.request.GET.get("sort", ""), self.filtered_rows
        column = next((column for column in self.shown_columns if by and column.name == by.removeprefix("-")), None)
        if column is None:
            return Sorted(rows)
        if self._is_short(self._count):
            rows = list(rows)
            if self.enrich and rows:
                self.enrich(rows)
            return Sorted(sorting.in_python(rows, column.sort_value, by.startswith("-")), by, is_enriched=True)
        in_order = self._sorted_in_database(column, self._count, by.startswith("-"))
        return Sorted(rows) if in_order is None else Sorted(in_order, by)

    @property
    def plain_headings(self) -> list[Heading]:
        return [Heading(column) for column in self.shown_columns]

    @property
    def headings(self) -> list[Heading]:
        """Return the page's headings. A first click sorts figures and dates from the greatest, and text from A."""
        count, headings = self.page["count"], []
        is_short = self._is_short(count)
        for column in self.shown_columns:
            up, down = column.name, f"-{column.name}"
            if count < 2 or not up or not (is_short or self._sorted_in_database(column, count, False) is not None):
                headings.append(Heading(column))
            elif self.sorted.by in (up, down):
                is_up = self.sorted.by == up
                headings.append(Heading(column, "ascending" if is_up else "descending", down if is_up else up))
            else:
                is_date = any(isinstance(column.of(row), date) for row, _ in self.page["rows"][:1])
                headings.append(Heading(column, sort=down if column.is_quantity or is_date else up))
        return headings

    @cached_property
    def page(self) -> dict[str, Any]:
        address = self.request.GET.get("page", "")
        if isinstance(self.sorted.rows, Stream):
            page, rows, previous, following = stream_pages.page_of(self.sorted.rows, address, PAGE_ROWS)
            start = (page - 1) * PAGE_ROWS
            total = start + len(rows) + bool(following)
        else:
            page = max(int(address), 1) if address.isdecimal() and len(address) < 8 else 1
            start = (page - 1) * PAGE_ROWS
            rows = _page_rows(self.sorted.rows, start)
            needs_count = len(rows) > PAGE_ROWS and start + PAGE_ROWS < COUNTED_ROWS
            total = self._count if needs_count else start + len(rows)
            previous, following = str(page - 1 or ""), str(page + 1) if len(rows) > PAGE_ROWS else ""
        more, rows = bool(following), rows[:PAGE_ROWS]
        if self.enrich and rows and not self.sorted.is_enriched:
            self.enrich(rows)
        counted = 0 if self._is_stream else COUNTED_ROWS
        return {
            "rows": self.with_cells(rows),
            "first": start + 1,
            "last": start + len(rows),
            "total": f"more than {max(counted, start + PAGE_ROWS):,}" if more and total > counted else f"{total:,}",
            "count": total,
            "previous": previous,
            "next": following,
        }

    @cached_property
    def hides_rows(self) -> bool:
        """Return whether the filters are why the page is empty. A link can set filters on a list that has no rows."""
        if self.form.errors or not self.chosen:
            return bool(self.form.errors)
        return self.rows.exists() if isinstance(self.rows, QuerySet) else bool(self.rows)

    @cached_property
    def shown_columns(self) -> list[Col]:
        return [column for column in self.columns if column.on_page]

    @cached_property
    def tickable(self) -> list[Any]:
        rows = self.page["rows"] if self.selectable else []
        return [row for row, _ in rows if self.can_tick is None or self.can_tick(row)]

    @property
    def paste_url(self) -> str:
        """Return the URL of the page for pasting MPRNs, or an empty string if this list takes none."""
        return pasted_mprns.page_for(self._address("q")) if self._takes_mprns else ""

    def _of_mprns(self, rows: Any, mprns: list[int]) -> Any:
        if self.with_mprns:
            return rows.filter(self.with_mprns(mprns))
        if not isinstance(rows, QuerySet):
            wanted = set(mprns)
            return [row for row in rows if any(Col("", path).of(row) in wanted for path in self._mprn_paths)]
        lookups = (f"{path}__in" if path.endswith("_text") else f"{path}__among" for path in self._mprn_paths)
        return rows.filter(reduce(or_, (Q(**{lookup: mprns}) for lookup in lookups)))

    def _query(self, *without: str) -> str:
        known = {*self.form.fields, "sort", "page"} - set(without)
        return urlencode({name: str(value) for name, value in self.request.GET.items() if value and name in known})

    def _address(self, *without: str) -> str:
        return f"{self.request.path}?{self._query('page', *without)}".rstrip("?")

    def with_cells(self, rows: Iterable[Any]) -> list[tuple[Any, list[dict[str, Any]]]]:
        """Return each row with its cells, as `web/rows.html` draws them, and note its MPRNs for the access log."""
        logged = self.request.served.row
        return [(logged(row), [self._cell(column, row) for column in self.shown_columns]) for row in rows]

    def _cell(self, column: Col, row: Any) -> dict[str, Any]:
        value = column.of(row)
        rounded = difference if column.is_difference else number
        text = show(value) if column.places is None else rounded(value, column.places)
        link = column.link(row) if column.link and value not in (None, "") else None
        style = "number" if column.is_quantity else "prose" if _may_wrap(value) else ""
        return {"text": text, "link": link, "style": style, "heading": column.heading}

    def download(self) -> HttpResponseBase | None:
        """Return the CSV or xlsx download if the request asks for it, and otherwise None."""
        kind = self.request.GET.get("download")
        if kind not in ("csv", "xlsx"):
            return None
        columns = [column for column in self.columns if column.in_download]
        name = f"{slugify(self.title)}-{clock.today()}.{kind}"
        enrich = None if self.sorted.is_enriched else self.enrich
        rows = plain_rows(self.sorted.rows, columns, enrich, self.batch_rows, self.request.served.row)
        self.request.served.is_streamed = True
        return table_download(name, [column.heading for column in columns], rows)

    def response(
        self, template: str = "web/list_page.html", *, actions: Sequence[tuple[str, str]] = (), **context: Any
    ) -> HttpResponseBase:
        """Return the page or its download. The standard template takes `intro`, and (label, URL) `actions`.

        For a selectable list it takes `verb`, and the URL `action` of the page that acts on the selection.
        """
        if download := self.download():
            return download
        if self._takes_mprns and pasted_mprns.are_several(text := self.request.GET.get("q", "")):
            return pasted_mprns.move_to_page(self.request, self._address("q"), text)
        context = {"listing": self, "title": self.title, "actions": offered(self.request, *actions), **context}
        response = render(self.request, template, context)
        is_narrowed = not self.form.errors and (self.chosen or self.sorted.by or "page" in self.request.GET)
        saved_filters.remember(self.request, response, self._query() if is_narrowed else "")
        return response


def _matching(place: str | Callable[[str], Q], text: str) -> Q:
    if callable(place):
        return place(text)
    return mprn_search(text, place) if place.endswith("mprn") else Q(**{f"{place}__holds": text})


def _may_wrap(value: Any) -> bool:
    """Return whether a cell may wrap so that the table fits. A name with no spaces wraps only if it is very long."""
    return isinstance(value, str) and len(value) > (24 if " " in value else 38)


def _passes(row: Any, rule: django_filters.Filter, wanted: Any) -> bool:
    value = Col("", rule.field_name).of(row)
    if rule.lookup_expr in ("gte", "lte"):
        return bool(value >= wanted if rule.lookup_expr == "gte" else value <= wanted)
    return str(value) == str(wanted)


def _page_rows(rows: Any, start: int) -> list[Any]:
    """Return a page's rows, and the first of the next page."""
    stop = start + PAGE_ROWS + 1
    if start >= FAR_ROWS and _has_keys(rows) and _has_subqueries(rows):  # skipped rows would run them too
        return list(rows.filter(pk__in=list(rows.values_list("pk", flat=True)[start:stop])))
    return list(rows[start:stop])


def _has_keys(rows: Any) -> bool:
    """Return whether `rows` is a query of plain table rows with a single-column primary key."""
    if not isinstance(rows, QuerySet):
        return False
    query = rows.query
    return not (query.group_by or query.distinct or query.combinator or rows.model._meta.is_composite_pk)


def _has_subqueries(rows: QuerySet[Any]) -> bool:
    return any(column.contains_subquery for column in rows.query.annotation_select.values())
