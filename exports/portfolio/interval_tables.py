"""Issued site-days as a CSV or Parquet table, with a row for each half-hour. The layout is ours."""

import io
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np
import polars as pl

from exports import messages
from exports.messages import IntervalDay
from exports.reads import intervals
from portal.market import clock
from portal.market.quantities import thousandths
from portal.store.bulk import batched

_FRAME_SITE_DAYS = 5000


def as_csv(days: Sequence[IntervalDay]) -> Iterator[bytes]:
    for number, frame in enumerate(_frames(days, as_text=True)):
        yield frame.write_csv(include_header=number == 0).encode()


def as_parquet(days: Sequence[IntervalDay]) -> Iterator[bytes]:
    file = io.BytesIO()
    pl.concat(_frames(days, as_text=False)).write_parquet(file)
    yield file.getvalue()


def _frames(days: Sequence[IntervalDay], as_text: bool) -> Iterator[pl.DataFrame]:
    """Yield the table in batches. Each distinct value is formatted once and then gathered, so no float is involved."""
    statuses = pl.Series([messages.DEEMED.decode(), messages.ACTUAL.decode()])
    for read_date, of_date in groupby(days, itemgetter(0)):
        moments = clock.interval_starts(read_date)
        starts = pl.Series([clock.timestamp(moment) for moment in moments] if as_text else moments)
        for batch in batched(of_date, _FRAME_SITE_DAYS):
            grid = intervals.unpack((day.watts for day in batch), len(moments))
            distinct, places = np.unique(grid.ravel(), return_inverse=True)
            kw = pl.Series([thousandths(watts) for watts in distinct.tolist()])
            kwh = pl.Series([f"{intervals.kwh(watts):f}" for watts in distinct.tolist()])
            if not as_text:
                kw, kwh = kw.cast(pl.Decimal(12, 3)), kwh.cast(pl.Decimal(12, 4))
            yield pl.DataFrame(
                {
                    "MPRN": np.repeat([day.mprn for day in batch], len(moments)),
                    "Read Date": pl.repeat(read_date, grid.size, eager=True),
                    "Interval Start": starts.gather(np.tile(np.arange(len(moments)), len(batch))),
                    "Export kW": kw.gather(places),
                    "Export kWh": kwh.gather(places),
                    "Status": statuses.gather(np.repeat([int(day.is_actual) for day in batch], len(moments))),
                    "Copy": pl.repeat("Y", grid.size, eager=True),
                    "Version": np.repeat([day.version for day in batch], len(moments)),
                }
            )
