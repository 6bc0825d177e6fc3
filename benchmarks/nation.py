"""A made-up nation's exporters alone: suppliers, meter points, and days of meter reads.

Run as a module to write one day's reads, so that making them adds nothing to the caller's own memory.
"""

import sys
from datetime import date
from pathlib import Path

from benchmarks.harness import Store, measure
from portal.market import clock

FIRST_MPRN = 10_000_000_001
SUPPLIERS = ("S01", "S02", "S03", "S04")


def load_suppliers(store: Store) -> None:
    suppliers = store.folder / "suppliers.csv"
    rows = (f"{name},Supplier {name},SU_40000{n},EA00000{n}\n" for n, name in enumerate(SUPPLIERS, 1))
    suppliers.write_text("Supplier ID,Name,Supplier Unit,Export Arrangement Reference\n" + "".join(rows))
    store.run("load", "suppliers", suppliers)


def load_register(store: Store, sites: int, since: date = date(2023, 1, 1)) -> None:
    """Load suppliers and sites, each site with a smart meter and an MEC of 5 kW."""
    load_suppliers(store)
    with (path := store.folder / "meter-points.csv").open("w") as file:
        file.write("MPRN,Effective From,Supplier,DUoS Group,MEC,Meter,Serial\n")
        file.writelines(
            f"{FIRST_MPRN + n},{since},{SUPPLIERS[n % 4]},DG1,5,smart,{30_000_001 + n}\n" for n in range(sites)
        )
    store.run("load", "meter-points", path)


def write_reads(path: Path, sites: int, day: date, registers: bool = False) -> Path:
    measure(["-m", "benchmarks.nation", path, sites, day, *["--registers"] * registers])
    return path


def _write_reads(path: Path, sites: int, day: date, registers: bool) -> None:
    """Write an HDF in kW, newest first for each site, with a noisy solar curve."""
    import numpy as np
    import polars as pl

    ends = [(start + clock.HALF_HOUR).astimezone(clock.IRELAND) for start in reversed(clock.interval_starts(day))]
    labels = pl.Series([f"{end:%d-%m-%Y %H:%M}" for end in ends])
    curve = np.maximum(np.sin(np.linspace(-0.9, np.pi + 0.9, len(ends))), 0)
    random = np.random.default_rng(1)
    with path.open("wb") as file:
        for first in range(0, sites, 50_000):
            numbers = np.arange(first, min(first + 50_000, sites))
            watts = (curve * random.uniform(0, 4500, (len(numbers), len(ends)))).astype(int)
            # The same total each day, but not the same day: a feed that repeats itself is held.
            watts[:, 12:36] = np.roll(watts[:, 12:36], day.toordinal(), axis=1)
            columns = {
                "MPRN": np.repeat(FIRST_MPRN + numbers, len(ends)),
                "Meter Serial Number": np.repeat(30_000_001 + numbers, len(ends)),
                "Read Value": watts.ravel() / 1000,
                "Read Type": "Active Export Interval (kW)",
                "Read Date and End Time": labels.gather(np.tile(np.arange(len(ends)), len(numbers))),
            }
            pl.DataFrame(columns).write_csv(file, include_header=first == 0, float_precision=3)
            if registers:  # each site's own day, as if every day since 2020 had been the same
                closing = pl.DataFrame(columns).gather_every(len(ends))
                closing.with_columns(
                    pl.Series("Read Value", watts.sum(axis=1) / 2000 * (day - date(2020, 1, 1)).days),
                    pl.lit("24 Hr Active Export Register (kWh)").alias("Read Type"),
                ).write_csv(file, include_header=False, float_precision=3)


if __name__ == "__main__":
    _write_reads(Path(sys.argv[1]), int(sys.argv[2]), date.fromisoformat(sys.argv[3]), "--registers" in sys.argv)
