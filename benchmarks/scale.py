"""Ten times the feed takes at most twelve times as long, in either order, with no process over 1 GB.

Each store has the country's register, and the larger feed is about 15 GB.
"""

from benchmarks import country, harness
from benchmarks.daily_run import DAY, one_day
from portal.market import clock

TARGET = 12


def main() -> None:
    options = harness.options(__doc__, register=True).parse_args()
    for name in options.store:
        seconds, peak_mb = {}, 0
        for sites in (options.sites, 10 * options.sites):
            with harness.fresh_store(name) as store:
                path = store.folder / "file.csv"
                country.load_register(store, country.write_register(path, options.meter_points, sites))
                for day, order in zip((DAY, DAY + clock.DAY), country.ORDERS, strict=True):
                    reads = country.write_feed(path, options.meter_points, sites, day, order)
                    load, run = one_day(store, reads, sites, day)
                    seconds[order, sites], peak_mb = load.seconds + run.seconds, max(peak_mb, load.peak_mb, run.peak_mb)
                    print(f"{name}, {sites:,} sites by {order}: load {load}, run {run}.", flush=True)
        for order in country.ORDERS:
            ratio = seconds[order, 10 * options.sites] / seconds[order, options.sites]
            passed = ratio <= TARGET and peak_mb < harness.MOST_MB
            print(f"{name}, by {order}: {ratio:.1f} times as long, in {peak_mb} MB: {harness.verdict(passed)}.")


if __name__ == "__main__":
    main()
