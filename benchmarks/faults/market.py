"""A small made-up market: what it holds before the story begins, and the files that the story brings."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time

from django.conf import settings
from django.db.migrations.recorder import MigrationRecorder

from benchmarks.faults import time_travel
from cssp.files import processor, receipt, starters
from cssp.models import Submission
from cssp.suspensions import participants, schemes
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.intake.pipeline import load_files
from portal.market import clock
from unmetered.bills import billing

BEGAN, FIRST_READ, TODAY = date(2025, 3, 3), date(2025, 6, 22), date(2025, 6, 30)
EXPORTERS = range(10_000_000_001, 10_000_000_201)
SHOPS = {"S01": range(10_000_500_001, 10_000_500_041), "S02": range(10_000_600_001, 10_000_600_041)}
LIGHTS = range(81_000_000_001, 81_000_000_041)
LATE_SITES, SILENT_SITES, LATE_DAY = EXPORTERS[10:15], EXPORTERS[15:20], date(2025, 6, 26)
"""Neither has reads of that date in time for its own run. The late sites' come before they would be deemed."""
CORRECTED_DAYS = (FIRST_READ, FIRST_READ + clock.DAY)
_READS_HEADER = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"


def at(day: date, hour: int) -> datetime:
    return datetime.combine(day, time(hour), clock.IRELAND)


def table(header: str, rows: Iterable[str]) -> bytes:
    return "\n".join([header, *rows, ""]).encode()


def exporters() -> bytes:
    """One in twenty has no smart meter, and is deemed."""
    rows = (f"{n},2024-01-01,S0{1 + n % 3},DG1,5,{'smart' if n % 20 else 'legacy'},{n % 10**6}" for n in EXPORTERS)
    return table("MPRN,Effective From,Supplier,DUoS Group,MEC,Meter,Serial", rows)


def backdated_switches() -> bytes:
    return table("MPRN,Effective From,Supplier", (f"{n},2025-06-24,S0{1 + (n + 1) % 3}" for n in EXPORTERS[::7]))


def corrected_reads() -> bytes:
    """Some sites' intervals of two days were in the wrong half-hours."""
    rows = (row for day in CORRECTED_DAYS for mprn in EXPORTERS[20:59:2] for row in _reads(mprn, day, shift=9))
    return table(_READS_HEADER, rows)


def corrected_mecs() -> bytes:
    """Three deemed sites have a smaller MEC, and one metered site has none."""
    rows = [*(f"{n},2024-01-01,3" for n in EXPORTERS[19:60:20]), f"{EXPORTERS[70]},2024-01-01,none"]
    return table("MPRN,Effective From,MEC", rows)


def meter_reads(first: date, last: date, with_late: bool = False) -> bytes:
    site_days = [
        (mprn, day)
        for day in clock.days(first, last)
        for mprn in EXPORTERS
        if mprn % 20 and not (day == LATE_DAY and mprn in (*LATE_SITES, *SILENT_SITES))
    ]
    site_days += [(mprn, LATE_DAY) for mprn in LATE_SITES if with_late]
    return table(_READS_HEADER, (row for site_day in site_days for row in _reads(*site_day)))


def _reads(mprn: int, day: date, shift: int = 0) -> Iterator[str]:
    """A site exports the same every day, at different times."""
    watts, days = [2 * (mprn * 37 * slot % 1500) for slot in range(48)], (day - FIRST_READ).days
    site, midnight = f"{mprn},{mprn % 10**6}", at(day, 0)
    for slot in range(48):
        end = midnight + clock.HALF_HOUR * (slot + 1)
        yield f"{site},{watts[(slot + days + shift) % 48] / 1000},Active Export Interval (kW),{end:%d-%m-%Y %H:%M}"
    register = (days + 100) * sum(watts) // 2 / 1000
    yield f"{site},{register},24 Hr Active Export Register (kWh),{midnight + clock.DAY:%d-%m-%Y %H:%M}"


def inventory(since: str, mprns: Iterable[int], more: int = 0) -> bytes:
    rows = (f"{n},{since},LED,Dusk,{n % 90 + 1 + more}" for n in mprns)
    return table("MPRN,Effective From,Type Code,Calendar,Count", rows)


def suspension_file(supplier_id: str) -> tuple[str, bytes]:
    rows = [[mprn, f"{clock.today():%d.%m.%Y}", "N", "Y", ""] for mprn in SHOPS[supplier_id]]
    return starters.starter(participants.supplier_for(supplier_id, SERVER), rows)


def begin() -> None:
    """Months before the story, so that the files issued here are due to be purged in it."""
    time_travel.go_to(at(BEGAN, 9))
    MigrationRecorder.Migration.objects.update(applied=time_travel.now())
    for kind, content in _reference_files():
        load(kind, content)
    schemes.open_scheme(BEGAN, date(2025, 12, 31), ["DG5"], "Made up", SERVER.actor)
    for supplier_id in SHOPS:
        supplier = participants.supplier_for(supplier_id, SERVER)
        participants.issue_password(supplier, SERVER.actor)
    processor.process(receipt.receive(supplier, *suspension_file("S02"), SERVER.actor, Submission.Channel.REPLAY).pk)
    for month in (1, 2):
        billing.bill_month(date(2025, month, 1), SERVER.actor)
    IssuedFile.unscoped.update(collected_at=time_travel.now())
    time_travel.go_to(at(TODAY, 8))
    invoices = (("APRIL", "2025-08-01", "2025-04-01,2025-04-30"), ("MAY", "2025-07-08", "2025-05-01,2025-05-31"))
    bills = (f"{name},{due},S02,{n},1S,DG5,{days},9000" for name, due, days in invoices for n in SHOPS["S02"])
    load(
        "duos-bills",
        table("Invoice,Due Date,Supplier,MPRN,Bill Type,DUoS Group,Bill Start,Bill End,Invoice Total", bills),
    )


def load(kind: str, content: bytes) -> None:
    path = settings.DATA_DIR / f"{kind}.csv"
    path.write_bytes(content)
    load_files(kind, [path], SERVER)


def _reference_files() -> Iterator[tuple[str, bytes]]:
    suppliers = [
        *(f"S0{n},Supplier {n},ROI,SU_40000{n},EA00000{n}" for n in (1, 2, 3)),
        "N01,North,NI,,",
        "N02,Lough,NI,,",
    ]
    yield "suppliers", table("Supplier ID,Name,Market,Supplier Unit,Export Arrangement Reference", suppliers)
    shops = [(mprn, supplier_id) for supplier_id, mprns in SHOPS.items() for mprn in mprns]
    yield (
        "meter-points",
        table("MPRN,Effective From,Supplier,DUoS Group", (f"{n},2024-01-01,{s},DG5" for n, s in shops)),
    )
    reads = (f"{n},2025-0{month}-01,{month * 500}" for n, _ in shops for month in (1, 2))
    yield "nqh-reads", table("MPRN,Read Date,Reading", reads)
    lights = (f"{n},2024-01-01,N0{1 + n % 2},Unmetered,T711" for n in LIGHTS)
    yield "meter-points", table("MPRN,Effective From,Supplier,Metering,DUoS Group", lights)
    yield "unmetered-types", table("Type Code,Description,Installed Watts,Billing Watts", ["LED,Lantern,27,29"])
    hours = (f"Dusk,{day},{day},10.7" for day in clock.days(date(2025, 1, 1), date(2025, 12, 31)))
    yield "burning-hours", table("Calendar,From,To,Hours", hours)
    yield "unmetered-inventory", inventory("2025-01-01", LIGHTS)
    rates = ["T711,2025-01-01,2025-12-31,,0.03,", "DG5,2025-01-01,2025-12-31,120,,13.5"]
    yield "duos-rates", table("DUoS Group,From,To,Standing Charge,Unit Rate,VAT Percent", rates)
    parties = (f"{party},{party} Ltd,Cork,IE1234567X" for party in ("OPERATOR", "S01", "S02"))
    yield "tax-details", table("Party,Name,Address,VAT Number", parties)
    yield "loss-factors", table("From,To,Day,Night", ["2025-01-01,2025-12-31,1.1,1.05"])


def supplier_import(first: date, last: date) -> bytes:
    starts = [clock.timestamp(start) for day in clock.days(first, last) for start in clock.interval_starts(day)]
    return table("Supplier Unit,Interval Start,Import kWh", (f"SU_40000{n},{s},90" for n in (1, 2, 3) for s in starts))
