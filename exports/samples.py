"""Samples of the export files, with made-up values. They follow five sites, and `expected.csv` says how they end."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from exports import messages
from exports.messages import IntervalDay, RegisterDay, WithdrawnDay
from exports.models import Move
from exports.portfolio import copies
from exports.reads import intervals
from portal.delivery.formats import ANSWERS, RECIPIENT, ROI_MPRN, sample
from portal.market import clock, spreadsheets
from portal.register.facts import Facts

_METERED, _DEEMED, _RETURNS, _REPLACED, _LEAVES = range(ROI_MPRN, ROI_MPRN - 5, -1)
_SPRING, JUNE, _AUTUMN = date(2026, 3, 29), date(2026, 6, 10), date(2026, 10, 25)
_LEFT_ON, _RETURNED_ON, _REPLACED_ON = date(2026, 6, 15), date(2026, 6, 18), date(2026, 6, 22)

_EXPECTED = [
    (_DEEMED, "2026-03-29", "DEEM", "3.1280"),  # 0.136 kW for 23 hours
    (_METERED, "2026-03-29", "VVAK", "2.4500"),  # an actual day is 24.5 hours of its step
    (_REPLACED, "2026-06-10", "VVAK", "4.9000"),
    (_RETURNS, "2026-06-10", "VVAK", "7.3500"),
    (_DEEMED, "2026-06-10", "DEEM", "3.2640"),  # for 24 hours
    (_METERED, "2026-06-10", "VVAK", "12.2745"),
    (_DEEMED, "2026-10-25", "DEEM", "3.4000"),  # for 25 hours
    (_METERED, "2026-10-25", "VVAK", "1.2250"),
]
"""What the supplier holds in the end. It is written out, not calculated, so that it is a check on the files."""
ANSWERS.register(
    "expected.csv", lambda: spreadsheets.csv_chunks(["MPRN", "Read Date", "Status", "Export kWh"], _EXPECTED)
)


def _serial(mprn: int) -> str:
    return str(mprn)[-8:]


def _actual(day: date, mprn: int, step_w: int, version: int = 1) -> IntervalDay:
    """Return a day whose export rises in seven equal steps to the middle of the day, and falls in the same way."""
    watts = [step_w * max(7 - abs(n - 26), 0) for n in range(clock.half_hours(day))]
    return IntervalDay(day, mprn, _serial(mprn), True, intervals.pack(np.array([watts]))[0], version)


def _deemed(day: date) -> IntervalDay:
    return IntervalDay(day, _DEEMED, "", False, intervals.flat(136, clock.half_hours(day)))


def _register(day: date, mprn: int, wh: int) -> RegisterDay:
    return RegisterDay(day, mprn, _serial(mprn), wh)


_FIRST_SENT = {
    _LEAVES: _actual(JUNE, _LEAVES, 250),
    _REPLACED: _actual(JUNE, _REPLACED, 400),
    _RETURNS: _actual(JUNE, _RETURNS, 300),
    _DEEMED: _deemed(JUNE),
    _METERED: _actual(JUNE, _METERED, 501),
}
_FIRST_READ = {
    mprn: _register(JUNE, mprn, wh)
    for mprn, wh in {_LEAVES: 310_125, _REPLACED: 809_800, _RETURNS: 507_350, _METERED: 1_234_567}.items()
}
_RETURNED, _CORRECTED = _FIRST_SENT[_RETURNS]._replace(version=2), _actual(JUNE, _REPLACED, 200, version=2)
_CORRECTED_READ = _register(JUNE, _REPLACED, 804_900)
HELD_IN_JUNE = [_CORRECTED, _RETURNED, _FIRST_SENT[_DEEMED], _FIRST_SENT[_METERED]]


def _withdrawal(mprns: list[int], cause: Move.Cause) -> Iterator[bytes]:
    sums = {mprn: int(intervals.unpack([_FIRST_SENT[mprn].watts], 48).sum()) for mprn in mprns}
    days = [WithdrawnDay(JUNE, mprn, True, sum_w, cause.label, 1) for mprn, sum_w in sums.items()]
    return messages.withdrawn_list(RECIPIENT, days)


@sample("344", _SPRING + clock.DAY, "29 March has 46 intervals. One site is deemed, and one is actual.")
def _spring() -> Iterator[bytes]:
    return messages.interval_message(RECIPIENT, [_deemed(_SPRING), _actual(_SPRING, _METERED, 100)])


@sample("345", _SPRING + clock.DAY, "The actual site's register read. A deemed day has none.")
def _spring_read() -> Iterator[bytes]:
    return messages.register_message(RECIPIENT, [_register(_SPRING, _METERED, 702_450)])


@sample("301", JUNE + clock.DAY, f"The MEC of {_METERED} has changed to 6 kW.")
def _characteristics() -> bytes:
    facts = Facts(duos_group="DG1", mcc="MCC12", mec_kw=Decimal(6), mic_kva=Decimal(12))
    return messages.characteristics_message(RECIPIENT, _METERED, JUNE, facts)


@sample("344", JUNE + clock.DAY, "10 June has 48 intervals. Five sites, each at version 1.")
def _june() -> Iterator[bytes]:
    return messages.interval_message(RECIPIENT, list(_FIRST_SENT.values()))


@sample("345", JUNE + clock.DAY, "The register reads of the four actual sites.")
def _june_reads() -> Iterator[bytes]:
    return messages.register_message(RECIPIENT, list(_FIRST_READ.values()))


@sample("WITHDRAWN", _LEFT_ON, f"Backdated changes of supplier take 10 June for {_LEAVES} and {_RETURNS}.", "csv")
def _left() -> Iterator[bytes]:
    return _withdrawal([_LEAVES, _RETURNS], Move.Cause.SUPPLIER)


@sample("344", _RETURNED_ON, f"The change for {_RETURNS} was cancelled, so its day comes back as version 2.")
def _returned() -> Iterator[bytes]:
    return messages.interval_message(RECIPIENT, [_RETURNED])


@sample("345", _RETURNED_ON, "That day's register read comes back too.")
def _returned_read() -> Iterator[bytes]:
    return messages.register_message(RECIPIENT, [_FIRST_READ[_RETURNS]])


@sample("WITHDRAWN", _REPLACED_ON, f"10 June was wrong for {_REPLACED}, so version 1 is taken back.", "csv")
def _taken_back() -> Iterator[bytes]:
    return _withdrawal([_REPLACED], Move.Cause.REPLACED)


@sample("344", _REPLACED_ON, "The replacement, as version 2: 4.9 kWh instead of 9.8 kWh.")
def _replacement() -> Iterator[bytes]:
    return messages.interval_message(RECIPIENT, [_CORRECTED])


@sample("345", _REPLACED_ON, "The corrected register read.")
def _replacement_read() -> Iterator[bytes]:
    return messages.register_message(RECIPIENT, [_CORRECTED_READ])


@sample("344", _AUTUMN + clock.DAY, "25 October has 50 intervals. 01:00 and 01:30 come twice, with different offsets.")
def _autumn() -> Iterator[bytes]:
    return messages.interval_message(RECIPIENT, [_deemed(_AUTUMN), _actual(_AUTUMN, _METERED, 50)])


@sample("345", _AUTUMN + clock.DAY, "The actual site's register read.")
def _autumn_read() -> Iterator[bytes]:
    return messages.register_message(RECIPIENT, [_register(_AUTUMN, _METERED, 2_301_225)])


@sample(copies.TYPE, _AUTUMN + clock.DAY, "A bulk copy of 10 June. It changes nothing that you hold.", "zip")
def _copy() -> Iterator[bytes]:
    reads = [_CORRECTED_READ, _FIRST_READ[_RETURNS], _FIRST_READ[_METERED]]
    return copies.as_messages(RECIPIENT, HELD_IN_JUNE, lambda days: reads)
