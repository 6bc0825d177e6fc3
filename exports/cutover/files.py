"""Reads an `issued-exports` file into whole site-days, in columns and in bounded memory."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from exports.cutover.layout import ACTUAL, COLUMNS, MPRN, START, STATUS, SUPPLIER, VALUE, VERSION
from exports.reads import intervals
from exports.reads.hdf import READ, Reads
from exports.reads.site_days import SiteDays, by_site
from portal.intake import cells, frames
from portal.intake.distinct import Distinct
from portal.intake.frames import ROW
from portal.intake.kinds import Intake
from portal.intake.sheets import trimmed
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI, market_of
from portal.register.models import Supplier

_SUPPLIER, _SENDING = "serial", "kind"
"""Rows are carried as meter reads are, so that the same code groups them. These two fields of `READ` hold the
supplier's place in a list, and twice the version plus 1 if the status is actual.
"""


class Value(NamedTuple):
    """A site-day as the earlier system issued it."""

    supplier_id: str
    is_actual: bool
    version: int
    sum_w: int
    watts: bytes


class Part(NamedTuple):
    """All that a file has for some sites."""

    days: SiteDays
    values: list[Value]
    rows: list[int]
    """The first row of each site-day in the file."""


def read(intake: Intake, cutover_date: date) -> Iterator[Part]:
    """Yield a file's site-days, and report its faults. Nothing is yielded once there is a fault."""
    parser = _Parser(intake)
    for reads, done in by_site(parser.reads()):
        days = SiteDays(reads)
        grid = _checked_grid(intake, reads, days, cutover_date)
        if not intake.report.faults:
            firsts, values = reads[days.first_read], list[Value]()
            for day, of_day in days.slices():
                whole, sendings = grid[of_day, : clock.half_hours(day)], firsts[_SENDING][of_day]
                supplier_ids = map(parser.supplier_ids.__getitem__, firsts[_SUPPLIER][of_day].tolist())
                figures = (column.tolist() for column in (sendings % 2 == 1, sendings // 2, whole.sum(axis=1)))
                values += map(Value, supplier_ids, *figures, intervals.pack(whole))
            yield Part(days, values, firsts["row"].tolist())
        intake.progress(int(done * 100), 100)


def _checked_grid(intake: Intake, reads: Reads, days: SiteDays, cutover_date: date) -> intervals.Grid:
    """Return each site-day's intervals, and report the site-days that cannot be true."""
    grid = np.full((len(days.mprns), 50), intervals.MISSING, intervals.WATTS)
    places, firsts = days.of_read * 50 + reads["slot"], reads[days.first_read]
    grid.ravel()[places] = reads["value"]

    def report(positions: Any, rows: Any, column: str, fault: Callable[[int], str]) -> None:
        for position, row in zip(positions.tolist(), rows.tolist(), strict=True):
            day, mprn = days.keys[position]
            intake.report.fault(row, column, f"MPRN {mprn} on {day} {fault(position)}")

    def report_rows(are_wrong: NDArray[np.bool_], column: str, fault: str) -> None:
        if are_wrong.any():
            positions, first = np.unique(days.of_read[are_wrong], return_index=True)
            report(positions, reads["row"][are_wrong][first], column, lambda _: fault)

    too_late = f"is not before the cut-over date, {cutover_date}, so the portal will issue it"
    report_rows(reads["day"] >= cutover_date.toordinal(), START, too_late)
    report_rows(reads[_SUPPLIER] != firsts[_SUPPLIER][days.of_read], SUPPLIER, "has more than one supplier")
    differences = reads[_SENDING] ^ firsts[_SENDING][days.of_read]
    report_rows(differences & 1 == 1, STATUS, "has more than one status")
    report_rows(differences > 1, VERSION, "has more than one version. Give only the latest version")
    report_rows(grid.ravel()[places] != reads["value"], VALUE, "has two values for one half-hour")
    given = (grid != intervals.MISSING).sum(axis=1)
    short = np.flatnonzero(given < days.half_hours)
    lacks = "has {} of its {} half-hours. Put all of the day's half-hours in one file".format
    report(short, firsts["row"][short], START, lambda position: lacks(given[position], days.half_hours[position]))
    return grid


class _Parser:
    """Parses rows into numbers. Each distinct cell is read once, however many rows have it."""

    def __init__(self, intake: Intake) -> None:
        self.table, self.report = intake.table, intake.report
        self.supplier_ids = list(Supplier.unscoped.filter(market=ROI).values_list("id", flat=True))
        as_numbers: dict[str, Callable[[Any], int]] = {
            MPRN: _in_roi,
            SUPPLIER: self._place_of_supplier,
            START: _date_and_slot,
            VALUE: lambda kw: int(kw * 1000),
            STATUS: lambda status: status == ACTUAL,
            VERSION: lambda version: int(version or 1),
        }
        self._distinct = {
            column.name: Distinct(_chained(self.table.reader(column), as_numbers[column.name]), 0) for column in COLUMNS
        }

    def reads(self) -> Iterator[Reads]:
        """Yield the rows in batches. Raises `Refusal` after the last if a cell could not be read."""
        for frame in frames.read(self.table, self.report):
            if (batch := self._parse(frame)) is not None and not self.report.faults:
                yield batch
        self.report.refuse_if_faulty()

    def _parse(self, frame: pl.DataFrame) -> Reads | None:
        mprns, (lowest, highest) = _whole_numbers(frame[MPRN]), MPRN_RANGES[ROI]
        is_odd = (mprns < lowest) | (mprns > highest) | (frame[MPRN].str.len_bytes() != 11).to_numpy()
        if is_odd.any():  # the plain MPRNs are too many to read one by one
            is_kept = ~is_odd
            is_kept[is_odd] = list(map(self._holds_data, frame.filter(is_odd).iter_rows(named=True)))
            if (is_odd & is_kept).any():
                mprns[is_odd & is_kept] = self._column(frame.filter(is_odd & is_kept), MPRN)
            frame, mprns = frame.filter(is_kept), mprns[is_kept]
        if not frame.height:
            return None
        self.report.rows += frame.height
        reads, places = np.empty(frame.height, READ), self._column(frame, START)
        versions = self._column(frame, VERSION) if VERSION in frame.columns else 1
        reads["row"], reads["mprn"], reads["value"] = frame[ROW].to_numpy(), mprns, self._column(frame, VALUE)
        reads["day"], reads["slot"] = places >> 8, places & 255
        reads[_SUPPLIER], reads[_SENDING] = self._column(frame, SUPPLIER), 2 * versions + self._column(frame, STATUS)
        return reads

    def _holds_data(self, row: dict[str, Any]) -> bool:
        """Return False for an empty row, and for the header that is repeated when two files are joined."""
        texts = {position: trimmed(row[name]) for name, position in self.table.positions.items()}
        return any(texts.values()) and any(text != self.table.header[position] for position, text in texts.items())

    def _column(self, frame: pl.DataFrame, name: str) -> NDArray[np.int64]:
        distinct = self._distinct[name]
        codes = distinct.codes(frame[name])
        if distinct.causes and (failed := distinct.failed(codes)).any():
            for row, code in zip(frame[ROW].filter(failed), codes[failed], strict=True):
                self.report.fault(row, name, str(distinct.causes[code]))
        return np.array(distinct.values, np.int64).take(codes)

    def _place_of_supplier(self, supplier_id: str) -> int:
        if supplier_id not in self.supplier_ids:
            raise ValueError(f"{cells.quoted(supplier_id)} is not a supplier in ROI. Load the suppliers first")
        return self.supplier_ids.index(supplier_id)


def _chained(read_cell: Callable[[str], Any], as_number: Callable[[Any], int]) -> Callable[[str], int]:
    return lambda cell: as_number(read_cell(trimmed(cell)))


def _whole_numbers(column: pl.Series) -> NDArray[np.int64]:
    return column.cast(pl.Int64, strict=False).fill_null(0).to_numpy(writable=True)


def _in_roi(mprn: int) -> int:
    if market_of(mprn) != ROI:
        raise ValueError(f"{mprn} is in Northern Ireland, which has no export scheme")
    return mprn


def _date_and_slot(start: Any) -> int:
    """Return the read date and slot of the half-hour that starts at a moment, as `ordinal << 8 | slot`."""
    if start.tzinfo is None:
        raise ValueError(f"{start.isoformat()} has no offset from UTC, such as +01:00")
    day = start.astimezone(clock.IRELAND).date()
    slot, rest = divmod(start - clock.day_start(day), clock.HALF_HOUR)
    if rest:
        raise ValueError(f"{start.isoformat()} does not start a half-hour")
    return int(day.toordinal() << 8 | slot)
