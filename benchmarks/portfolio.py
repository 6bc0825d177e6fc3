"""A month's `export-by-site` for the largest supplier: at most twice a plain SQL sum over the same rows.

One day is issued by a real run, and the month's other days are copies of it. Both sides write their CSV, in one
process that has already started. The portfolio's pages are timed too, each with how much history its plans read.
"""

import csv
import io
import sys
import time
from collections.abc import Callable
from datetime import date

import django

from benchmarks import nation, plans
from benchmarks.harness import fresh_store, options, verdict
from benchmarks.visits import Visitor
from portal.market import clock

FIRST, LAST = date(2025, 6, 1), date(2025, 6, 30)
TARGET = 2
PLAIN_SQL = """
SELECT mprn,
    SUM(CASE WHEN reason = 51 THEN 1 ELSE 0 END), SUM(CASE WHEN reason = 51 THEN sum_w ELSE 0 END) / 2000.0,
    SUM(CASE WHEN reason = 51 THEN 0 ELSE 1 END), SUM(CASE WHEN reason = 51 THEN 0 ELSE sum_w END) / 2000.0
FROM exports_siteday WHERE read_date BETWEEN %s AND %s AND supplier_id = 'S01' GROUP BY mprn ORDER BY mprn
"""
MONTH, YEAR = f"from={FIRST}&to={LAST}", f"from=2024-07-01&to={LAST}"
REPORTS = [f"/reports/{name}/?{MONTH}" for name in ("export-by-site", "export-by-month", "missing-export")]
SHARED = [*REPORTS, f"/reports/export-by-month/?{YEAR}", "/", "/queries/", "/search/?q=nowhere"]
PAGES = {
    "supplier": [*SHARED, f"/exports/statement/{nation.FIRST_MPRN}/?{MONTH}", "/notices/"],
    "esbn": [*SHARED, f"/exports/regulator/?{YEAR}"],
}


def _best_of_three(work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(3))


def _measure() -> None:
    from django.core.management import call_command
    from django.db import connection

    from exports.models import Run
    from portal.accounts.models import User

    def plain() -> None:
        with connection.cursor() as cursor:
            cursor.execute(PLAIN_SQL, [FIRST, LAST])
            csv.writer(io.StringIO()).writerows(cursor.fetchall())

    def report() -> None:
        call_command(
            "report", "export-by-site", "--supplier=S01", f"--from={FIRST}", f"--to={LAST}", stdout=io.StringIO()
        )

    Run.unscoped.update(last_day=LAST)  # as if the daily runs had issued the copies
    summed, reported = _best_of_three(plain), _best_of_three(report)
    ratio = reported / summed
    print(
        f"Plain SQL {summed:.2f} s, the report {reported:.2f} s: {ratio:.2f} times, which {verdict(ratio <= TARGET)}."
    )
    for role, urls in PAGES.items():
        user = User.objects.create_user(role, f"{role}@example.org", role=role)
        user.suppliers.set(["S01"] if role == "supplier" else [])
        visitor = Visitor(role)
        for url in urls:
            best = min((visitor.ask(url) for _ in range(3)), key=lambda answer: answer.milliseconds)
            if best.response.status_code != 200:
                raise SystemExit(f"{url} did not open.")
            print(f"{best.milliseconds:6.0f} ms  {plans.reach(best.queries)!s:20}{role} {url}")


def main() -> None:
    asked = options(__doc__).parse_args()
    for name in asked.store:
        with fresh_store(name) as store:
            nation.load_register(store, asked.sites)
            store.run("load", "meter-reads", nation.write_reads(store.folder / "reads.csv", asked.sites, FIRST))
            store.run("run_exports", "--date", FIRST + clock.DAY)
            store.module("seeding", "copy-day", FIRST, FIRST + clock.DAY, LAST)
            print(f"{name}: {asked.sites:,} sites\n{store.module('portfolio', 'measure').output}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["measure"]:
        django.setup()
        _measure()
    else:
        main()
