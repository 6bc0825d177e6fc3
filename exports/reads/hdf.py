"""Turns an HDF file's rows into numbers. Each distinct cell is read once, however many rows have it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import cache, lru_cache
from threading import Lock
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from exports.reads import intervals
from exports.reads.cut_off import without_cut_off_row
from exports.reads.layout import HEADER, IMPORT, KW, KWH, LABEL, MPRN, NO_UNIT, REGISTER, SERIAL, TYPE, VALUE
from exports.reads.regular import Exports, Regular, RegularRows
from portal.intake import cells
from portal.intake.distinct import Distinct
from portal.intake.frames import ROW, Skimmed, skimmed_frames
from portal.intake.report import Report
from portal.intake.sheets import trimmed
from portal.intake.table import Table
from portal.market import clock
from portal.market.parties import MPRN_RANGES, ROI
from portal.refusal import Refusal

READ = np.dtype(
    [("mprn", "i8"), ("value", "i8"), ("day", "i4"), ("row", "u4"), ("serial", "i4"), ("slot", "i2"), ("kind", "i2")]
)
"""`value` is watts, or a register's Wh. `day` is the read date's ordinal, and `serial` a code in `serials`."""
Reads = NDArray[Any]

TWICE = 100
"""Added to the slot of a label that the autumn clock shows twice. That slot is the first of the two."""

_NANO = 10**9
_number = cells.Number(places=140, least=-999_999_999, most=999_999_999)
_TYPES = {
    "activeexportintervalkw": KW,
    "activeexportintervalkwh": KWH,
    "24hractiveexportregisterkwh": REGISTER,
    cells.folded(TYPE): HEADER,
}


class Serials:
    """The text of each `serial` code. A plain number is its own code, negated, so that millions take no room."""

    def __init__(self) -> None:
        self._texts: list[str] = []
        self._codes: dict[str, int] = {}
        self._adding = Lock()

    def __getitem__(self, code: int) -> str:
        return str(-code) if code < 0 else self._texts[code]

    def _code(self, cell: str) -> int:
        try:
            serial = "" if cells.is_empty(trimmed(cell)) else cells.serial(trimmed(cell))
        except ValueError:
            serial = ""  # a doubtful serial is never worth losing a read for
        with self._adding:
            if (code := self._codes.setdefault(serial, len(self._texts))) == len(self._texts):
                self._texts.append(serial)
        return code


class Parser:
    def __init__(self, table: Table, report: Report) -> None:
        self.table, self.report = table, report
        self.serials = Serials()
        self._kinds: Counter[int] = Counter()
        self._labels: set[datetime] = set()
        self._off_the_half_hour = self._sites_at_midnight = 0
        self._mark = _decimal_mark(table)
        self._month_first, self._first_month_first = 0, ""
        self._distinct: dict[Callable[[str], int], Distinct[int]] = {}
        self._usual_import = ""
        # A feed in time order has every site in every frame, which is too many for `Distinct` to keep.
        self._serial = lru_cache(maxsize=500_000)(self.serials._code)

    def reads(self) -> Iterator[Reads]:
        """The export rows, in batches and in the file's order. Refuses at the end if the file cannot be trusted."""
        regular = RegularRows(self.table, self._mark, cache(_kind), self.serials._code, self._interval, _register_day)
        frames = skimmed_frames(self.table, self.report, regular.skim)
        for frame, skimmed in without_cut_off_row(self.table, frames, self.report):
            parts = [self._parse(frame)] if frame.height else []
            if skimmed:
                parts.append(self._regular(skimmed))
            if parts:
                yield _in_order(parts)
        self._refuse_if_unclear()

    def _regular(self, skimmed: Skimmed[Regular]) -> Reads:
        found, imports = skimmed.taken
        counts = np.bincount(found.kinds, minlength=HEADER + 1)
        counts[IMPORT] = imports
        self._count(counts)
        self.report.rows += int(counts.sum())
        return self._reads(found._replace(rows=found.rows + skimmed.first_row), np.ones(len(found.rows), bool))

    def _parse(self, frame: pl.DataFrame) -> Reads:
        frame, kinds = self._export_rows(frame)
        sound = np.ones(frame.height, bool)
        mprns = self._mprns(frame, sound)
        serials = self._serials(frame) if SERIAL in frame.columns else np.full(frame.height, self._serial(""))
        nanos = self._column(frame, VALUE, self._value, sound)
        if (is_register := kinds == REGISTER).any():
            places = np.empty(frame.height, np.int64)
            for wanted, read in ((~is_register, self._interval), (is_register, _register_day)):
                self._some_of_column(frame, LABEL, read, sound, wanted, places)
        else:
            places = self._column(frame, LABEL, self._interval, sound)
        return self._reads(Exports(frame[ROW].to_numpy(), kinds, mprns, serials, nanos, places), sound)

    def _reads(self, found: Exports, sound: Any) -> Reads:
        reads, nanos, is_register = np.empty(len(sound), READ), found.nanos, found.kinds == REGISTER
        reads["row"], reads["kind"] = found.rows, found.kinds
        reads["mprn"], reads["serial"] = found.mprns, found.serials
        reads["day"], reads["slot"] = found.places >> 8, found.places & 255
        # Rounded half up to the watt. A negative value stays negative, however small, so that it fails the day.
        units = ((nanos << (found.kinds == KWH)) + 500_000) // 1_000_000
        if (is_negative := nanos < 0).any():
            for row in reads["row"][sound & is_register & is_negative].tolist():
                self.report.set_aside(row, VALUE, "a register cannot be negative")
            sound &= ~(is_register & is_negative)
            units[is_negative] = np.clip(units[is_negative], -intervals.MOST_W + 2, -1)
        units[(units > intervals.MOST_W) & ~is_register] = intervals.MOST_W
        reads["value"] = units
        if self._only_midnights():
            self._sites_at_midnight += len(np.unique(reads["mprn"]))
        return reads if sound.all() else reads[sound]

    def _count(self, of_each_kind: NDArray[np.int64]) -> None:
        self._kinds.update(dict(enumerate(of_each_kind.tolist())))
        self.report.counts["import rows passed over"] += int(of_each_kind[IMPORT])

    def _only_midnights(self) -> bool:
        labels = self._labels.copy()  # other threads add to them
        return bool(labels) and all(label.time() == time() for label in labels)

    def _export_rows(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, NDArray[np.int64]]:
        if not self._usual_import:
            self._usual_import = next((text for text in frame[TYPE].head(500) if "import" in cells.folded(text)), "")
        imports = frame.height
        if self._usual_import:  # half of a real feed, of which nothing more need be read
            frame = frame.filter(frame[TYPE] != self._usual_import)
        imports -= frame.height
        if (frame[TYPE].str.len_bytes() < len("import")).any():  # there may be empty rows
            frame = frame.filter(pl.any_horizontal(pl.col(MPRN, TYPE, VALUE, LABEL).str.strip_chars() != ""))
        sound = np.ones(frame.height, bool)
        kinds = self._column(frame, TYPE, _kind, sound)
        counts = np.bincount(kinds if sound.all() else kinds[sound], minlength=HEADER + 1)
        counts[IMPORT] += imports
        self._count(counts)
        self.report.rows += imports + frame.height - int(counts[HEADER])
        if counts[NO_UNIT]:
            for row in frame[ROW].filter(sound & (kinds == NO_UNIT)):
                self.report.set_aside(row, TYPE, "the read type does not say whether it is in kW or kWh")
        wanted = sound & (kinds <= REGISTER)
        return (frame, kinds) if wanted.all() else (frame.filter(wanted), kinds[wanted])

    def _column(self, frame: pl.DataFrame, name: str, read: Callable[[str], int], sound: Any) -> NDArray[np.int64]:
        """Reads a column. A row whose cell cannot be read is set aside, and marked in `sound`."""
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
        self, frame: pl.DataFrame, name: str, read: Callable[[str], int], sound: Any, wanted: Any, values: Any
    ) -> None:
        """The same for the `wanted` rows, into `values`."""
        if wanted.any():
            part = sound[wanted]
            values[wanted] = self._column(frame.select(ROW, name).filter(wanted), name, read, part)
            sound[wanted] = part

    def _mprns(self, frame: pl.DataFrame, sound: Any) -> NDArray[np.int64]:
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

    def _value(self, cell: str) -> int:
        """In billionths. Digits beyond them cannot change how a value rounds to the watt."""
        whole, _, decimals = cell.partition(self._mark or ".")
        if 0 < len(whole) < 10 and whole.isdecimal() and (decimals.isdecimal() or not decimals) and cell.isascii():
            return int(whole + decimals[:9].ljust(9, "0"))
        value: Decimal = _number(trimmed(cell), self._mark)
        return int(value * _NANO) or -(value < 0)

    def _interval(self, cell: str) -> int:
        """The read date and slot of the half-hour that ends at a label, as `ordinal << 8 | slot`."""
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
        return day.toordinal() << 8 | (start - clock.day_start(day)) // clock.HALF_HOUR + TWICE * (len(ends) - 1)

    def _refuse_if_unclear(self) -> None:
        in_intervals = self._kinds[KW] + self._kinds[KWH]
        if self._month_first and not (10 * self._month_first < in_intervals and _is_day_first(self._labels)):
            raise Refusal(self._first_month_first)
        if self._kinds[NO_UNIT] > in_intervals + self._kinds[REGISTER]:
            raise Refusal(f"The {TYPE} column does not say whether export is in kW or kWh, so the unit cannot be told.")
        if self.report.rows and not in_intervals + self._kinds[REGISTER] + self._kinds[IMPORT]:
            raise Refusal(f"No row has a known {TYPE}, such as “Active Export Interval (kW)”.")
        if self._off_the_half_hour > max(10, in_intervals // 3):
            raise Refusal("The intervals are quarter-hours. The portal takes half-hourly reads only.")
        if self._only_midnights() and in_intervals > 10 * self._sites_at_midnight * len(self._labels):
            raise Refusal(f"The {LABEL} column has lost its times, so the intervals cannot be told apart.")
        if _days_closed(set(map(_swapped, self._labels))) > _days_closed(self._labels):
            raise Refusal(
                f"The days and months in {LABEL} are swapped: the days follow one another only when read month-first. "
                "Load the file as it was downloaded, without saving it in Excel."
            )


class _QuarterHour(ValueError):
    pass


def _in_order(parts: list[Reads]) -> Reads:
    reads = parts[0] if len(parts) == 1 else np.concatenate(parts)
    rows = reads["row"]
    return reads if (rows[1:] > rows[:-1]).all() else reads.take(np.argsort(rows, kind="stable"))


def _decimal_mark(table: Table) -> str:
    """As the table finds it, but without the odd cells that have the rarer mark: those are bad rows at worst."""
    rarer = min(",.", key=lambda mark: sum(mark in cell for cell in table.first_numbers))
    return table.mark_shown_by({cell for cell in table.first_numbers if rarer not in cell})


def _whole_numbers(column: pl.Series) -> NDArray[np.int64]:
    """0 for a cell that is anything else."""
    return column.cast(pl.Int64, strict=False).fill_null(0).to_numpy(writable=True)


def _kind(cell: str) -> int:
    name = cells.folded(cell)
    if name in _TYPES:
        return _TYPES[name]
    if "import" in name:
        return IMPORT
    if re.match(r"(active)?exportinterval|24hractiveexportregister", name):
        return NO_UNIT
    raise ValueError(f"{cells.quoted(cell)} is not a read type that the portal knows")


def _mprn(cell: str) -> int:
    return cells.mprn(trimmed(cell))


def _register_day(cell: str) -> int:
    """A day's register read is the one stamped 00:00 on the day after."""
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
    """Whether every day that reaches 23:30 runs on into the next, so that a month-first row is only a bad row."""
    return 0 < _days_closed(labels) == sum(label.time() == time(23, 30) for label in labels)


def _days_closed(labels: set[datetime]) -> int:
    """How many days run on from 23:30 into the next day's 00:00."""
    return sum(label.time() == time() and label - clock.HALF_HOUR in labels for label in labels)
