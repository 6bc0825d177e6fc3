"""A day with a year of history behind it takes at most 1.2 times as long as with none. Also sizes the store.

The two stores take the same days in turn, and the fastest day of each is compared.
"""

from benchmarks import harness, nation
from benchmarks.daily_run import DAY, one_day
from portal.market import clock

TRIALS = 3


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()
    sites = options.sites
    for name in options.store:
        with harness.fresh_store(name) as new, harness.fresh_store(name) as old:
            reads = nation.write_reads(new.folder / "reads.csv", sites, DAY, registers=True)
            for store in (new, old):
                nation.load_register(store, sites)
                one_day(store, reads, sites)
            one_day_bytes, files_bytes = _sizes(old)
            old.module("seeding", "copy-day", DAY, DAY - clock.DAY * options.days, DAY - clock.DAY, "--with-reads")
            rows_bytes = (_sizes(old)[0] - one_day_bytes) / options.days

            times: dict[bool, list[tuple[float, float]]] = {False: [], True: []}
            for day in clock.days(DAY + clock.DAY, DAY + clock.DAY * TRIALS):
                nation.write_reads(reads, sites, day, registers=True)
                for store in (new, old):
                    load, run = one_day(store, reads, sites, day)
                    times[store is old].append((load.seconds + run.seconds, run.seconds))
        (both_new, run_new), (both_old, run_old) = (
            map(min, zip(*measured, strict=True)) for measured in times.values()
        )
        ratio = max(both_old / both_new, run_old / run_new)
        print(
            f"{name}, {sites:,} sites. Load and run: {both_new:.1f} s, and {both_old:.1f} s after {options.days} days "
            f"({both_old / both_new:.2f}). Run alone: {run_new:.1f} s and {run_old:.1f} s ({run_old / run_new:.2f}): "
            f"{harness.verdict(ratio <= 1.2)}."
        )
        per_value = {"rows": rows_bytes, **files_bytes}
        print("  Bytes a value: " + ", ".join(f"{what} {size / sites / 48:.1f}" for what, size in per_value.items()))


def _sizes(store: harness.Store) -> tuple[int, dict[str, int]]:
    rows, originals, issued = map(int, store.module("seeding", "sizes").output.split())
    return rows, {"original files": originals, "issued files": issued}


if __name__ == "__main__":
    main()
