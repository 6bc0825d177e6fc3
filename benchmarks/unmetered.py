"""Bills a month for 30,000 Technical MPRNs with 300,000 inventory lines, and for a tenth of that.

The targets are a minute and 1 GB, a time that grows in proportion, and no query for each MPRN. A tenth of the
lines are dimmed, which may add no more than a tenth to the time.
"""

import re
import sys
from collections.abc import Iterable
from typing import NamedTuple

from benchmarks import harness
from benchmarks.harness import Measure, Store, verdict

FIRST_MPRN = 81_000_000_001
LINES_AN_MPRN = 10
TYPES, CALENDARS = 200, 8
MOST_SECONDS, MOST_MB, MOST_GROWTH = 60, 1024, 12
MOST_FOR_DIMMING = 1.1


class Result(NamedTuple):
    loading: Measure
    billing: Measure
    again: Measure
    queries: int


def load(store: Store, kind: str, header: str, rows: Iterable[str]) -> Measure:
    path = store.folder / f"{kind}.csv"
    with path.open("w") as file:
        file.writelines(f"{row}\n" for part in ([header], rows) for row in part)
    return store.run("load", kind, path)


def inventory(sites: int, is_dimmed: bool = True) -> Iterable[str]:
    """Yield inventory rows. An MPRN's last row changes the row before it in mid-month, and its first may be dimmed."""
    for site in range(sites):
        for line in range(LINES_AN_MPRN):
            item = min(line, LINES_AN_MPRN - 2)
            since = "2024-01-01" if item == line else f"2025-04-{2 + site % 28:02d}"
            code, calendar = (site * 7 + item) % TYPES, (site + item) % CALENDARS
            name = "Dimmed" if is_dimmed and not line else "Calendar"
            yield f"{FIRST_MPRN + site},{since},T{code},{name} {calendar},{1 + (site * 31 + line * 17) % 900}"


def run(store: Store, sites: int, is_dimmed: bool = True) -> Result:
    load(store, "suppliers", "Supplier ID,Name,Market", (f"N0{n},Supplier {n},NI" for n in range(4)))
    load(
        store,
        "meter-points",
        "MPRN,Effective From,Supplier,Metering,DUoS Group,Grouped MPRN",
        (f"{FIRST_MPRN + n},2024-01-01,N0{n % 4},Unmetered,T711,{81_900_000_000 + n // 100}" for n in range(sites)),
    )
    types = (f"T{n},Type {n},{10 + n},{12 + n}.5" for n in range(TYPES))
    load(store, "unmetered-types", "Type Code,Description,Installed Watts,Billing Watts", types)
    hours = (f"Calendar {n},2025-04-01,2025-04-30,{250 + 7 * n}" for n in range(CALENDARS))
    load(store, "burning-hours", "Calendar,From,To,Hours", hours)
    steps = (
        f"Dimmed {n},Calendar {n},{step}" for n in range(CALENDARS) for step in ("75,22:00,00:00", "50,00:00,06:00")
    )
    load(store, "dimming-regimes", "Regime,Calendar,Percent,From Time,To Time", steps)
    load(store, "duos-rates", "DUoS Group,From,To,Unit Rate", ["T711,2025-01-01,2025-12-31,0.03"])
    loading = load(
        store, "unmetered-inventory", "MPRN,Effective From,Type Code,Calendar,Count", inventory(sites, is_dimmed)
    )
    billing = store.module("unmetered", "--bill")
    if f"Issued {sites:,} bills." not in billing.output:
        raise SystemExit(f"Not every MPRN was billed:\n{billing.output}")
    queries = int(re.findall(r"Queries: (\d+)", billing.output)[0])
    return Result(loading, billing, store.run("bill_unmetered", "--month", "2025-04"), queries)


def bill_and_count_queries() -> None:
    import django
    from django.core.management import call_command
    from django.db import connection

    django.setup()
    queries = []
    with connection.execute_wrapper(lambda execute, *query: (queries.append(None), execute(*query))[1]):
        call_command("bill_unmetered", "--month", "2025-04")
    print(f"Queries: {len(queries)}")


def main() -> None:
    options = harness.options(__doc__, sites=30_000).parse_args()
    for name in options.store:
        results = []
        for sites in (options.sites // 10, options.sites):
            with harness.fresh_store(name) as store:
                results.append(result := run(store, sites))
            print(
                f"{name}, {sites:,} MPRNs and {sites * LINES_AN_MPRN:,} lines: {result.billing.seconds:.1f} s "
                f"and {result.billing.peak_mb} MB, with {result.queries:,} queries. Billing again: "
                f"{result.again.seconds:.1f} s. Loading the inventory: {result.loading.seconds:.1f} s and "
                f"{result.loading.peak_mb} MB."
            )
        tenth, whole = (result.billing for result in results)
        growth = whole.seconds / tenth.seconds
        print(f"  Time and memory: {verdict(whole.seconds <= MOST_SECONDS and whole.peak_mb <= MOST_MB)}.")
        print(f"  Ten times the MPRNs took {growth:.1f} times as long: {verdict(growth <= MOST_GROWTH)}.")
        with harness.fresh_store(name) as store:
            ratio = whole.seconds / run(store, options.sites, is_dimmed=False).billing.seconds
        print(f"  Against none dimmed, it took {ratio:.2f} times as long: {verdict(ratio <= MOST_FOR_DIMMING)}.")


if __name__ == "__main__":
    bill_and_count_queries() if sys.argv[1:] == ["--bill"] else main()
