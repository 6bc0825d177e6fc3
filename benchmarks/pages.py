"""Every page and API call, with a nation's sites and a month of days stored: within 300 ms at the 95th percentile.

Requests go through the whole application, but over no network. Workbooks are listed apart: one can only be sent
once it is whole, so its time grows with its rows.
"""

import json
import math
from statistics import median
from typing import Any

from benchmarks import country
from benchmarks.harness import fresh_store, options, verdict

TARGET_MS = 300


def percentile_95(ordered: list[float]) -> float:
    return ordered[math.ceil(0.95 * len(ordered)) - 1]


def report(results: dict[str, Any], slowest: int) -> None:
    timings = sorted(results["timings"], key=lambda timing: -percentile_95(timing["ms"]))
    medians = sorted(median(timing["ms"]) for timing in timings)
    most_queries = max(timing["queries"] for timing in timings)
    print(f"{len(timings):,} addresses, with at most {most_queries} queries each")
    print(
        f"Of the addresses' medians: median {median(medians):.0f} ms, 95th percentile {percentile_95(medians):.0f} ms"
    )
    print("Median     95th  Own CPU  User and address")
    for timing in timings[:slowest]:
        figures = f"{median(timing['ms']):6.0f}{percentile_95(timing['ms']):9.0f}{timing['cpu_ms']:9.0f}"
        print(f"{figures}  {timing['user']} {timing['url'][:160]}")
    print(f"The slowest address {verdict(percentile_95(timings[0]['ms']) <= TARGET_MS)} of {TARGET_MS} ms.")
    for timing in sorted(results["workbooks"], key=lambda timing: -timing["ms"][0])[:slowest]:
        print(f"A workbook, asked for once: {timing['ms'][0]:.0f} ms  {timing['user']} {timing['url']}")
    scans = sorted({timing["url"][:100] for timing in timings if timing["scans"]})
    print(f"Read some dates of the history for every site, by EXPLAIN: {', '.join(scans) or 'none'}")
    print(f"Routes not timed: {', '.join(results['not reached'])}", flush=True)


def main() -> None:
    parser = options(__doc__, register=True)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=20, help="Requests to each address that is not quick")
    parser.add_argument("--slowest", type=int, default=12, help="How many addresses to list")
    asked = parser.parse_args()
    for name in asked.store:
        with fresh_store(name) as store:
            others = country.write_others(store.folder / "others.csv", asked.meter_points - asked.sites)
            store.module("busy_month", asked.sites, asked.days, others)
            store.module("visits", asked.repeats, store.folder / "visits.json")
            results = json.loads((store.folder / "visits.json").read_text())
        print(f"\n{name}: {asked.meter_points:,} meter points, {asked.sites:,} sites, {asked.days} days")
        report(results, asked.slowest)


if __name__ == "__main__":
    main()
