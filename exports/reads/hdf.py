"""Parses the rows of an HDF file into numbers. Each distinct cell is read once, however many rows have it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from exports.reads import intervals
from exports.reads.layout import LABEL, MPRN, SERIAL, TYPE, VALUE
from portal.intake import cells, frames
from portal.intake.distinct import Distinct
from portal.intake.frames import ROW
from portal.intake.report import Report
from portal.intake.sheets import TextSheet, trimmed
from portal.intake.table import Table
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI
from portal.refusal import Refusal

READ = np.dtype(
    [("mprn", "i8"), ("value", "i8"), ("day", "i4"), ("row", "u4"), ("serial", "i4"), ("slot", "i2"), ("kind", "i2")]
)
"""One parsed row. `value` is watts, or a register's Wh. `day` is the read date's ordinal, and `serial` a code in
`Serials`.
"""
Reads = NDArray[Any]
Mask = NDArray[np.bool_]

KW, KWH, REGISTER, IMPORT, NO_UNIT, HEADER, UNKNOWN = range(7)
"""The kinds of row, by their read type."""

TWICE = 100
"""This is added to the slot of a label that the autumn clock shows twice. The slot is the first of the two."""

_NANO = 10**9
_number = cells.Number(places=140, least=-999_999_999, most=999_999_999)
_TYPES = {
    "activeexportintervalkw": KW,
    "activeexportintervalkwh": KWH,
    "24hractiveexportregisterkwh": REGISTER,
    cells.folded(TYPE): HEADER,
}
_ENDINGS = {LABEL: re.compile(r":\d\d.*"), VALUE: re.compile(r"[.,]\d*")}
"""The part of a cell that is as long in one row as in the next."""
_ROWS_COMPARED = 20


class Serials:
    """Integer codes for serial numbers. A plain number is its own code, negated, so that millions take no memory."""

    def __init__(self) -> None:
        self._texts: list[str] = []
        self._codes: dict[str, int] = {}

    def __getitem__(self, code: int) -> str:
        return str(-code) if code < 0 else self._texts[code]

    def code(self, cell: str) -> int:
        try:
            serial = "" if cells.is_empty(trimmed(cell)) else cells.serial(trimmed(cell))
        except ValueError:
            serial = ""  # a doubtful serial is never worth losing a read for
        if (code := self._codes.setdefault(serial, len(self._texts))) == len(self._texts):
            self._texts.append(serial)
        return code


class Parser:
    def __init__(self, table: Table, report: Report) -> None:
        self.table, self.report = table, report
        self.serials = Serials()
        self._rows_by_kind: Counter[int] = Counter()
        self._labels: set[datetime] = set()
        self._date_cells: dict[date, str] = {}
        """One cell for each date in the file, as it is written."""
        self._off_the_half_hour = self._sites_at_midnight = 0
        self._mark = _decimal_mark(table)
        self._month_first, self._first_month_first = 0, ""
        self._distinct: dict[Callable[[str], int], Distinct[int]] = {}
        # A feed in time order has every site in every frame, which is too many for `Distinct` to keep.
        self._serial = lru_cache(maxsize=500_000)(self.serials.code)

    def reads(self) -> Iterator[Reads]:
        """Yield the export rows in batches, each of intervals or of registers, and each kind in the file's order.

        Raises `Refusal` after the last batch if the file cannot be trusted.
        """
        for frame in _without_cut_off_row(self.table, frames.read(self.table, self.report), self.report):
            frame = _without_empty_rows(frame)
            kinds = self._kinds(frame)
            if (is_interval := (kinds == KW) | (kinds == KWH)).any():
                yield self._parse(frame.drop(TYPE).filter(is_interval), kinds.compress(is_interval))
            if (is_register := kinds == REGISTER).any():
                yield self._parse(frame.drop(TYPE).filter(is_register), kinds.compress(is_register))
        self._refuse_if_unclear()

    def _kinds(self, frame: pl.DataFrame) -> NDArray[np.int64]:
        """Return the kind of each row, and count the rows. A row whose read type is unclear is set aside."""
        sound = np.ones(frame.height, bool)
        kinds = self._column(frame, TYPE, _kind, sound)
        kinds[~sound] = UNKNOWN
        counts = np.bincount(kinds, minlength=UNKNOWN + 1).tolist()
        self._rows_by_kind.update(dict(enumerate(counts)))
        self.report.unchanged["import rows ignored"] += counts[IMPORT]
        self.report.rows += frame.height - counts[HEADER]
        if counts[NO_UNIT]:
            for row in frame[ROW].filter(kinds == NO_UNIT):
                self.report.set_aside(row, TYPE, "the read type does not say whether it is in kW or kWh")
        return kinds

    def _parse(self, frame: pl.DataFrame, kinds: NDArray[np.int64]) -> Reads:
        """Return the reads of rows that are all intervals or all registers, less any that are set aside."""
        reads, sound = np.empty(frame.height, READ), np.ones(frame.height, bool)
        reads["row"], reads["kind"], reads["mprn"] = frame[ROW].to_numpy(), kinds, self._mprns(frame, sound)
        reads["serial"] = self._serials(frame) if SERIAL in frame.columns else self._serial("")
        if kinds[0] == REGISTER:
            nanos, places = self._register_values(frame, sound), self._column(frame, LABEL, self._register, sound)
            for row in reads["row"][sound & (nanos < 0)].tolist():
                self.report.set_aside(row, VALUE, "a register cannot be negative")
            sound &= nanos >= 0
            reads["value"] = _thousandths(nanos)
        else:
            nanos = self._column(frame, VALUE, self._value, sound)
            places = self._column(frame, LABEL, self._interval, sound)
            reads["value"] = _watts(nanos << (kinds == KWH))
        reads["day"], reads["slot"] = places >> 8, places & 255
        if self._only_midnights() and kinds[0] != REGISTER:
            self._sites_at_midnight += len(np.unique(reads["mprn"]))
        return reads if sound.all() else reads.compress(sound)

    def _only_midnights(self) -> bool:
        return bool(self._labels) and all(label.time() == time() for label in self._labels)

    def _column(self, frame: pl.DataFrame, name: str, read: Callable[[str], int], sound: Mask) -> NDArray[np.int64]:
        """Return the value of each cell in a column. A row that cannot be read is set aside, and cleared in `sound`."""
        distinct = self._distinct.get(read) or self._distinct.setdefault(read, Distinct(read, 0))
        codes = distinct.codes(frame[name])
        if distinct.causes and (failed := distinct.failed(codes) & sound).any():
            for (row, text), code in zip(frame.select(ROW, name).filter(failed).rows(), codes[failed], strict=True):
                cause = ValueError("the cell is empty") if cells.is_empty(trimmed(text)) else distinct.causes[code]
                if isinstance(cause, cells.MonthFirst):
                    self._month_first += 1
                    self._first_month_first = self._first_month_first or f"Row {row}, {name}: {cause}."
                self._off_the_half_hour += isinstance(cause, _QuarterHour)
                self.report.set_aside(row, name, str(cause))
            sound &= ~failed
        return np.array(distinct.values, np.int64).take(codes)

    def _some_of_column(
        self, frame: pl.DataFrame, name: str, read: Callable[[str], int], sound: Mask, wanted: Mask, values: Any
    ) -> None:
        """Read the `wanted` rows of a column into `values`, as `_column` does."""
        if wanted.any():
            part = sound[wanted]
            values[wanted] = self._column(frame.select(ROW, name).filter(wanted), name, read, part)
            sound[wanted] = part

    def _mprns(self, frame: pl.DataFrame, sound: Mask) -> NDArray[np.int64]:
        mprns, (lowest, highest) = _whole_numbers(frame[MPRN]), MPRN_RANGES[ROI]
        is_odd = (mprns < lowest) | (mprns > highest) | (frame[MPRN].str.len_bytes() != 11).to_numpy()
        self._some_of_column(frame, MPRN, _mprn, sound, is_odd, mprns)
        return mprns

    def _serials(self, frame: pl.DataFrame) -> NDArray[np.int64]:
        texts = frame[SERIAL]
        codes = -_whole_numbers(texts)
        is_odd = (texts.str.starts_with("+") | (texts.str.len_bytes() > 40)).to_numpy()
        is_odd = is_odd | (codes >= 0) | (codes < -(2**31))
        self._some_of_column(frame, SERIAL, self._serial, np.ones(frame.height, bool), is_odd, codes)
        return codes

    def _register_values(self, frame: pl.DataFrame, sound: Mask) -> NDArray[np.int64]:
        """Return each register's value in billionths. Nearly all differ, so Polars reads those that are plain."""
        texts, mark = frame[VALUE], self._mark or "."
        is_odd = ~texts.str.contains(f"^[0-9]{{1,9}}([{mark}][0-9]{{1,9}})?$").to_numpy()
        nanos = _whole_numbers(texts.str.replace(",", ".").cast(pl.Decimal(18, 9), strict=False).to_physical())
        self._some_of_column(frame, VALUE, self._value, sound, is_odd, nanos)
        return nanos

    def _value(self, cell: str) -> int:
        """Return a cell's number in billionths. Further digits cannot change how it rounds to the watt."""
        whole, _, decimals = cell.partition(self._mark or ".")
        if 0 < len(whole) < 10 and whole.isdecimal() and (decimals.isdecimal() or not decimals) and cell.isascii():
            return int(whole + decimals[:9].ljust(9, "0"))
        value: Decimal = _number(trimmed(cell), self._mark)
        return int(value * _NANO) or -(value < 0)

    def _interval(self, cell: str) -> int:
        """Return the read date and slot of the half-hour that ends at a label, as `ordinal << 8 | slot`."""
        label = cells.moment(trimmed(cell))
        ends = [label.astimezone(UTC)] if label.tzinfo else clock.moments_labelled(label)
        if not ends:
            raise ValueError(f"{cells.quoted(cell)} is in the hour that the clocks skip")
        if ends[0].minute % 30 or ends[0].second:
            raise (ValueError if label.minute % 15 else _QuarterHour)(f"{cells.quoted(cell)} does not end a half-hour")
        start = ends[0] - clock.HALF_HOUR
        day = start.astimezone(clock.IRELAND).date()
        self._labels.add(label.replace(tzinfo=None))
        _refuse_future(day, cell)
        self._date_cells[label.date()] = trimmed(cell)
        return day.toordinal() << 8 | (start - clock.day_start(day)) // clock.HALF_HOUR + TWICE * (len(ends) - 1)

    def _register(self, cell: str) -> int:
        place = _register_day(cell)
        self._date_cells[date.fromordinal(place >> 8) + clock.DAY] = trimmed(cell)
        return place

    def _refuse_if_unclear(self) -> None:
        rows = self._rows_by_kind
        in_intervals = rows[KW] + rows[KWH]
        if self._month_first and not (10 * self._month_first < in_intervals and _is_day_first(self._labels)):
            raise Refusal(self._first_month_first)
        if rows[NO_UNIT] > in_intervals + rows[REGISTER]:
            raise Refusal(
                f"The {TYPE} column does not say whether export is in kW or kWh. Add the unit to each read type."
            )
        if self.report.rows and not in_intervals + rows[REGISTER] + rows[IMPORT]:
            raise Refusal(f"No row has a known {TYPE}, such as “Active Export Interval (kW)”.")
        if self._off_the_half_hour > max(10, in_intervals // 3):
            raise Refusal("The intervals are quarter-hours. The portal takes half-hourly reads only.")
        if self._only_midnights() and in_intervals > 10 * self._sites_at_midnight * len(self._labels):
            raise Refusal(f"The {LABEL} column has dates but no times. Load the file as it was downloaded.")
        if _days_closed(set(map(_swapped, self._labels))) > _days_closed(self._labels):
            raise Refusal(
                f"The days and months in {LABEL} are swapped: the dates run in order only if the month is read first. "
                "Load the file as it was downloaded, without saving it in Excel."
            )

    def unproven_dates(self) -> list[str]:
        """Return a cell for each date, or none if the days follow one another and so are being read the right way."""
        return [] if _days_closed(self._labels) else list(self._date_cells.values())


class _QuarterHour(ValueError):
    pass


def _without_cut_off_row(table: Table, parts: Iterator[pl.DataFrame], report: Report) -> Iterator[pl.DataFrame]:
    """Set the last row aside, if it has no line end and its last cell stops short of those above it.

    A download that was cut off can end in a cell that still reads well: a date that has lost its time is a midnight.
    """
    parts = (frame for frame in parts if frame.height)
    last_column = max(table.positions, key=table.positions.__getitem__)
    if not isinstance(table.sheet, TextSheet) or table.sheet.ends_its_last_line() or last_column not in _ENDINGS:
        yield from parts
        return
    last_frame, last_cells = None, list[str]()
    for frame in parts:
        if last_frame is not None:
            yield last_frame
        last_frame, last_cells = frame, [*last_cells, *frame[last_column].tail(_ROWS_COMPARED)][-_ROWS_COMPARED:]
    if last_frame is None:
        return
    *above, last = (len(end[0]) if (end := _ENDINGS[last_column].search(cell.strip())) else 0 for cell in last_cells)
    if len(set(above)) == 1 and last < above[0]:
        report.rows += 1
        cause = "the last row is short and has no line end, so the file was cut off. Fetch it again"
        report.set_aside(last_frame[ROW][-1], last_column, cause)
        last_frame = last_frame.head(-1)
    if last_frame.height:
        yield last_frame


def _without_empty_rows(frame: pl.DataFrame) -> pl.DataFrame:
    if (frame[TYPE].str.len_bytes() >= len("import")).all():  # much quicker than looking at every column
        return frame
    return frame.filter(pl.any_horizontal(pl.col(MPRN, TYPE, VALUE, LABEL).str.strip_chars() != ""))


def _thousandths(nanos: NDArray[np.int64]) -> NDArray[np.int64]:
    """Round billionths half up to thousandths."""
    return (nanos + 500_000) // 1_000_000


def _watts(nanos: NDArray[np.int64]) -> NDArray[np.int64]:
    """Round billionths of a kW to watts that can be stored. A negative value stays negative, to fail its day."""
    watts = _thousandths(nanos).clip(-intervals.MOST_W + 2, intervals.MOST_W)
    watts[(nanos < 0) & (watts == 0)] = -1
    return watts


def _decimal_mark(table: Table) -> str:
    """Return the file's decimal mark, ignoring cells that have the rarer one: those are bad rows at worst."""
    rarer = min(",.", key=lambda mark: sum(mark in cell for cell in table.first_numbers))
    return table.mark_shown_by({cell for cell in table.first_numbers if rarer not in cell})


def _whole_numbers(column: pl.Series) -> NDArray[np.int64]:
    """Return a column as integers, with 0 for a cell that is not one."""
    return column.cast(pl.Int64, strict=False).fill_null(0).to_numpy(writable=True)


def _kind(cell: str) -> int:
    name = cells.folded(cell)
    if name in _TYPES:
        return _TYPES[name]
    if "import" in name:
        return IMPORT
    if re.match(r"(active)?exportinterval|24hractiveexportregister", name):
        return NO_UNIT
    raise ValueError(f"{cells.quoted(cell)} is not a known read type")


def _mprn(cell: str) -> int:
    return cells.mprn(trimmed(cell))


def _register_day(cell: str) -> int:
    """Return a register row's read date, as `ordinal << 8`. A day's read is stamped 00:00 on the day after."""
    label = cells.moment(trimmed(cell))
    label = label.astimezone(clock.IRELAND) if label.tzinfo else label
    if label.time() != time():
        raise ValueError(f"{cells.quoted(cell)} is not 00:00, when a register is read")
    _refuse_future(label.date(), cell)
    return (label.date() - clock.DAY).toordinal() << 8


def _refuse_future(day: date, cell: str) -> None:
    if day > clock.today():
        raise ValueError(f"{cells.quoted(cell)} is in the future")


def _swapped(label: datetime) -> datetime:
    return label.replace(month=label.day, day=label.month) if label.day <= 12 else label


def _is_day_first(labels: set[datetime]) -> bool:
    """Return whether every day that reaches 23:30 runs on into the next, so a month-first row is only a bad row."""
    return 0 < _days_closed(labels) == sum(label.time() == time(23, 30) for label in labels)


def _days_closed(labels: set[datetime]) -> int:
    """Count the days that run on from 23:30 into the next day's 00:00."""
    return sum(label.time() == time() and label - clock.HALF_HOUR in labels for label in labels)
