"""Applies a council's list of 100,000 lamps, against a plain `csv` read of it plus the portal's start-up.

The target is under ten times. Each figure is the least of three.
"""

from collections.abc import Iterator

from benchmarks import harness
from benchmarks.harness import verdict
from benchmarks.unmetered import FIRST_MPRN, load

MOST_TIMES, MPRNS, GROUPED_MPRN = 10, 20, 81_900_000_000
HEADER = "Asset,Street,Ward,Postcode,Place,Regime,Wattage,Lamp Type,Lamps,Status,MPRN,Height,Easting,Northing,Surveyed"
WATTAGES = ["2x36", "70W SON", "66 (LED)", *map(str, range(10, 90))]
PLAIN_READ = """
import csv, sys, time
began = time.perf_counter()
sum(1 for row in csv.reader(open(sys.argv[1], newline="")))
print(time.perf_counter() - began)
"""


def rows(lamps: int) -> Iterator[str]:
    """Yield a list's rows, one for each lamp, with an extra row in every fifty that is marked as removed."""
    for n in range(lamps + lamps // 49):
        place = f'A{n},"Street {n // 40}, east",Ward {n % 60},BT{n % 49} {n % 9}AB,Outside {n % 200}'
        lamp = f"Regime {n % 7},{WATTAGES[n % len(WATTAGES)]},Kind {n % 3},1,{'Live' if n % 50 < 49 else 'Removed'}"
        yield f"{place},{lamp},{FIRST_MPRN + n % MPRNS},{5 + n % 6},{330_000 + n},{370_000 + n * 7 % 9973},10/02/2024"


def main() -> None:
    options = harness.options(__doc__, sites=100_000).parse_args()
    for name in options.store:
        tries = []
        for _ in range(3):
            with harness.fresh_store(name) as store:
                load(store, "suppliers", "Supplier ID,Name,Market", ["N01,Supplier,NI"])
                sites = (f"{FIRST_MPRN + n},2024-01-01,N01,Unmetered,{GROUPED_MPRN}" for n in range(MPRNS))
                load(store, "meter-points", "MPRN,Effective From,Supplier,Metering,Grouped MPRN", sites)
                path = store.folder / "list.csv"
                path.write_text("\n".join([HEADER, *rows(options.sites), ""]))
                load_run = store.run(
                    *("load_asset_list", GROUPED_MPRN, path, "--from", "2025-01-01", "--mprn-column", "MPRN"),
                    *("--watts", "Wattage", "--type", "Lamp Type", "--count", "Lamps", "--id", "Asset"),
                    *("--regime", "Regime", "--calendar", "Continuous"),
                    *("--exclude", "Status=Removed", "--circuit-watts"),
                )
                if f"After: {options.sites:,} lamps" not in load_run.output:
                    raise SystemExit(f"Not every lamp was applied:\n{load_run.output[-500:]}")
                plain_read = float(harness.measure(["-c", PLAIN_READ, path]).output)
                tries.append((load_run.seconds, plain_read, store.run("load_asset_list", "--help").seconds))
        applied, read, start_up = map(min, zip(*tries, strict=True))
        times = applied / (read + start_up)
        print(
            f"{name}, {options.sites:,} lamps: {applied:.2f} s and {load_run.peak_mb} MB. A plain read: {read:.2f} s. "
            f"Start-up: {start_up:.2f} s. That is {times:.1f} times the two: {verdict(times < MOST_TIMES)}."
        )


if __name__ == "__main__":
    main()
