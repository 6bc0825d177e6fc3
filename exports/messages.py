"""Writes the 344, 345 and 301, and the list of withdrawn days. Their element names are only here and in `xsd/`."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exports import rules
from exports.reads import intervals
from portal.market import clock, envelope, spreadsheets
from portal.market.quantities import thousandths
from portal.register.facts import Facts
from portal.store.bulk import batched

ACTUAL, DEEMED = b"VVAK", b"DEEM"
_SITES_AT_ONCE = 250
_SHORT_W = 10_000
"""Below this many watts, a value in kW takes five characters."""


class IntervalDay(NamedTuple):
    read_date: date
    mprn: int
    serial: str
    is_actual: bool
    watts: bytes
    version: int = 1


class IntervalDays(NamedTuple):
    """The intervals of many sites on one date, in columns."""

    read_date: date
    mprns: NDArray[np.int64]
    serials: NDArray[np.object_]
    are_actual: NDArray[np.bool_]
    grid: intervals.Grid
    versions: NDArray[np.int64]

    def part(self, places: Any) -> "IntervalDays":
        return IntervalDays(self.read_date, *(column[places] for column in self[1:]))


class RegisterDay(NamedTuple):
    read_date: date
    mprn: int
    serial: str
    wh: int


class RegisterDays(NamedTuple):
    """The register reads of many sites on one date, in columns."""

    read_date: date
    mprns: NDArray[np.int64]
    serials: NDArray[np.object_]
    wh: NDArray[np.int64]

    def part(self, places: Any) -> "RegisterDays":
        return RegisterDays(self.read_date, *(column[places] for column in self[1:]))


class WithdrawnDay(NamedTuple):
    read_date: date
    mprn: int
    is_actual: bool
    sum_w: int
    cause: str
    version: int


def interval_message(recipient: str, days: Sequence[IntervalDay | IntervalDays]) -> Iterator[bytes]:
    """Yield the bytes of a 344. A national day has ten million elements, so they come from a byte template."""

    def body() -> Iterator[bytes]:
        yield b"<MIM344_SMARTMeteringExportIntervalData>\n"
        count = 0
        for read_date, of_date in groupby(days, itemgetter(0)):
            writer = _IntervalWriter(read_date)
            for batch in _batches(read_date, of_date):
                count += len(batch.mprns)
                yield writer.elements(batch)
        yield b'<MessageTrailer MPRNCount="%d" ChannelCount="%d"/>\n' % (count, count)
        yield b"</MIM344_SMARTMeteringExportIntervalData>\n"

    return envelope.streamed_message("344", recipient, body())


def _batches(read_date: date, days: Iterable[Any]) -> Iterator[IntervalDays]:
    for shape, of_shape in groupby(days, type):
        if shape is IntervalDays:
            for many in of_shape:
                for start in range(0, len(many.mprns), _SITES_AT_ONCE):
                    yield many.part(slice(start, start + _SITES_AT_ONCE))
            continue
        for some in batched(of_shape, _SITES_AT_ONCE):
            _, mprns, serials, are_actual, watts, versions = zip(*some, strict=True)
            grid = intervals.unpack(watts, clock.half_hours(read_date))
            sites = np.array(mprns), np.array(serials, object), np.array(are_actual, bool)
            yield IntervalDays(read_date, *sites, grid, np.array(versions))


class _IntervalWriter:
    """A buffer of one date's elements, in which each batch of sites' values overwrites the last batch's."""

    def __init__(self, read_date: date) -> None:
        self.read_date, self.half_hours = read_date, clock.half_hours(read_date)
        self.opening = (
            b'<MPRNLevelInfo MPRN="%%d" ReadDate="%b" ReadingReplacementVersionNumber="%%d"><MeterID%%b>'
            b'<ChannelInfo MeteringInterval="30" RegisterTypeCode="52" UOM_Code="KWT">\n'
        ) % read_date.isoformat().encode()
        self.blank = _template(read_date, ACTUAL) % ((b"0.000",) * self.half_hours)
        self.sheet, self.rows = memoryview(b""), list[memoryview]()

    def elements(self, days: IntervalDays) -> bytes:
        grid, count, size = days.grid, len(days.grid), len(self.blank)
        if len(self.rows) < count:
            self.sheet = memoryview(bytearray(self.blank * count))
            self.rows = [self.sheet[start : start + size] for start in range(0, len(self.sheet), size)]
        steps = size, self.blank.index(b"\n") + 1  # every element is as long as the next
        start = self.blank.index(b"0.000")
        values = np.ndarray(grid.shape, np.uint64, self.sheet, start, steps)
        values[:] = _short_kw_words(self.blank[start + 5 : start + 8]).take(grid, mode="clip")
        pieces: list[bytes | memoryview] = [b""] * (2 * count)
        sites = zip(days.mprns.tolist(), days.versions.tolist(), map(_serial, days.serials), strict=True)
        pieces[::2] = map(self.opening.__mod__, sites)
        pieces[1::2] = self.rows[:count]
        if grid.max() >= _SHORT_W or not days.are_actual.all():
            for place in np.flatnonzero((grid.max(axis=1) >= _SHORT_W) | ~days.are_actual).tolist():
                texts = _kw_texts(max(int(grid[place].max()).bit_length(), 14))[grid[place]]
                template = _template(self.read_date, ACTUAL if days.are_actual[place] else DEEMED)
                pieces[2 * place + 1] = template % tuple(texts.tolist())
        return b"".join(pieces)


@lru_cache(maxsize=64)
def _template(read_date: date, status: bytes) -> bytes:
    """Return a site's interval elements and closing tags, with a `%b` for each value."""
    elements = b"".join(
        b'<IntervalInfo IntervalValue="%%b" IntervalPeriodTimestamp="%b" IntervalStatusCode="%b"/>\n'
        % (clock.timestamp(start).encode(), status)
        for start in clock.interval_starts(read_date)
    )
    return elements + b"</ChannelInfo></MeterID></MPRNLevelInfo>\n"


@cache
def _short_kw_words(following: bytes) -> Any:
    """Return each short value's text and the three bytes after it, since eight bytes copy much faster than five."""
    return np.frombuffer(b"".join(thousandths(watts).encode() + following for watts in range(_SHORT_W)), np.uint64)


@lru_cache(maxsize=8)
def _kw_texts(bits: int) -> Any:
    """Return the text in kW of every number of watts below 2 ** bits."""
    return np.array([thousandths(watts).encode() for watts in range(1 << bits)], dtype=object)


def _serial(serial: str) -> bytes:
    if not serial:
        return b""
    return b' SerialNumber="%b"' % (serial.encode() if serial.isdecimal() else envelope.escaped(serial))


def register_message(recipient: str, days: Sequence[RegisterDay | RegisterDays]) -> Iterator[bytes]:
    """Yield the bytes of a 345."""
    elements = [element for day in days for element in _register_elements(day)]
    body = [
        b"<MIM345_SMARTMeteringExportRegisterData>\n",
        b"".join(elements),
        b'<MessageTrailer MPRNCount="%d"/>\n</MIM345_SMARTMeteringExportRegisterData>\n' % len(elements),
    ]
    return envelope.streamed_message("345", recipient, body)


def _register_elements(days: RegisterDay | RegisterDays) -> list[bytes]:
    template = (
        b'<MPRNLevelInfo MPRN="%%d" ReadDate="%b"><MeterID%%b>'
        b'<RegisterLevelInfo TimeslotCode="24H" UOM_Code="KWH" ReadingValue="%%b"/></MeterID></MPRNLevelInfo>\n'
    ) % days.read_date.isoformat().encode()
    rows = [days[1:]] if isinstance(days, RegisterDay) else zip(*(column.tolist() for column in days[1:]), strict=True)
    return [template % (mprn, _serial(serial), thousandths(wh).encode()) for mprn, serial, wh in rows]


def withdrawn_list(recipient: str, days: Sequence[WithdrawnDay]) -> Iterator[bytes]:
    """Yield the CSV of withdrawn days. The format is ours, and never names the supplier that a day has moved to."""
    yield from spreadsheets.csv_chunks(["MPRN", "Read Date", "Status", "Export kWh", "Cause", "Version"], [])
    # No cell needs quoting, and a replacement can withdraw the whole market's day, so the rows come from a template.
    yield "".join(
        f"{mprn},{day},{'VVAK' if is_actual else 'DEEM'},{intervals.kwh(sum_w):f},{cause},{version}\r\n"
        for day, mprn, is_actual, sum_w, cause, version in days
    ).encode()


def characteristics_message(recipient: str, mprn: int, effective_from: date, facts: Facts) -> bytes:
    """Return a 301 (WP0031 point 25)."""
    body = envelope.element(
        "MIM301_MeterPointCharacteristics",
        MPRN=mprn,
        EffectiveFromDate=effective_from,
        MaximumExportCapacity=rules.mec_in_301(facts.mec_kw),
        MaximumImportCapacity=facts.mic_kva,
        DUOS_Group=facts.duos_group or None,
        MeterConfigurationCode=facts.mcc or None,
    )
    return envelope.message("301", recipient, body)
