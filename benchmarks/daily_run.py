"""`load meter-reads` plus `run_exports` for one day, with the country's register stored, against one DuckDB query.

A first day is issued untimed, so that every pair has the day before to be checked against. The first pair of each order
also shows that both sides write the same 344 elements.
"""

import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import IO

from benchmarks import country, harness
from benchmarks.harness import Measure, Ratios, Store
from portal.market import clock

DAY = date(2025, 6, 10)
TARGETS = {"sqlite": 1, "postgresql": 1.25}


def one_day(store: Store, reads: Path, sites: int, day: date = DAY) -> tuple[Measure, Measure]:
    load = store.run("load", "meter-reads", harness.cached(reads))
    run = store.run("run_exports", "--date", day + clock.DAY)
    if f"issued {sites:,} actual" not in run.output:
        raise SystemExit(f"The run did not issue every site: {run.output}")
    return load, run


def _checksum(files: Iterable[IO[bytes]]) -> int:
    """Return a checksum of the sites' elements that does not depend on their order or on line breaks."""
    total = 0
    for file in files:
        with file:
            element = b""
            for line in file:
                element = line.strip() if line.startswith(b"<MPRNLevelInfo") else element + line.strip()
                total += zlib.crc32(element) if line.rstrip().endswith(b"</MPRNLevelInfo>") else 0
    return total


def _issued(store: Store, day: date) -> Iterable[IO[bytes]]:
    paths = store.module("seeding", "files", "344", day + clock.DAY).output
    return (gzip.open(path) for path in re.findall(r".+\.gz", paths))


def main() -> None:
    options, day = harness.options(__doc__, register=True).parse_args(), DAY
    ratios = defaultdict(Ratios)
    with harness.scratch() as folder, ExitStack() as stack:
        stores = [stack.enter_context(harness.fresh_store(name)) for name in options.store]
        register = country.write_register(folder / "register.csv", options.meter_points, options.sites)
        xml = folder / "xml"
        reads = country.write_feed(folder / "reads.csv", options.meter_points, options.sites, day - clock.DAY, "site")
        for store in stores:
            country.load_register(store, register)
            one_day(store, reads, options.sites, day - clock.DAY)
        for order in country.ORDERS:
            for pair in range(harness.PAIRS):
                reads = country.write_feed(reads, options.meter_points, options.sites, day, order)
                baseline = harness.measure(["-m", "benchmarks.baseline", harness.cached(reads), xml, day])
                expected = None if pair else _checksum([xml.open("rb")])
                xml.unlink()
                for store in stores:
                    load, run = one_day(store, reads, options.sites, day)
                    if f"sent {options.sites:,} register read" not in run.output:
                        raise SystemExit(f"The run did not issue every register read: {run.output}")
                    ratios[store.name, order].add(baseline, load, run)
                    if expected is not None and _checksum(_issued(store, day)) != expected:
                        raise SystemExit(f"The 344s of {day} differ from the baseline's elements.")
                day += clock.DAY
    for (name, order), measured in sorted(ratios.items()):
        print(f"{name}, by {order}: {measured.against(TARGETS[name])}")


if __name__ == "__main__":
    main()
