"""Made-up meter reads, worked out from the sun over the midlands, the day's cloud and the household's own use."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from astral import Observer, sun

from exports.demo.register import Site
from exports.reads import layout
from portal.market import clock

MIDLANDS = Observer(53.4, -7.9)
FEED_FAILED = 3
"""How many days ago most reads stopped at midday, which makes that day's run hold its deeming."""
LATE_BY = 10


class Meters:
    def __init__(self, sites: list[Site], random: np.random.Generator) -> None:
        self.sites, self.random = sites, random
        self.peak_w = np.array([site.mec_kw for site in sites]) * random.uniform(700, 1000, len(sites))
        self.serials = np.array([site.serial for site in sites])
        self.register_wh = random.integers(200_000, 4_000_000, len(sites))
        self._eve_watts = np.zeros((len(sites), 0), np.int64)
        self._late: dict[int, pl.DataFrame] = {}

    def write_hdf(self, path: Path, day: date, days_ago: int) -> None:
        watts = self._watts(day)
        sent = np.ones(watts.shape, bool)
        sent[[days_ago in site.story.silent for site in self.sites]] = False
        for n, site in enumerate(self.sites):  # even in December, so that there is something to go wrong
            if site.story.faults.get(days_ago) in ("doubled", "sunny"):
                watts[n, 20:30] = np.maximum(watts[n, 20:30], self.peak_w[n] * 0.7 * np.hanning(14)[2:-2])
        self.register_wh += watts.sum(axis=1) // 2
        register_wh, midday = self.register_wh.copy(), watts.shape[1] // 2
        if days_ago == FEED_FAILED and len(self.sites) > 1500:
            sent[-1100:, midday:] = False
        extra = [self._late.pop(days_ago)] if days_ago in self._late else []
        for n, fault in ((n, site.story.faults.get(days_ago)) for n, site in enumerate(self.sites)):
            only = np.zeros(watts.shape, bool) if fault in ("late", "conflict") else sent
            if fault == "gap":
                sent[n, midday : midday + 3] = False
            elif fault in ("spike", "negative"):
                watts[n, midday] = 65_535 if fault == "spike" else -120
            elif fault == "doubled":
                watts[n] *= 2
            elif fault == "stuck":
                watts[n] = int(self.sites[n].mec_kw * 1500) + 2000
            elif fault == "unfinished":
                sent[n, midday:] = False
                eve = np.zeros(self._eve_watts.shape, bool)
                eve[n] = True
                extra.append(self._intervals(day - clock.DAY, self._eve_watts, eve))
            elif fault == "register":
                register_wh[n] = 9_311_406_000
            elif fault == "new meter":
                self.serials[n], self.register_wh[n], register_wh[n] = 39_000_007, 0, 0
            elif fault == "conflict":
                only[n, midday] = True
                extra.append(self._intervals(day, watts + 250, only))
            elif fault == "late":
                only[n], sent[n] = True, False
                self._late[days_ago - LATE_BY] = self._intervals(day, watts, only)
        self._eve_watts = watts
        closed = np.flatnonzero(sent[:, -1])
        label = pl.lit(f"{day + clock.DAY:%d-%m-%Y} 00:00")
        registers = self._rows(closed, register_wh[closed], "24 Hr Active Export Register (kWh)", label)
        damaged = registers.head(days_ago == 2).with_columns(pl.lit("n/a").alias(layout.VALUE))
        pl.concat([self._intervals(day, watts, sent), registers, *extra, damaged]).write_csv(path)

    def _watts(self, day: date) -> Any:
        middles = [start + clock.HALF_HOUR / 2 for start in clock.interval_starts(day)]
        height = np.array([max(sun.elevation(MIDLANDS, moment), 0) for moment in middles])
        light = np.sin(np.radians(height)) ** 0.7 * self.random.uniform(0.35, 1)
        shape = (len(self.sites), len(light))
        generated = self.peak_w[:, None] * light * self.random.uniform(0.75, 1, shape)
        return np.maximum(generated - self.random.uniform(80, 330, shape), 0).astype(np.int64)

    def _intervals(self, day: date, watts: Any, sent: Any) -> pl.DataFrame:
        """Return the HDF rows of the intervals marked in `sent`, newest first as in ESB Networks' files."""
        ends = [(start + clock.HALF_HOUR).astimezone(clock.IRELAND) for start in reversed(clock.interval_starts(day))]
        sites, slots = np.nonzero(sent[:, ::-1])
        labels = pl.Series([f"{end:%d-%m-%Y %H:%M}" for end in ends]).gather(slots)
        return self._rows(sites, watts[:, ::-1][sites, slots], "Active Export Interval (kW)", labels)

    def _rows(self, sites: Any, thousandths: Any, read_type: str, labels: Any) -> pl.DataFrame:
        columns = {
            layout.MPRN: np.array([site.mprn for site in self.sites])[sites],
            layout.SERIAL: self.serials[sites],
            layout.VALUE: pl.Series(thousandths / 1000).cast(pl.String),
        }
        return pl.DataFrame(columns).with_columns(**{layout.TYPE: pl.lit(read_type), layout.LABEL: labels})
