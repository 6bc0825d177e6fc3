"""Files shaped like the real ones: every meter point with all its facts, and a feed with import rows too.

The exporters are spread among the other meter points. Run as a module, so that making a file adds nothing to the
caller's own memory.
"""

import sys
from datetime import date
from pathlib import Path
from typing import Any

from benchmarks.harness import Store, measure
from benchmarks.nation import FIRST_MPRN, SUPPLIERS, load_suppliers
from portal.market import clock

ORDERS = ("site", "time")
_FIRST_SERIAL, _FIRST_OTHER_MPRN = 30_000_001, 10_500_000_001


def load_register(store: Store, path: Path) -> None:
    load_suppliers(store)
    store.run("load", "meter-points", path)
    store.module("seeding", "settle-down")


def write_register(path: Path, meter_points: int, sites: int, day: date = date(2023, 1, 1)) -> Path:
    """Every row is effective from `day`."""
    measure(["-m", "benchmarks.country", "register", path, meter_points, sites, day])
    return path


def write_others(path: Path, meter_points: int) -> Path:
    """Meter points with no MEC, whose MPRNs no other benchmark uses."""
    measure(["-m", "benchmarks.country", "others", path, meter_points, 0, date(2019, 1, 1)])
    return path


def write_feed(path: Path, meter_points: int, sites: int, day: date, order: str) -> Path:
    measure(["-m", "benchmarks.country", order, path, meter_points, sites, day])
    return path


def _serials(numbers: Any) -> Any:
    """All different, and in no order."""
    return _FIRST_SERIAL + numbers * 7_368_787 % 10_000_019


def _register(path: Path, meter_points: int, sites: int, day: date, first_mprn: int = FIRST_MPRN) -> None:
    import numpy as np
    import polars as pl

    numbers, random, spread = np.arange(meter_points), np.random.default_rng(1), meter_points // max(sites, 1)
    exports = (numbers % spread == 0) & (numbers < sites * spread)
    is_smart = exports | (random.random(meter_points) < 0.8)

    def some(*values: Any) -> Any:
        """The first is the usual one."""
        places = random.integers(0, len(values), meter_points) * (random.random(meter_points) < 0.2)
        return pl.Series(values).gather(places)

    columns = {
        "MPRN": first_mprn + numbers,
        "Effective From": day,
        "Supplier": pl.Series(SUPPLIERS).gather(random.integers(0, len(SUPPLIERS), meter_points)),
        "CoS In Progress": "N",
        "DUoS Group": some("DG1", "DG2", "DG5"),
        "Metering": "NQH",
        "MEC": pl.Series(random.integers(450, 600, meter_points) / 100).set(pl.Series(~exports), None),
        "MIC": some(12, 16, 20, 29),
        "Phases": some(1, 1, 1, 3),
        "MCC": some("MCC01", "MCC12", "MCC16"),
        "Meter": pl.Series(["legacy", "smart"]).gather(is_smart.astype(int)),
        "Serial": _serials(numbers),
        "Smart Eligible": "Y",
        "Non Participation": some(None, None, None, "02", "03").set(pl.Series(is_smart), None),
        "Energised": "Y",
        "Last Actual Read": pl.Series(random.integers(19_000, 19_358, meter_points)).cast(pl.Date),
        "Grouped MPRN": None,
    }
    pl.DataFrame(columns).write_csv(path)


def _feed(path: Path, meter_points: int, sites: int, day: date, order: str) -> None:
    """An HDF in kW, with a noisy solar curve. A site's rows are newest first, and a feed by time is oldest first."""
    import numpy as np
    import polars as pl

    ends = [(start + clock.HALF_HOUR).astimezone(clock.IRELAND) for start in clock.interval_starts(day)]
    labels = pl.Series([f"{end:%d-%m-%Y %H:%M}" for end in ends])
    types = pl.Series(["Active Import Interval (kW)", "Active Export Interval (kW)"])
    curve = np.maximum(np.sin(np.linspace(-0.9, np.pi + 0.9, len(ends))), 0)
    random, rows = np.random.default_rng(day.toordinal()), sites * len(ends) * 2
    with path.open("wb") as file:
        for first in range(0, rows, 2_000_000):
            pair, is_export = np.divmod(np.arange(first, min(first + 2_000_000, rows)), 2)
            if order == "site":
                site, slot = np.divmod(pair, len(ends))
                slot = len(ends) - 1 - slot
            else:
                slot, site = np.divmod(pair, sites)
            numbers = site * (meter_points // sites)
            watts = (np.where(is_export, curve[slot], 0.5) * random.uniform(0, 4500, len(pair))).astype(int)
            columns = {
                "MPRN": FIRST_MPRN + numbers,
                "Meter Serial Number": _serials(numbers),
                "Read Value": watts / 1000,
                "Read Type": types.gather(is_export),
                "Read Date and End Time": labels.gather(slot),
            }
            pl.DataFrame(columns).write_csv(file, include_header=first == 0, float_precision=3)


if __name__ == "__main__":
    what, *given = sys.argv[1:]
    asked = Path(given[0]), int(given[1]), int(given[2]), date.fromisoformat(given[3])
    if what == "register":
        _register(*asked)
    elif what == "others":
        _register(*asked, _FIRST_OTHER_MPRN)
    else:
        _feed(*asked, what)
