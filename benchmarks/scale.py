"""Ten times the sites take at most twelve times as long, with no process over 2 GB."""

from benchmarks import harness, nation
from benchmarks.daily_run import DAY, one_day


def main() -> None:
    options = harness.options(__doc__).parse_args()
    sizes = (options.sites, 10 * options.sites)
    with harness.scratch() as folder:
        files = {sites: nation.write_reads(folder / f"{sites}.csv", sites, DAY) for sites in sizes}
        for name in options.store:
            seconds, peaks = [], []
            for sites, reads in files.items():
                with harness.fresh_store(name) as store:
                    register_mb = nation.load_register(store, sites)
                    load, run = one_day(store, reads, sites)
                seconds.append(load.seconds + run.seconds)
                peaks += [register_mb, load.peak_mb, run.peak_mb]
                print(
                    f"{name}, {sites:,} sites: load {load.seconds:.1f} s in {load.peak_mb} MB, "
                    f"run {run.seconds:.1f} s in {run.peak_mb} MB, register in {register_mb} MB."
                )
            ratio = seconds[1] / seconds[0]
            print(f"{name}: {ratio:.1f} times as long: {harness.verdict(ratio <= 12 and max(peaks) < 2000)}.")


if __name__ == "__main__":
    main()
