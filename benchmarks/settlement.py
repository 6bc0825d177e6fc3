"""Settling a month, against merely fetching its stored values and summing them with NumPy.

One day is loaded and issued by the product, and SQL copies it to the other dates.
"""

import sys
from datetime import date

from benchmarks import harness, nation
from benchmarks.harness import Store
from portal.market import clock

FIRST_DAY = date(2025, 6, 1)
MOST_RATIO, MOST_MB, MOST_GROWTH = 3, 1024, 1.2
FEW_DAYS = 3


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--days", type=int, default=30)
    asked = parser.parse_args()
    last_day = FIRST_DAY + clock.DAY * (asked.days - 1)
    for name in asked.store:
        with harness.fresh_store(name) as store:
            seed(store, asked.sites, last_day)
            store.module("settlement", "fetch", last_day)  # so that both find the store equally warm
            baseline = store.module("settlement", "fetch", last_day)
            month = settle(store, last_day, "M+4")
            few = settle(store, FIRST_DAY + clock.DAY * (FEW_DAYS - 1), "adhoc")
            approved = settle(store, last_day, "M+4", "--approve")
            later = settle(store, last_day, "M+13")
            check_same_energy(baseline.output, month.output)

            ratio, growth = month.seconds / baseline.seconds, month.peak_mb / few.peak_mb
            print(f"{name}: {asked.sites:,} sites, {asked.days} days, {asked.sites * asked.days * 48:,} values")
            print(f"  fetch and sum        {baseline.seconds:6.1f} s  {baseline.peak_mb:5} MB")
            for label, run in (("draft", month), ("draft and approve", approved), ("later draft, compared", later)):
                print(f"  {label:<21}{run.seconds:6.1f} s  {run.peak_mb:5} MB  {run.seconds / baseline.seconds:.2f} ×")
            print(f"  time: {harness.verdict(ratio <= MOST_RATIO)}; memory: {harness.verdict(month.peak_mb < MOST_MB)}")
            print(f"  memory against {FEW_DAYS} days': {growth:.2f} ×, {harness.verdict(growth <= MOST_GROWTH)}")


def settle(store: Store, last_day: date, kind: str, *more: str) -> harness.Measure:
    return store.run("settle", "--from", FIRST_DAY, "--to", last_day, "--run", kind, *more)


def check_same_energy(fetched: str, settled: str) -> None:
    """The baseline prints its kWh last, and `settle` prints each supplier's, rounded."""
    totals = [float(line.split()[1].replace(",", "")) for line in settled.splitlines() if "kWh of export" in line]
    if abs(sum(totals) - float(fetched.split()[-1])) > 0.01:
        raise SystemExit(f"The run and the baseline disagree:\n{settled}\n{fetched}")


def seed(store: Store, sites: int, last_day: date) -> None:
    nation.load_register(store, sites)
    store.run("load", "meter-reads", nation.write_reads(store.folder / "reads.csv", sites, FIRST_DAY))
    store.run("backfill_exports", "--from", FIRST_DAY, "--to", FIRST_DAY)
    store.module("seeding", "copy-day", FIRST_DAY, FIRST_DAY + clock.DAY, last_day)
    factors, imports = store.folder / "factors.csv", store.folder / "import.csv"
    factors.write_text(f"From,To,Day,Night\n{FIRST_DAY},{last_day},1.1,1.05\n")
    starts = [clock.timestamp(s) for day in clock.days(FIRST_DAY, last_day) for s in clock.interval_starts(day, 15)]
    rows = (f"SU_40000{n},{start},{sites}\n" for n in range(1, len(nation.SUPPLIERS) + 1) for start in starts)
    imports.write_text("Supplier Unit,Interval Start,Import kWh\n" + "".join(rows))
    store.run("load", "loss-factors", factors)
    store.run("load", "supplier-import", imports)


def fetch_and_sum(last_day: date) -> None:
    """The least that any settlement must do: only the packed values, by the product's own fastest way in."""
    import numpy as np

    from exports.models import SiteDay
    from exports.reads import intervals
    from portal.store import bulk

    sum_w = 0
    for day in clock.days(FIRST_DAY, last_day):
        rows = bulk.fetch(SiteDay.unscoped.filter(read_date=day), "watts")
        grid = intervals.unpack([row[0] for row in rows], clock.half_hours(day))
        sum_w += int(grid.sum(axis=0, dtype=np.int64).sum())
    print(intervals.kwh(sum_w))


if __name__ == "__main__":
    if sys.argv[1:2] == ["fetch"]:
        import django

        django.setup()
        fetch_and_sum(date.fromisoformat(sys.argv[2]))
    else:
        main()
