"""Fills a store with the demo's market, and a nation's sites with a month of history on top.

One day is issued by a real run, and the earlier days are copies of it. Its clock is set to June, so that no copy
falls on a clock change. Run by `benchmarks.pages`.
"""

import sys
from datetime import date, datetime
from typing import Any

from benchmarks import seeding
from benchmarks.faults import time_travel
from portal.market import clock

NOW = datetime(2026, 6, 24, 9, tzinfo=clock.IRELAND)
FIRST_MPRN = 10_900_000_001
HELD_DAYS_AGO, DEEMED_DAYS_AGO = 3, 7
DAILY_301S = 300
DAILY_DOWNLOADS = 2000


def fill(sites: int, days: int, others: str) -> None:
    """`others` is a file of the meter points that do not export."""
    from django.conf import settings
    from django.core.management import call_command
    from django.db import transaction

    from benchmarks import busy_processes
    from exports.models import Recheck
    from exports.runs import daily_run
    from portal.demo import market

    market.fill()
    demo, yesterday = market.Demo(clock.today(), settings.SCRATCH_DIR, sites, days), clock.today() - clock.DAY
    call_command("load", "meter-points", others)
    _register(demo)
    with transaction.atomic():
        _reads(sites, yesterday)
        Recheck.objects.filter(mprn__gte=FIRST_MPRN).update(first_day=yesterday)
    run = daily_run.run_exports(clock.today(), "the benchmark")
    for days_ago in range(2, days + 1):
        with transaction.atomic():
            _copy_day(yesterday, days_ago, run.pk)
            _paperwork(clock.today() - clock.DAY * days_ago, run.pk)
    seeding.settle_down()
    busy_processes.settle(demo, FIRST_MPRN)
    busy_processes.suspend(demo)
    busy_processes.bill(demo)
    busy_processes.query(demo, FIRST_MPRN)
    busy_processes.notify()
    seeding.settle_down()


def _register(demo: Any) -> None:
    """Of each hundred sites, 90 have a smart meter, five cannot have one, four wait and one has lost its own."""

    def rows():
        for n in range(demo.sites):
            kind, mprn = n % 100, FIRST_MPRN + n
            since = clock.today() - clock.DAY * (40 + n // 100 % 150) if 95 <= kind < 99 else date(2022, 1, 1)
            meter, mcc = "legacy" if 90 <= kind < 99 else "smart", "MCC02" if 90 <= kind < 95 else "MCC01"
            yield [mprn, since, f"S0{n % 4 + 1}", "DG1", "5", mcc, meter, n + 1]
            if kind == 99:
                yield [mprn, date(2024, 1, 1), "", "", "", "", "legacy", ""]
            elif kind % 3 == 0 and kind < 90:
                yield [mprn, date(2024, 1, 1), f"S0{(n + 1) % 4 + 1}", "", "", "", "", ""]

    header = ["MPRN", "Effective From", "Supplier", "DUoS Group", "MEC", "MCC", "Meter", "Serial"]
    demo.load("meter-points", header, rows(), "nation")


def _reads(sites: int, day: date) -> None:
    """Two sites in a hundred send nothing, and one sends another meter's serial number."""
    from exports.models import DayRead, RegisterRead
    from exports.reads import intervals
    from portal.intake.models import Load
    from portal.store import bulk

    load_id, watts = Load.unscoped.latest("id").pk, intervals.flat(750, clock.half_hours(day))
    keys = [(day, FIRST_MPRN + n, str(n + 1 + (n % 100 == 87)), load_id) for n in range(sites) if n % 100 < 88]
    columns = ["read_date", "mprn", "serial", "load_id"]
    bulk.insert(DayRead, [*columns, "flaw", "peak_w", "watts"], ((*key, 0, 750, watts) for key in keys))
    bulk.insert(RegisterRead, [*columns, "wh"], ((*key, 1_000_000) for key in keys))


def _copy_day(source: date, days_ago: int, run_id: int) -> None:
    """On one day the feed failed, and the whole nation's metered days are held."""
    from django.db import connection

    from exports import models
    from exports.runs import totals

    day = source - clock.DAY * (days_ago - 1)
    tables = [models.DayRead, models.RegisterRead, models.SiteDay, models.IssuedRegister, models.DoubtedRead]
    if days_ago == HELD_DAYS_AGO:
        with connection.cursor() as cursor:
            cursor.execute(
                "INSERT INTO exports_openday (read_date, mprn, state, run_id) "
                "SELECT %s, mprn, 'held', %s FROM exports_dayread WHERE read_date = %s AND mprn >= %s",
                [day, run_id, source, FIRST_MPRN],
            )
        tables = [models.DayRead]
    seeding.copy_day([*tables, *([models.OpenDay] if days_ago < DEEMED_DAYS_AGO else [])], source, day, FIRST_MPRN)
    if days_ago >= DEEMED_DAYS_AGO:
        _deem_silent_sites(source, day)
    totals.recount([day])


def _deem_silent_sites(source: date, day: date) -> None:
    """Those that still wait on the real day get what a site that is always deemed got."""
    from exports.models import OpenDay, SiteDay, SiteEntitlement
    from exports.rules import Reason
    from portal.register.models import in_force
    from portal.store import bulk

    silent = OpenDay.unscoped.filter(read_date=source, mprn__gte=FIRST_MPRN).values("mprn")
    sites = bulk.fetch(SiteEntitlement.unscoped.filter(in_force(day), mprn__in=silent), "mprn", "supplier_id")
    deemed = SiteDay.unscoped.filter(read_date=source, mprn__gte=FIRST_MPRN, reason=Reason.INELIGIBLE)
    alike = ["sum_w", "mec_units", "serial", "consignment_id", "watts"]
    values = bulk.fetch(deemed[:1], *alike)[0]
    rows = ((day, *site, int(Reason.NO_DATA), *values) for site in sites)
    bulk.insert(SiteDay, ["read_date", "mprn", "supplier_id", "reason", *alike], rows)


def _paperwork(day: date, run_id: int) -> None:
    """A day's files, which nobody has collected, and its audit trail."""
    from exports.models import Consignment
    from portal.delivery import publisher
    from portal.operations.models import AuditEvent
    from portal.store.blobs import Blob

    files = [sent.file for sent in Consignment.objects.filter(run_id=run_id).select_related("file")]
    drafts = [publisher.Draft(f.type, f.recipient, Blob(f.key, f.sha256, f.size), f.description) for f in files]
    publisher.publish([*drafts, *(drafts[n % len(drafts)]._replace(type="301") for n in range(DAILY_301S))], day)
    AuditEvent.unscoped.bulk_create(
        AuditEvent(actor="supplier", action="Downloaded a file", subject=f"{day} {n}", market="ROI")
        for n in range(DAILY_DOWNLOADS)
    )


if __name__ == "__main__":
    time_travel.go_to(NOW)
    time_travel.set_up_django()
    fill(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
