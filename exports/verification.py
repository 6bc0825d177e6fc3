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
from django.db.models import Count, Exists, OuterRef, Q

from exports.models import Consignment, IssuedRegister, Move, SiteDay
from exports.models.issued import CANCELLED
from exports.reads import intervals
from exports.rules import Reason
from exports.runs import totals
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.wording import counted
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
            findings.fault(f"{file.name} is not linked to any export run.")
        elif findings.read(file, comparison.compare, consignment_id):
            files[consignment_id] = file.name
    pointing = _rows_by_consignment(comparison.dates if findings.since else None)
    for consignment_id, name in files.items():
        if (absent := pointing[consignment_id] - comparison.matched[consignment_id]) > 0:
            findings.fault(f"{name} is missing {counted(absent, 'site-day')} that the store says it contained.")
    sent = {*bulk.numbers(Consignment.objects.exclude(file=None), "id"), *bulk.numbers(Consignment.of_history(), "id")}
    for consignment_id in sorted(pointing.keys() - sent):
        days = counted(pointing[consignment_id], "site-day is", "site-days are")
        findings.fault(f"{days} stored as issued in a file that does not exist.")
    if unsent := _unsent_values():
        findings.fault(f"{counted(unsent, 'site-day has', 'site-days have')} a replacement value that was never sent.")


@check("Read dates' totals against their site-days")
def summary(findings: Findings) -> None:
    for day in totals.dates_issued(findings.since):
        findings.checked += 1
        for supplier_id in totals.wrong_suppliers(day):
            findings.fault(f"The report totals of {supplier_id} for {day} do not match its site-days.")


class _AnyOf(list[Any]):
    """Stored values of which a file may have any one."""


def _nearest(stored: Any, in_file: Any) -> Any:
    if not isinstance(stored, _AnyOf):
        return stored
    return in_file if in_file in stored else stored[0]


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
                        self.findings.fault(f"{place}: the store has no record that this file contained it.")
                    else:
                        expected, points_here = stored[mprn]
                        self.matched[consignment_id] += points_here
                        in_file = values | {"the supplier": file.recipient}
                        self.findings.compare(
                            place,
                            *((name, in_file[name], _nearest(one, in_file[name])) for name, one in expected.items()),
                        )
                    seen.add((day, mprn))


class _Value(NamedTuple):
    mprn: int
    revision: int
    first_version: int | None
    supplier_id: str
    reason: int
    sum_w: int
    serial: str
    consignment_id: int
    watts: bytes


_Expected = dict[int, tuple[dict[str, Any], bool]]
"""By MPRN, the values that a file should have, and whether a stored row points to that very file."""


def _stored(file: IssuedFile, consignment_id: int, day: date, mprns: list[int]) -> _Expected:
    site_days = Q(read_date=day, mprn__among=mprns)
    values = {(one.mprn, one.revision): one for one in bulk.fetch_as(_Value, SiteDay.history.filter(site_days))}
    if file.type == "345":
        return _stored_readings(file, consignment_id, site_days, values)
    link, side = ("reissue", "to") if file.type == "344" else ("withdrawal", "from")
    moves = Move.unscoped.filter(site_days, **{link: consignment_id})
    carried = bulk.fetch(moves, "mprn", f"{side}_revision", f"{side}_supplier_id", f"{side}_version")
    in_file = (one for one in values.values() if one.consignment_id == consignment_id)
    first_issues = (one for one in in_file if one.revision == 0 or one.first_version)
    by_mprn = {}
    for mprn, revision, supplier_id, version in [
        *carried,
        *((one.mprn, one.revision, one.supplier_id, 1) for one in first_issues),
    ]:
        if value := values.get((mprn, revision)):
            expected = {
                "the supplier": supplier_id,
                "the version": version,
                "the status": "VVAK" if value.reason == Reason.ACTUAL else "DEEM",
                "the kWh": intervals.kwh(value.sum_w),
            }
            if file.type == "344":
                watts = np.frombuffer(value.watts, intervals.WATTS).tolist()
                expected |= {"the serial": value.serial, "a half-hour in watts": watts}
            by_mprn[mprn] = (expected, True)
    return by_mprn


def _stored_readings(
    file: IssuedFile, consignment_id: int, site_days: Q, values: dict[tuple[int, int], _Value]
) -> _Expected:
    """Return what a 345 should have. One that follows a day to its new supplier has no row of its own.

    So each entry is given every reading and serial that its day has had, unless a row points to the file.
    """
    reissued = set(bulk.numbers(Move.unscoped.filter(site_days, to_supplier_id=file.recipient), "mprn"))
    serials, own, every = defaultdict[int, _AnyOf](_AnyOf), {}, defaultdict[int, _AnyOf](_AnyOf)
    for value in values.values():
        if value.supplier_id == file.recipient or value.mprn in reissued:
            serials[value.mprn].append(value.serial)
    for mprn, wh, sent_in in bulk.fetch(IssuedRegister.history.filter(site_days), "mprn", "wh", "consignment_id"):
        every[mprn].append(wh)
        if sent_in == consignment_id:
            own[mprn] = wh
    return {
        mprn: ({"the reading in Wh": own.get(mprn, every[mprn]), "the serial": serials[mprn]}, mprn in own)
        for mprn in serials.keys() & every.keys()
        if mprn in own or mprn in reissued
    }


def _rows_by_consignment(dates: set[date] | None) -> Counter[int]:
    counts: Counter[int] = Counter()
    for rows, link in (
        (SiteDay.history.first_issues(), "consignment"),  # a later row is sent by a move
        (IssuedRegister.history.all(), "consignment"),
        (Move.unscoped.exclude(withdrawal=None), "withdrawal"),
        (Move.unscoped.exclude(reissue=None), "reissue"),
    ):
        parts = [rows] if dates is None else [rows.filter(read_date__in=some) for some in bulk.batched(dates, 500)]
        for part in parts:
            counts.update(dict(part.values_list(link).annotate(Count("mprn"))))
    return counts


def _unsent_values() -> int:
    """Count the later values of site-days that no move sent."""
    moves = Move.unscoped.filter(
        read_date=OuterRef("read_date"), mprn=OuterRef("mprn"), to_revision=OuterRef("revision")
    )
    later = SiteDay.history.filter(~Exists(moves), revision__gt=0, first_version=None)
    return later.exclude(supplier_id=CANCELLED).count()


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
        version = int(site.attrib["ReadingReplacementVersionNumber"])
        values = {"the status": status, "the serial": meter.get("SerialNumber", ""), "a half-hour in watts": watts}
        yield Entry(day, mprn, values | {"the kWh": Decimal(sum(watts)) / 2000, "the version": version})


def _register_entries(file: IssuedFile) -> Iterator[Entry]:
    for site in elements(file, "MPRNLevelInfo"):
        wh, serial = _thousandths(site[0][0].attrib["ReadingValue"]), site[0].get("SerialNumber", "")
        values = {"the reading in Wh": wh, "the serial": serial}
        yield Entry(date.fromisoformat(site.attrib["ReadDate"]), int(site.attrib["MPRN"]), values)


def _withdrawn_entries(file: IssuedFile) -> Iterator[Entry]:
    for row in csv_rows(file):
        version = int(row.get("Version", 1))  # a release that had no versions wrote no such column
        values = {"the status": row["Status"], "the kWh": Decimal(row["Export kWh"]), "the version": version}
        yield Entry(date.fromisoformat(row["Read Date"]), int(row["MPRN"]), values)


_ENTRIES = {"344": _interval_entries, "345": _register_entries, "WITHDRAWN": _withdrawn_entries}
