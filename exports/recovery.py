"""Handlers that read recovered 344s, 345s and withdrawal lists back into the store."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache

import numpy as np

from exports.messages import IntervalDay, RegisterDay, WithdrawnDay
from exports.reads import intervals
from exports.runs.recovery import FileRecovery, lock_out_runs
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.service.recovery.handlers import Recovery, restores
from portal.service.verification import csv_rows, elements


@restores("344", hold=lock_out_runs)
def half_hours(file: IssuedFile, recovery: Recovery) -> None:
    FileRecovery(file, recovery.actor).half_hours(_interval_days(file))


@restores("345", hold=lock_out_runs)
def registers(file: IssuedFile, recovery: Recovery) -> None:
    FileRecovery(file, recovery.actor).registers(
        RegisterDay(
            date.fromisoformat(site.attrib["ReadDate"]),
            int(site.attrib["MPRN"]),
            site[0].get("SerialNumber", ""),
            _whole(site[0][0].attrib["ReadingValue"]),
        )
        for site in elements(file, "MPRNLevelInfo")
    )


@restores("WITHDRAWN", hold=lock_out_runs, makes_way=True)
def withdrawals(file: IssuedFile, recovery: Recovery) -> None:
    FileRecovery(file, recovery.actor).withdrawals(
        WithdrawnDay(
            date.fromisoformat(row["Read Date"]),
            int(row["MPRN"]),
            row["Status"] == "VVAK",
            int(Decimal(row["Export kWh"]) * 2000),
            row["Cause"],
            int(row.get("Version", 1)),  # a release that had no versions wrote no such column
        )
        for row in csv_rows(file)
    )


def _interval_days(file: IssuedFile) -> Iterator[IntervalDay]:
    for site in elements(file, "MPRNLevelInfo"):
        day, mprn, meter = date.fromisoformat(site.attrib["ReadDate"]), int(site.attrib["MPRN"]), site[0]
        half_hours = [interval.attrib for interval in meter[0]]
        status, *others = {interval["IntervalStatusCode"] for interval in half_hours}
        if others or [interval["IntervalPeriodTimestamp"] for interval in half_hours] != _starts(day):
            raise ValueError(f"the intervals of MPRN {mprn} are not one whole day of {day}")
        watts = np.array([_whole(interval["IntervalValue"]) for interval in half_hours], intervals.WATTS)
        version = int(site.attrib["ReadingReplacementVersionNumber"])
        yield IntervalDay(day, mprn, meter.get("SerialNumber", ""), status == "VVAK", watts.tobytes(), version)


@lru_cache(maxsize=64)
def _starts(day: date) -> list[str]:
    return list(map(clock.timestamp, clock.interval_starts(day)))


@lru_cache(maxsize=1 << 16)
def _whole(thousands: str) -> int:
    """Convert kW or kWh to whole watts or Wh. The XSD allows three decimals, so nothing is lost."""
    return int(Decimal(thousands) * 1000)
