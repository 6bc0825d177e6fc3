"""Every page and API call, with a nation's sites and a month of days stored: within 300 ms at the 95th percentile.

Requests go through the whole application, each on a new connection to the store, but over no network.
"""

import json
import math
from statistics import median

from benchmarks.harness import fresh_store, options, verdict

TARGET_MS = 300


def percentile_95(ordered: list[float]) -> float:
    return ordered[math.ceil(0.95 * len(ordered)) - 1]


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=20, help="Requests to each address")
    parser.add_argument("--slowest", type=int, default=12, help="How many addresses to list")
    asked = parser.parse_args()
    for name in asked.store:
        with fresh_store(name) as store:
            store.module("busy_month", asked.sites, asked.days)
            store.module("visits", asked.repeats, store.folder / "visits.json")
            results = json.loads((store.folder / "visits.json").read_text())
        timings = sorted(results["timings"], key=lambda timing: -percentile_95(timing["ms"]))
        every = sorted(ms for timing in timings for ms in timing["ms"])
        print(f"\n{name}: {asked.sites:,} sites, {asked.days} days, {len(timings)} addresses, {len(every):,} requests")
        print(f"All requests: median {median(every):.0f} ms, 95th percentile {percentile_95(every):.0f} ms")
        print("Median     95th  Own CPU  User and address")
        for timing in timings[: asked.slowest]:
            figures = f"{median(timing['ms']):6.0f}{percentile_95(timing['ms']):9.0f}{timing['cpu_ms']:9.0f}"
            print(f"{figures}  {timing['user']} {timing['url']}")
        print(f"The slowest address {verdict(percentile_95(timings[0]['ms']) <= TARGET_MS)} of {TARGET_MS} ms.")
        print(f"Routes not timed: {', '.join(results['not reached'])}", flush=True)


if __name__ == "__main__":
    main()
