"""Plays each folder of `scenarios/` on one site: a smart meter, 4 kW, registered to S01 since January 2025.

There is a run each day from 2 June until the last date in the tables. `changes.csv` and `reads.csv` say what is
loaded before which run, and `expected.csv` is everything that is sent. The numbered ones are WP0031's.
"""

from decimal import Decimal
from pathlib import Path

import pytest

from portal.market import clock
from tests.exports import support
from tests.exports.support import MPRN, SMART, june, reads, register
from tests.support.market import csv_rows, site

INTERVALS = {
    "none": lambda day: [],
    "whole": reads,
    "gap": lambda day: reads(day)[1:],
    "negative": lambda day: reads(day, ["-0.0001"] + ["1.5"] * 47),
    "implausible": lambda day: reads(day, ["13.001"] + ["1.5"] * 47),
    "conflict": lambda day: reads(day) + reads(day, "1.6")[:1],
}


@pytest.mark.parametrize("folder", sorted(Path(__file__).with_name("scenarios").iterdir()), ids=lambda path: path.name)
def test_scenario(market, folder):
    changes, arrivals, expected = (
        csv_rows(path.read_bytes()) if path.exists() else []
        for path in (folder / f"{name}.csv" for name in ("changes", "reads", "expected"))
    )
    market.sites(site(MPRN, "2025-01-01", **SMART))
    last = max([row["Arrives"] for row in arrivals] + [row["Run Date"] for row in expected])
    sent = []
    for run_date in clock.days(june(2), june(int(last[-2:]))):
        while changes and changes[0]["Recorded"] <= str(run_date):
            change = changes.pop(0)
            market.sites(site(MPRN, change["Effective From"]) | {change["Fact"]: change["Value"]})
        for arrival in (row for row in arrivals if row["Arrives"] == str(run_date)):
            day, kwh = june(int(arrival["Read Date"][-2:])), arrival["Register kWh"]
            rows = INTERVALS[arrival["Intervals"]](day) + (register(day, kwh) if kwh else [])
            support.load_reads(market, [[mprn, arrival.get("Serial", serial), *rest] for mprn, serial, *rest in rows])
        for _ in range(2):  # the second run must add nothing
            support.run(run_date)
        for supplier in ("S01", "S02"):
            for entry in support.sent_days(market, supplier):
                assert entry.kw == [Decimal("1.5" if entry.status == "VVAK" else "0.136")] * 48
                sent.append((run_date, supplier, "344", entry.day, entry.status))
            sent += [(run_date, supplier, "345", *entry) for entry in support.sent_registers(market, supplier)]
            sent += [(run_date, supplier, "WITHDRAWN", *entry) for entry in support.withdrawn(market, supplier)]
    assert [[str(cell) for cell in row] for row in sent] == [list(row.values()) for row in expected]
