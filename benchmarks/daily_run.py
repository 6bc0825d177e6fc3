"""`load meter-reads` plus `run_exports` for one day, against the baseline: at most half its time, under 1.5 GB."""

from datetime import date
from pathlib import Path

from benchmarks import harness, nation
from benchmarks.harness import Measure, Store
from portal.market import clock

DAY = date(2025, 6, 10)


def one_day(store: Store, reads: Path, sites: int, day: date = DAY) -> tuple[Measure, Measure]:
    load = store.run("load", "meter-reads", reads)
    run = store.run("run_exports", "--date", day + clock.DAY)
    if f"Actual site-days: {sites:,}." not in run.output:
        raise SystemExit(f"The run did not issue every site: {run.output}")
    return load, run


def main() -> None:
    options = harness.options(__doc__).parse_args()
    with harness.scratch() as folder:
        reads = nation.write_reads(folder / "reads.csv", options.sites, DAY)
        baseline = harness.measure(["-m", "benchmarks.baseline", reads, folder / "baseline.xml", DAY])
        (folder / "baseline.xml").unlink()
        print(f"{options.sites:,} sites. Baseline: {baseline.seconds:.1f} s.")
        for name in options.store:
            with harness.fresh_store(name) as store:
                nation.load_register(store, options.sites)
                load, run = one_day(store, reads, options.sites)
            ratio, peak_mb = (load.seconds + run.seconds) / baseline.seconds, max(load.peak_mb, run.peak_mb)
            print(
                f"{name}: load {load.seconds:.1f} s, run {run.seconds:.1f} s, {ratio:.2f} of the baseline, "
                f"peak {peak_mb} MB: {harness.verdict(ratio <= 0.5 and peak_mb < 1500)}."
            )


if __name__ == "__main__":
    main()
