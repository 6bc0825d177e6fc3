"""`replace_exports --approve` for every site on one date, against that date's `run_exports`.

Each date's feed is first loaded and issued with every value a tenth too low, in its intervals and its register. The
right feed is then loaded, untimed, so that every site gets a withdrawal, a new 344 and a new 345.
"""

import re
import sys
from datetime import date
from pathlib import Path

from benchmarks import harness, nation
from benchmarks.harness import Ratios, Store
from portal.market import clock

FIRST_DAY = date(2025, 6, 10)
TARGET = 2


def _too_low(right: Path, before: Path, wrong: Path) -> None:
    """Write a feed whose intervals and register advances are nine tenths of the right ones."""
    import polars as pl

    value, is_register = pl.col("Read Value"), pl.col("Read Type").str.contains("Register")
    opening = pl.scan_csv(before).filter(is_register).select("MPRN", opening=value)
    feed = pl.scan_csv(right).join(opening, on="MPRN", maintain_order="left")
    start = pl.when(is_register).then("opening").otherwise(0)
    feed.with_columns((start + (value - start) * 0.9).alias("Read Value")).drop("opening").sink_csv(
        wrong, float_precision=3
    )


def _pair(store: Store, sites: int, day: date, ratios: Ratios) -> None:
    before, right = (store.folder / f"{one}.csv" for one in (day - clock.DAY, day))
    nation.write_reads(right, sites, day, registers=True)
    harness.measure(["-m", "benchmarks.replacement", "--too-low", right, before, wrong := store.folder / "wrong.csv"])
    store.run("load", "meter-reads", wrong)
    run = store.run("run_exports", "--date", day + clock.DAY)
    if f"issued {sites:,} actual" not in run.output:
        raise SystemExit(f"The run did not issue every site: {run.output}")
    print(f"  Loading the right feed: {store.run('load', 'meter-reads', right)}")
    replaced = store.run("replace_exports", "--from", day, "--to", day, "--reason", "A benchmark", "--approve")
    if (
        sum(int(count.replace(",", "")) for count in re.findall(r"([\d,]+) site-days? change", replaced.output))
        != sites
    ):
        raise SystemExit(f"Not every site was replaced: {replaced.output}")
    ratios.add(run, replaced)
    before.unlink()


def main() -> None:
    options = harness.options(__doc__).parse_args()
    for name in options.store:
        with harness.fresh_store(name) as store:
            nation.load_register(store, options.sites)
            eve, ratios = FIRST_DAY - clock.DAY, Ratios()
            reads = nation.write_reads(store.folder / f"{eve}.csv", options.sites, eve, registers=True)
            store.run("load", "meter-reads", reads)
            store.run("run_exports", "--date", FIRST_DAY)
            for pair in range(harness.PAIRS):
                _pair(store, options.sites, FIRST_DAY + clock.DAY * pair, ratios)
            print(f"{name}: {ratios.against(TARGET)}")


if __name__ == "__main__":
    # The wrong feed is written by another process, since a child's peak memory starts from its parent's.
    if sys.argv[1:2] == ["--too-low"]:
        _too_low(*map(Path, sys.argv[2:]))
    else:
        main()
