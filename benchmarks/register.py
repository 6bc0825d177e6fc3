"""Loading the country's register, and then a snapshot of it that changes nothing, against a plain insert of the file.

The snapshot is dated later, as a real one is, so that it is not passed over as the same file.
"""

import re
from collections import defaultdict
from datetime import date

from benchmarks import country, harness, nation
from benchmarks.harness import Ratios

TARGETS = {"meter-points": 12, "meter-point-snapshot": 3}
SNAPSHOT_DAY = date(2025, 6, 1)


def main() -> None:
    asked, ratios = harness.options(__doc__, register=True).parse_args(), defaultdict(Ratios)
    with harness.scratch() as folder:
        first = country.write_register(folder / "first.csv", asked.meter_points, asked.sites)
        again = country.write_register(folder / "again.csv", asked.meter_points, asked.sites, SNAPSHOT_DAY)
        for pair in range(harness.PAIRS):
            baseline = harness.measure(["-m", "benchmarks.baseline", "insert", first, folder / "plain.sqlite3"])
            (folder / "plain.sqlite3").unlink()
            for name in asked.store:
                with harness.fresh_store(name) as store:
                    nation.load_suppliers(store)
                    for kind, path in zip(TARGETS, (first, again), strict=True):
                        ratios[name, kind].add(baseline, load := store.run("load", kind, path))
                    if not pair:
                        print(f"{name}, DOM_CUST and COMM_CUST: {store.run('issue_customer_lists')}", flush=True)
                if re.search("Meter points (added|changed)", load.output):
                    raise SystemExit(f"The snapshot changed something: {load.output}")
    for (name, kind), found in ratios.items():
        print(f"{name}, {kind}: {found.against(TARGETS[kind])}")


if __name__ == "__main__":
    main()
