"""Stores an HDF file's export reads. Whether a day is actual or deemed is for a run to say."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from django.db.models import Model, QuerySet
from numpy.typing import NDArray

from exports import intervals
from exports.models import DayRead, IssuedRegister, OpenDay, RegisterRead, SiteDay, Standing, UnmatchedReads
from exports.reads import LOCK, hdf, repeated_hour
from exports.reads.by_site import by_site
from exports.reads.layout import VALUE
from exports.rules import Reason
from portal.intake.kinds import Intake
from portal.market import clock
from portal.register.models import MeterPoint, in_force
from portal.store import bulk, locks

_MPRN_BITS = 37


def store(intake: Intake) -> None:
    locks.lock(LOCK)
    parser = hdf.Parser(intake.table, intake.report)
    for reads, done in by_site(parser.reads()):
        is_register = reads["kind"] == hdf.REGISTER
        if is_register.any():
            _store_registers(intake, reads[is_register], parser.serials)
            reads = reads[~is_register]
        if len(reads := repeated_hour.resolved(reads, intake.report)):
            _store_intervals(intake, reads, parser.serials)
        intake.progress(int(done * 100), 100)


class _SiteDays:
    """The site-days among some reads, in the store's order."""

    def __init__(self, reads: hdf.Reads) -> None:
        keys = reads["day"].astype(np.int64) << _MPRN_BITS | reads["mprn"]
        starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])  # sorting only these is far cheaper
        distinct, first, of_start = np.unique(keys[starts], return_index=True, return_inverse=True)
        self.of_read = np.repeat(of_start, np.diff(np.r_[starts, len(keys)]))
        self.first_read = starts[first]
        self.ordinals, self.mprns = distinct >> _MPRN_BITS, distinct & ((1 << _MPRN_BITS) - 1)
        self.dates = {ordinal: date.fromordinal(ordinal) for ordinal in np.unique(self.ordinals).tolist()}
        self.keys = list(zip(map(self.dates.__getitem__, self.ordinals.tolist()), self.mprns.tolist(), strict=True))
        self.sites = set(self.mprns.tolist())

    @cached_property
    def _position(self) -> dict[tuple[date, int], int]:
        return {key: position for position, key in enumerate(self.keys)}

    def stored(self, rows: QuerySet[Any], *fields: str) -> Iterator[tuple[int, list[Any]]]:
        """The position and fields of each of these site-days that is among some rows."""
        for dates in bulk.batched(self.dates.values(), 500):
            for day, mprn, *values in bulk.fetch(
                rows.filter(read_date__in=dates, mprn__among=self.sites), "read_date", "mprn", *fields
            ):
                if (position := self._position.get((day, mprn))) is not None:
                    yield position, values


def _save(model: type[Model], columns: list[str], rows: list[tuple[Any, ...]], replacing: bool) -> None:
    bulk.insert(model, ["read_date", "mprn", *columns], rows, key=("read_date", "mprn") if replacing else ())


def _store_intervals(intake: Intake, reads: hdf.Reads, serials: list[str]) -> None:
    days, counts = _SiteDays(reads), intake.report.counts
    grid = np.full((len(days.keys), 50), intervals.MISSING, intervals.WATTS)
    cells, values = days.of_read * 50 + reads["slot"], reads["value"].astype(intervals.WATTS)
    grid.ravel()[cells] = values
    clashing = grid.ravel()[cells] != values
    grid.ravel()[cells[clashing]] = intervals.CONFLICT
    for row in reads["row"][clashing].tolist():
        intake.report.warn(row, VALUE, "the file gives this interval another value too, so neither can be used")

    is_news, replacing = np.ones(len(grid), bool), False
    for position, (packed,) in days.stored(DayRead.unscoped.all(), "watts"):
        earlier = np.frombuffer(packed, intervals.WATTS)
        merged = grid[position, : len(earlier)]
        np.copyto(merged, earlier, where=merged == intervals.MISSING)
        is_news[position], replacing = merged.tobytes() != packed, True
    counts["site-days with new intervals"] += int(is_news.sum())
    counts["site-days already held"] += int((~is_news).sum())
    counts["site-days that came after they were issued"] += sum(
        bool(is_news[position]) for position, _ in days.stored(SiteDay.unscoped.all())
    )

    rows: list[tuple[Any, ...]] = []
    serial_codes = reads["serial"][days.first_read]
    for ordinal, day in days.dates.items():
        first, end = np.searchsorted(days.ordinals, [ordinal, ordinal + 1])
        chosen = first + np.flatnonzero(is_news[first:end])
        part = grid[chosen, : clock.half_hours(day)]
        rows += zip(
            repeat(day),
            days.mprns[chosen].tolist(),
            _flaws(part).tolist(),
            np.maximum(part.max(axis=1), 0).tolist(),
            map(serials.__getitem__, serial_codes[chosen].tolist()),
            repeat(intake.load.pk),
            intervals.pack(part),
        )
    _save(DayRead, ["flaw", "peak_w", "serial", "load_id", "watts"], rows, replacing)
    _note_unmatched(intake, days, grid.max(axis=1) > 0)


def _flaws(grid: intervals.Grid) -> NDArray[np.int64]:
    found = [grid == intervals.CONFLICT, (grid < 0) & (grid > intervals.CONFLICT), grid == intervals.MISSING]
    return np.select(
        [cells.any(axis=1) for cells in found], [Reason.CONFLICTING_VALUES, Reason.NEGATIVE_VALUE, Reason.PARTIAL_DATA]
    )


def _store_registers(intake: Intake, reads: hdf.Reads, serials: list[str]) -> None:
    days = _SiteDays(reads)
    firsts = reads[days.first_read]
    clashing = np.zeros(len(firsts), bool)
    clashing[days.of_read[reads["value"] != firsts["value"][days.of_read]]] = True
    for row in reads["row"][clashing[days.of_read]].tolist():
        intake.report.set_aside(row, VALUE, "the file gives this register read two different values")
    wh = firsts["value"].tolist()
    earlier = {position: stored_wh for position, (stored_wh,) in days.stored(RegisterRead.unscoped.all(), "wh")}
    news = {position for position in np.flatnonzero(~clashing).tolist() if earlier.get(position) != wh[position]}
    codes = firsts["serial"].tolist()
    rows = [(*days.keys[n], wh[n], serials[codes[n]], intake.load.pk) for n in sorted(news)]
    _save(RegisterRead, ["wh", "serial", "load_id"], rows, bool(earlier))
    intake.report.counts["register reads"] += len(rows)

    # A 344 that went without its 345 is looked at again by the next run.
    owed = news & {position for position, _ in days.stored(SiteDay.unscoped.filter(reason=Reason.ACTUAL))}
    if owed:
        owed -= {position for position, _ in days.stored(IssuedRegister.unscoped.all())}
        _save(OpenDay, ["state"], [(*days.keys[n], OpenDay.State.REGISTER_CAME.value) for n in owed], replacing=True)
    _note_unmatched(intake, days, np.zeros(len(firsts), bool))


def _note_unmatched(intake: Intake, days: _SiteDays, exported: NDArray[np.bool_]) -> None:
    """Lists sites whose reads will pay nobody: with no meter point, or exporting with no MEC."""
    generators = Standing.unscoped.filter(in_force(max(days.dates.values())), spell_began__isnull=False)
    matched = bulk.fetch(generators.filter(mprn__among=days.sites), "mprn")
    others = np.flatnonzero(~np.isin(days.mprns, [mprn for (mprn,) in matched])).tolist()
    if not others:
        return
    mprns = {days.keys[position][1] for position in others}
    registered = {mprn for (mprn,) in bulk.fetch(MeterPoint.unscoped.filter(mprn__among=mprns), "mprn")}
    fields = ["mprn", "first_day", "last_day", "last_export_day"]
    noted = {mprn: rest for mprn, *rest in bulk.fetch(UnmatchedReads.unscoped.filter(mprn__among=mprns), *fields)}
    for position in others:
        day, mprn = days.keys[position]
        if exported[position] or mprn not in registered:
            first, last, last_export = noted.get(mprn) or (day, day, None)
            noted[mprn] = [
                min(first, day),
                max(last, day),
                max(last_export or day, day) if exported[position] else last_export,
            ]
    bulk.insert(UnmatchedReads, fields, ((mprn, *rest) for mprn, rest in noted.items()), key=["mprn"])
    intake.report.counts["site-days kept for MPRNs that have no meter point yet"] += sum(
        days.keys[position][1] not in registered for position in others
    )
