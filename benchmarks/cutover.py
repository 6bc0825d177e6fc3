"""A take-over from an earlier system: loading its history, comparing it, and the first daily run after go-live.

A store that never cut over gives the baselines: the load of a date's export reads, and its daily run. Two others take
over, one with eight dates of history and one with `--days`. Only the last three dates come from files and have reads.
The earlier ones are copies of a stored date's history, which saves time and disk.
"""

import sys
from datetime import date
from pathlib import Path

import django

from benchmarks import harness, nation
from benchmarks.harness import Measure, Ratios, Store
from portal.market import clock

CUTOVER = date(2025, 7, 10)
SHORT_DAYS = 8
LOADED_DATES = list(clock.days(CUTOVER - clock.DAY * harness.PAIRS, CUTOVER - clock.DAY))
LOAD, COMPARE, FIRST_RUN = "Loading history", "Comparing a date", "The first run, with the longer history"
TARGETS = {LOAD: 1.5, COMPARE: 2, FIRST_RUN: 1.2}
PLANTED = 1000
"""One site in this many has a wrong value in the history."""


def _write_history(reads: Path, history: Path, day: date) -> None:
    """Write the history that matches a date's reads, but for the planted differences."""
    import polars as pl

    starts = {
        f"{(start + clock.HALF_HOUR).astimezone(clock.IRELAND):%d-%m-%Y %H:%M}": clock.timestamp(start)
        for start in clock.interval_starts(day)
    }
    number = pl.col("MPRN") - nation.FIRST_MPRN
    pl.scan_csv(reads).select(
        "MPRN",
        (number % 4).replace_strict(dict(enumerate(nation.SUPPLIERS))).alias("Supplier"),
        pl.col("Read Date and End Time").replace_strict(starts).alias("Interval Start"),
        (pl.col("Read Value") / pl.when(number % PLANTED == 0).then(2).otherwise(1)).alias("Export kW"),
        pl.lit("VVAK").alias("Status"),
    ).sink_csv(history, float_precision=3)


def _forget(day: date) -> None:
    """Drop a date's stored comparison, so that the next report compares that date alone."""
    django.setup()
    from portal.cutover.models import ComparedPeriod

    ComparedPeriod.unscoped.filter(first_day=day).delete()


def _daily_run(store: Store, sites: int, day: date) -> Measure:
    run = store.run("run_exports", "--date", day + clock.DAY)
    if f"issued {sites:,} actual" not in run.output:
        raise SystemExit(f"The run did not issue each site once: {run.output}")
    return run


def _load_dates(running: Store, cutting_over: list[Store], sites: int, loads: Ratios) -> dict[date, Measure]:
    """Give every store the last dates before the cut-over, and return each date's daily run in `running`."""
    reads, history, runs = running.folder / "reads.csv", running.folder / "history.csv", {}
    for day in LOADED_DATES:
        nation.write_reads(reads, sites, day)
        harness.measure(["-m", "benchmarks.cutover", "--history", reads, history, day])
        baseline = running.run("load", "meter-reads", harness.cached(reads))
        runs[day] = _daily_run(running, sites, day)
        for store in cutting_over:
            loads.add(baseline, store.run("load", "issued-exports", harness.cached(history)))
            store.run("load", "meter-reads", reads)
    return runs


def _compare(store: Store, sites: int, runs: dict[date, Measure], ratios: Ratios) -> None:
    for day, run in runs.items():
        store.module("cutover", "--forget", day)
        report = store.run("report", "cutover", "--from", day, "--to", day)
        if report.output.count("Different value") != len(range(0, sites, PLANTED)):
            raise SystemExit(f"The report does not have the planted differences: {report.output[:2000]}")
        ratios.add(run, report)


def _measure(name: str, sites: int, days: int) -> None:
    ratios = {label: Ratios() for label in TARGETS}
    with harness.fresh_store(name) as short, harness.fresh_store(name) as long:
        for store in (short, long):
            store.run("start_cutover", "--date", CUTOVER)
            nation.load_register(store, sites)
        with harness.fresh_store(name) as running:
            nation.load_register(running, sites)
            print(LOAD)
            runs = _load_dates(running, [short, long], sites, ratios[LOAD])
        for store, count in ((short, SHORT_DAYS), (long, days)):
            copies = CUTOVER - clock.DAY * count, LOADED_DATES[0] - clock.DAY
            store.module("seeding", "copy-day", LOADED_DATES[0], *copies)
        whole = long.run("report", "cutover")
        print(f"The whole report, of {days} dates: {whole}. With nothing changed: {long.run('report', 'cutover')}")
        ratios[COMPARE].peak_mb = whole.peak_mb
        print(COMPARE)
        _compare(long, sites, runs, ratios[COMPARE])
        reads = nation.write_reads(short.folder / "reads.csv", sites, CUTOVER)
        for store in (short, long):
            store.run("go_live", "--accept-differences", "--reason", "They were planted")
            store.run("load", "meter-reads", reads)
        print(FIRST_RUN)
        ratios[FIRST_RUN].add(*(_daily_run(store, sites, CUTOVER) for store in (short, long)))
    for label, target in TARGETS.items():
        print(f"{name}, {sites:,} sites. {label}: {ratios[label].against(target)}")


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--days", type=int, default=30, help=f"Of history, at least {SHORT_DAYS}")
    options = parser.parse_args()
    for name in options.store:
        _measure(name, options.sites, max(options.days, SHORT_DAYS))


if __name__ == "__main__":
    # These steps have their own processes, since a child's peak memory starts from its parent's.
    if sys.argv[1:2] == ["--history"]:
        _write_history(Path(sys.argv[2]), Path(sys.argv[3]), date.fromisoformat(sys.argv[4]))
    elif sys.argv[1:2] == ["--forget"]:
        _forget(date.fromisoformat(sys.argv[2]))
    else:
        main()
