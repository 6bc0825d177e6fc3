"""Checks of issued site-days, moves and register reads against the retained files that carried them.

The files are read by a parser that shares no code with their writer. Every entry must have its row, and each file must
hold as many entries as there are rows that point to it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Count

from exports.models import Consignment, IssuedRegister, Move, SiteDay
from exports.reads import intervals
from exports.rules import Reason
from exports.runs import totals
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.service.verification import Findings, check, csv_rows, elements
from portal.store import bulk


class Entry(NamedTuple):
    read_date: date
    mprn: int
    values: dict[str, Any]


@check("Export site-days and register reads against their files")
def exports(findings: Findings) -> None:
    comparison = _Comparison(findings)
    files = {}
    for file in findings.files("344", "345", "WITHDRAWN"):
        consignment_id = Consignment.objects.filter(file=file).values_list("id", flat=True).first()
        if consignment_id is None:
            findings.fault(f"{file.name} belongs to no run in the store.")
        elif findings.read(file, comparison.compare, consignment_id):
            files[consignment_id] = file.name
    pointing = _rows_by_consignment(comparison.dates if findings.since else None)
    for consignment_id, name in files.items():
        if (absent := pointing[consignment_id] - comparison.matched[consignment_id]) > 0:
            findings.fault(f"{name} lacks site-days that the store says it carried: {absent:,}.")
    sent = set(Consignment.objects.exclude(file=None).values_list("id", flat=True))
    for consignment_id in sorted(pointing.keys() - sent):
        findings.fault(f"Site-days are stored as issued in a file that does not exist: {pointing[consignment_id]:,}.")


@check("Read dates' totals against their site-days")
def summary(findings: Findings) -> None:
    for day in totals.dates_issued(findings.since):
        findings.checked += 1
        for supplier_id in totals.wrong_suppliers(day):
            findings.fault(f"The totals that reports give {supplier_id} for {day} are not those of its site-days.")


class _Comparison:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.matched: Counter[int] = Counter()
        self.dates: set[date] = set()

    def compare(self, file: IssuedFile, consignment_id: int) -> None:
        seen = set()
        for day, of_day in groupby(_ENTRIES[file.type](file), lambda entry: entry.read_date):
            self.dates.add(day)
            for batch in bulk.batched(of_day, 2000):
                stored = _stored(file, consignment_id, day, [entry.mprn for entry in batch])
                for _, mprn, values in batch:
                    place = f"{file.name}, MPRN {mprn} on {day}"
                    if (day, mprn) in seen:
                        self.findings.fault(f"{place}: the file has it twice.")
                    elif mprn not in stored:
                        self.findings.fault(f"{place}: the store has no record that this file carried it.")
                    else:
                        expected, points_here = stored[mprn]
                        self.matched[consignment_id] += points_here
                        in_file = values | {"the supplier": file.recipient}
                        self.findings.compare(
                            place, *((name, in_file[name], in_store) for name, in_store in expected.items())
                        )
                    seen.add((day, mprn))


def _stored(
    file: IssuedFile, consignment_id: int, day: date, mprns: list[int]
) -> dict[int, tuple[dict[str, Any], bool]]:
    """Return, by MPRN, the values that a file should have, and whether a stored row points to that very file."""
    site_days: dict[str, Any] = {"read_date": day, "mprn__among": mprns}
    moves: dict[int, list[tuple[Any, ...]]] = defaultdict(list)
    for mprn, *move in bulk.fetch(
        Move.unscoped.filter(**site_days), "mprn", "withdrawal_id", "from_supplier_id", "reissue_id", "to_supplier_id"
    ):
        moves[mprn].append(tuple(move))
    registers = {}
    if file.type == "345":
        rows = bulk.fetch(IssuedRegister.unscoped.filter(**site_days), "mprn", "wh", "consignment_id")
        registers = {mprn: (wh, first_sent_in) for mprn, wh, first_sent_in in rows}
    by_mprn = {}
    fields = ("mprn", "supplier_id", "reason", "sum_w", "serial", "consignment_id", "watts")
    for mprn, supplier_id, reason, sum_w, serial, first_in, watts in bulk.fetch(
        SiteDay.unscoped.filter(**site_days), *fields
    ):
        status = "VVAK" if reason == Reason.ACTUAL else "DEEM"
        # Who each file that has carried the day was for.
        carried = {first_in: supplier_id}
        for withdrawal, giver, reissue, taker in moves[mprn]:
            carried |= {withdrawal: giver, reissue: taker}
        if file.type == "345":
            # A 345 that follows a day to its new supplier has no row of its own.
            if mprn in registers and file.recipient in carried.values():
                wh, first_sent_in = registers[mprn]
                is_first = first_sent_in == consignment_id
                if is_first or any(taker == file.recipient for *_, taker in moves[mprn]):
                    by_mprn[mprn] = ({"the reading in Wh": wh, "the serial": serial}, is_first)
        elif consignment_id in carried:
            expected = {"the supplier": carried[consignment_id], "the status": status, "the kWh": intervals.kwh(sum_w)}
            if file.type == "344":
                expected |= {
                    "the serial": serial,
                    "a half-hour in watts": np.frombuffer(watts, intervals.WATTS).tolist(),
                }
            by_mprn[mprn] = (expected, True)
    return by_mprn


def _rows_by_consignment(dates: set[date] | None) -> Counter[int]:
    counts: Counter[int] = Counter()
    for model, link in (
        (SiteDay, "consignment"),
        (IssuedRegister, "consignment"),
        (Move, "withdrawal"),
        (Move, "reissue"),
    ):
        rows = model._base_manager.exclude(**{link: None})
        parts = [rows] if dates is None else [rows.filter(read_date__in=some) for some in bulk.batched(dates, 500)]
        for part in parts:
            counts.update(dict(part.values_list(link).annotate(Count("mprn"))))
    return counts


@lru_cache(maxsize=1 << 16)
def _thousandths(text: str) -> int | Decimal:
    value = Decimal(text) * 1000
    return int(value) if value == int(value) else value


@lru_cache(maxsize=64)
def _timestamps(day: date) -> list[str]:
    return [clock.timestamp(start) for start in clock.interval_starts(day)]


def _interval_entries(file: IssuedFile) -> Iterator[Entry]:
    for site in elements(file, "MPRNLevelInfo"):
        day, mprn, meter = date.fromisoformat(site.attrib["ReadDate"]), int(site.attrib["MPRN"]), site[0]
        half_hours = [interval.attrib for interval in meter[0]]
        if [interval["IntervalPeriodTimestamp"] for interval in half_hours] != _timestamps(day):
            raise ValueError(f"the intervals of MPRN {mprn} are not those of {day}")
        watts = [_thousandths(interval["IntervalValue"]) for interval in half_hours]
        status = " and ".join(sorted({interval["IntervalStatusCode"] for interval in half_hours}))
        values = {"the status": status, "the serial": meter.get("SerialNumber", ""), "a half-hour in watts": watts}
        yield Entry(day, mprn, values | {"the kWh": Decimal(sum(watts)) / 2000})


def _register_entries(file: IssuedFile) -> Iterator[Entry]:
    for site in elements(file, "MPRNLevelInfo"):
        wh, serial = _thousandths(site[0][0].attrib["ReadingValue"]), site[0].get("SerialNumber", "")
        values = {"the reading in Wh": wh, "the serial": serial}
        yield Entry(date.fromisoformat(site.attrib["ReadDate"]), int(site.attrib["MPRN"]), values)


def _withdrawn_entries(file: IssuedFile) -> Iterator[Entry]:
    for row in csv_rows(file):
        values = {"the status": row["Status"], "the kWh": Decimal(row["Export kWh"])}
        yield Entry(date.fromisoformat(row["Read Date"]), int(row["MPRN"]), values)


_ENTRIES = {"344": _interval_entries, "345": _register_entries, "WITHDRAWN": _withdrawn_entries}
