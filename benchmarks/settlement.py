"""Settling a month, against merely fetching its stored values and summing them with NumPy.

One day is loaded and issued by the product, and SQL copies it to the other dates.
"""

import sys
from datetime import date

from benchmarks import harness, nation
from benchmarks.harness import Store
from portal.market import clock

FIRST_DAY = date(2025, 6, 1)
MOST_RATIO, MOST_GROWTH = 1.2, 1.2
FEW_DAYS = 3


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--days", type=int, default=30)
    asked = parser.parse_args()
    last_day = FIRST_DAY + clock.DAY * (asked.days - 1)
    for name in asked.store:
        with harness.fresh_store(name) as store:
            seed(store, asked.sites, last_day)
            print(f"{name}: {asked.sites:,} sites, {asked.days} days, {asked.sites * asked.days * 48:,} values")
            store.module("settlement", "fetch", last_day)  # so that both find the store equally warm
            drafts = harness.Ratios()
            for _ in range(harness.PAIRS):
                baseline, month = store.module("settlement", "fetch", last_day), settle(store, last_day, "M+4")
                check_same_energy(baseline.output, month.output)
                drafts.add(baseline, month)
            few = settle(store, FIRST_DAY + clock.DAY * (FEW_DAYS - 1), "adhoc")
            approved, later = settle(store, last_day, "M+4", "--approve"), settle(store, last_day, "M+13")

            print(f"  A draft: {drafts.against(MOST_RATIO)}")
            for label, run in (("A draft and its approval", approved), ("A later draft, compared with it", later)):
                print(f"  {label}: {run}, {run.seconds / baseline.seconds:.2f} ×")
            growth = drafts.peak_mb / few.peak_mb
            print(f"  Memory against {FEW_DAYS} days': {growth:.2f} ×, which {harness.verdict(growth <= MOST_GROWTH)}.")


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
