"""A list's rows as a CSV or xlsx download."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from itertools import chain, islice
from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django.db.models import QuerySet
from django.http import HttpResponseBase

from portal.market import spreadsheets
from portal.store.bulk import batched
from portal.web.columns import Col
from portal.web.downloads import attachment

MAX_XLSX_ROWS = 100_000
DOWNLOAD_BATCH_ROWS = 500


def plain_rows(
    rows: QuerySet[Any, Any] | Iterable[Any],
    columns: Sequence[Col],
    enrich: Callable[[list[Any]], Any] | None,
    batch_rows: int = DOWNLOAD_BATCH_ROWS,
    log_access: Callable[[Any], Any] | None = None,
) -> Iterator[list[Any]]:
    """Yield all of a list's rows as plain values, fetching and enriching them a batch at a time.

    `log_access` is called with each row before its values are yielded.
    """
    each = rows.iterator(DOWNLOAD_BATCH_ROWS) if isinstance(rows, QuerySet) else iter(rows)
    # Outside a transaction, PostgreSQL builds a cursor's whole result before it gives the first row.
    # On SQLite a transaction would keep writers out for as long as the download lasts.
    with transaction.atomic() if connection.vendor == "postgresql" else nullcontext():
        for batch in chain(islice(batched(each, DOWNLOAD_BATCH_ROWS), 1), batched(each, batch_rows)):
            if enrich:
                enrich(batch)
            for row in batch:
                if log_access:
                    log_access(row)
                yield [column.plain(row) for column in columns]


def table_download(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> HttpResponseBase:
    """Return rows as a CSV or xlsx download, according to the name's extension."""
    if name.endswith(".csv"):
        return attachment(name, spreadsheets.csv_chunks(header, rows), spreadsheets.CSV_TYPE)
    chunks = spreadsheets.xlsx_chunks(header, _capped(iter(rows)), settings.SCRATCH_DIR)
    return attachment(name, chunks, spreadsheets.XLSX_TYPE)


def _capped(rows: Iterator[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    yield from islice(rows, MAX_XLSX_ROWS)
    if next(rows, None) is not None:
        yield [f"The workbook stops at {MAX_XLSX_ROWS:,} rows. Download the CSV for all of them."]
