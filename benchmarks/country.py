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
_METERS_FITTED = date(2023, 1, 1)
_IMPORT, _EXPORT, _REGISTER = range(3)
_READ_TYPES = ["Active Import Interval (kW)", "Active Export Interval (kW)", "24 Hr Active Export Register (kWh)"]


def load_register(store: Store, path: Path) -> None:
    load_suppliers(store)
    store.run("load", "meter-points", path)
    store.module("seeding", "settle-down")


def write_register(path: Path, meter_points: int, sites: int, day: date = date(2023, 1, 1)) -> Path:
    """Write a file of meter points, with every row effective from `day`."""
    measure(["-m", "benchmarks.country", "register", path, meter_points, sites, day])
    return path


def write_others(path: Path, meter_points: int) -> Path:
    """Write a file of meter points with no MEC, whose MPRNs no other benchmark uses."""
    measure(["-m", "benchmarks.country", "others", path, meter_points, 0, date(2019, 1, 1)])
    return path


def write_feed(path: Path, meter_points: int, sites: int, day: date, order: str) -> Path:
    measure(["-m", "benchmarks.country", order, path, meter_points, sites, day])
    return path


def _serials(numbers: Any) -> Any:
    """Return a different serial for each number, in no order."""
    return _FIRST_SERIAL + numbers * 7_368_787 % 10_000_019


def _register(path: Path, meter_points: int, sites: int, day: date, first_mprn: int = FIRST_MPRN) -> None:
    import numpy as np
    import polars as pl

    numbers, random, spread = np.arange(meter_points), np.random.default_rng(1), meter_points // max(sites, 1)
    exports = (numbers % spread == 0) & (numbers < sites * spread)
    is_smart = exports | (random.random(meter_points) < 0.8)

    def some(*values: Any) -> Any:
        """Pick one of the values for each meter point, usually the first."""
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
    """Write an HDF in kW, with import and export rows for each half-hour and an export register row for each meter.

    As in real files, lines end in CRLF, serials are padded to three lengths, and values have no trailing zeros. A
    site's rows are newest first, and a feed by time is oldest first.
    """
    import numpy as np
    import polars as pl

    ends = [(start + clock.HALF_HOUR).astimezone(clock.IRELAND) for start in clock.interval_starts(day)]
    exported = _solar_watts(sites, len(ends), day)
    register_wh = exported.sum(axis=1) * (day - _METERS_FITTED).days // 2
    # The rows that each site has, oldest first.
    slots = np.append(np.arange(len(ends)).repeat(2), len(ends) - 1)
    kinds = np.append(np.tile([_IMPORT, _EXPORT], len(ends)), _REGISTER)
    labels = pl.Series([f"{end:%d-%m-%Y %H:%M}" for end in ends])
    numbers = np.arange(sites) * (meter_points // sites)
    random, rows = np.random.default_rng(day.toordinal()), sites * len(slots)
    serials = pl.Series(_serials(numbers)).cast(pl.String).str.zfill(pl.Series(np.resize([8, 9, 18], sites)))
    with path.open("wb") as file:
        for first in range(0, rows, 2_000_000):
            line = np.arange(first, min(first + 2_000_000, rows))
            if order == "site":
                site, row = np.divmod(line, len(slots))
                row = len(slots) - 1 - row
            else:  # a site's import and export for a half-hour are side by side, and the registers come last
                slot, place = np.divmod(line, 2 * sites)
                site, row = np.where(slot < len(ends), [place // 2, 2 * slot + place % 2], [place, 2 * slot])
            imported = random.integers(0, 2250, len(line))
            thousandths = np.choose(kinds[row], [imported, exported[site, slots[row]], register_wh[site]])
            columns = {
                "MPRN": FIRST_MPRN + numbers[site],
                "Meter Serial Number": serials.gather(site),
                "Read Value": pl.Series(thousandths / 1000).cast(pl.String).str.strip_suffix(".0"),
                "Read Type": pl.Series(_READ_TYPES).gather(kinds[row]),
                "Read Date and End Time": labels.gather(slots[row]),
            }
            pl.DataFrame(columns).write_csv(file, include_header=first == 0, line_terminator="\r\n")


def _solar_watts(sites: int, half_hours: int, day: date) -> Any:
    """Return a noisy solar curve for each site.

    A site's total is the same every day, so that its register is easy to work out. The order of its values is not,
    since a feed that repeats itself is held.
    """
    import numpy as np

    curve = np.maximum(np.sin(np.linspace(-0.9, np.pi + 0.9, half_hours)), 0)
    watts = (curve * np.random.default_rng(1).uniform(0, 4500, (sites, half_hours))).astype(np.int32)
    watts[:, 12:36] = np.roll(watts[:, 12:36], day.toordinal(), axis=1)
    return watts


if __name__ == "__main__":
    what, path, meter_points, sites, day = sys.argv[1:]
    arguments = Path(path), int(meter_points), int(sites), date.fromisoformat(day)
    if what == "register":
        _register(*arguments)
    elif what == "others":
        _register(*arguments, _FIRST_OTHER_MPRN)
    else:
        _feed(*arguments, what)
