"""Files of NQH reads: the operator's `nqh-reads`, and a supplier's file of customer reads."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db import transaction

from cssp.models import ReadFile
from cssp.reads import reading
from cssp.reads.reading import Given
from cssp.rules import meters
from cssp.rules.reads import ACTUAL, ALL_DAY, CUSTOMER, DAY_SLOT, ESTIMATE, NIGHT_SLOT, SOURCES, TIMESLOTS, same_meter
from cssp.suspensions import locking
from portal.intake import cells, unseen
from portal.intake.kinds import Intake
from portal.intake.loading import storable_name
from portal.intake.report import Report
from portal.intake.sheets import sheets_of
from portal.intake.table import Column, Record, Table
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.refusal import Refusal
from portal.register import queries
from portal.register.facts import NQH, NQH_MD
from portal.register.models import Period, Supplier
from portal.register.timeline import Stretch
from portal.store import scratch

MAX_CUSTOMER_READS = 20_000
MAX_CUSTOMER_FILE_BYTES = 10 * 1024**2

meter_reading = cells.Number(places=3)
timeslot = cells.choice(*TIMESLOTS, also={"Day": DAY_SLOT, "Night": NIGHT_SLOT})
COLUMNS = [
    Column("MPRN", cells.mprn, hint="11 digits, starting with 10"),
    Column("Read Date", cells.day),
    Column("Reading", meter_reading, units=("kWh",), hint="What the register shows, in kWh"),
    Column("Timeslot", timeslot, optional=True, hint="24H (the default), 00D or 00N"),
    Column(
        "Source",
        cells.choice(*SOURCES, also={"Estimated": ESTIMATE}),
        optional=True,
        hint="Actual (the default), Customer or Estimate",
    ),
    Column(
        "Serial",
        cells.serial,
        optional=True,
        also=("Meter Serial Number", "Serial Number"),
        hint="The meter's serial number. It tells the two reads of an exchange apart",
    ),
]


def _given(records: Iterable[Record], report: Report, usual_source: str) -> dict[Given, int]:
    """Each read once, with its row."""
    rows: dict[Given, int] = {}
    for record in records:
        read = Given(
            record["MPRN"],
            record["Read Date"],
            record["Timeslot"] or ALL_DAY,
            record["Reading"],
            record["Source"] or usual_source,
            record["Serial"] or "",
        )
        if market_of(read.mprn) == ROI:
            rows.setdefault(read, record.row)
        else:
            report.fault(record.row, "MPRN", f"{read.mprn} is not in the ROI market")
    return rows


def _refuse_rivals(rows: dict[Given, int], report: Report, stretches: dict[int, list[Stretch]]) -> None:
    """A register has one reading a day. On the day of an exchange it has two, one for each meter."""
    seen: dict[tuple[int, date, str, str], list[Given]] = defaultdict(list)
    for read, row in rows.items():
        others = seen[read.mprn, read.read_date, read.timeslot, read.source]
        rivals = [other for other in others if same_meter(other.serial, read.serial) and other.reading != read.reading]
        others.append(read)
        if not rivals:
            continue
        is_exchange = any(meter.first_day == read.read_date for meter in meters.fitted(stretches.get(read.mprn, [])))
        if not is_exchange or len(others) > 2 or (read.serial and rivals[0].serial):
            cause = f"row {rows[rivals[0]]} gives this register another reading on the same date"
            report.fault(row, "Reading", f"{cause}. If the meter was exchanged that day, give each row its Serial")


def load_nqh_reads(intake: Intake) -> None:
    """A read that is not believed is kept, marked, and makes no usage factor."""
    locking.hold()
    report, today = intake.report, clock.today()
    rows = _given(intake.records(), report, ACTUAL)
    stretches = queries.stretches(Period.unscoped.filter(mprn__among={read.mprn for read in rows}))
    _refuse_rivals(rows, report, stretches)
    for read, row in rows.items():
        if read.mprn not in stretches:
            report.fault(row, "MPRN", f"{read.mprn} is not a known meter point. Load it with the meter points first")
        elif read.read_date > today:
            report.fault(row, "Read Date", f"{read.read_date} is in the future")
        elif read.source != CUSTOMER:
            facts = meters.facts_at_read(stretches[read.mprn], read.read_date)
            if facts and facts.metering not in (NQH, NQH_MD):
                report.fault(row, "MPRN", f"{read.mprn} is {facts.metering} on that date, so it has no register reads")
    report.refuse_if_faulty()
    _report(reading.take_and_judge(rows, today, load=intake.load), rows, report)


def _report(outcome: reading.Outcome, rows: dict[Given, int], report: Report) -> None:
    replaced = set()
    for given, (stored, is_new, replaces) in outcome.taken.items():
        if not is_new:
            report.counts["reads held already"] += 1
        elif stored.objection:
            report.counts["reads not believed"] += 1
            report.warn(rows[given], "Reading", f"the read makes no usage factor. {stored.objection}")
        else:
            report.counts["reads taken"] += 1
        if replaces:
            replaced.add(given[:3])
            report.warn(rows[given], "Reading", "this replaces the register's earlier read of the same date")
    for read in outcome.turned:
        if read.objection and (read.mprn, read.read_date, read.timeslot) not in replaced:
            which = f"The {read.timeslot} read of {read.mprn} on {clock.spoken(read.read_date)}"
            report.warn(None, "", f"{which} no longer makes a usage factor. {read.objection}")


def customer_reads(content: bytes, report: Report | None = None) -> list[Given]:
    """The reads in a supplier's file. One with a row that cannot be read is refused whole. `report` gets warnings."""
    if len(content) > MAX_CUSTOMER_FILE_BYTES:
        raise Refusal(f"The file is larger than the limit of {MAX_CUSTOMER_FILE_BYTES >> 20} MB. Split it.")
    report = report or Report()
    with scratch.holding([content]) as path:
        table = Table(sheets_of(path, MAX_CUSTOMER_FILE_BYTES), COLUMNS)
        if table.other_sheets:
            raise Refusal("More than one sheet has reads. Put them on one sheet.")
        table.refuse_more_rows_than(MAX_CUSTOMER_READS)
        unseen.warn(table.sheet.unseen, table.header_row, table.positions, report)
        reads = _given(table.records(report, most_rows=MAX_CUSTOMER_READS), report, CUSTOMER)
    _refuse_rivals(reads, report, {})
    for read, row in reads.items():
        if read.source != CUSTOMER:
            report.fault(row, "Source", "a supplier can send customer reads only")
    report.refuse_if_faulty()
    if not reads:
        raise Refusal("The file has its headings, but no reads under them.")
    return list(reads)


def keep(supplier: Supplier, name: str, reads: Iterable[Given]) -> ReadFile:
    """For a worker to `answer`."""
    rows = [[read.mprn, read.read_date.isoformat(), read.timeslot, str(read.reading), read.serial] for read in reads]
    return ReadFile.unscoped.create(supplier=supplier, name=storable_name(name), reads=rows)


@transaction.atomic
def answer(file_id: int, actor: str) -> str:
    """Answers a file's reads, once."""
    locking.hold()
    file = ReadFile.unscoped.get(pk=file_id)
    if not file.summary:
        reads = [
            Given(mprn, date.fromisoformat(day), slot, Decimal(value), CUSTOMER, *serial)
            for mprn, day, slot, value, *serial in file.reads
        ]
        file.summary, file.reads = reading.summary(reading.send_customer_reads(file.supplier_id, reads, actor)), []
        file.save()
    return f"{file.name}. {file.summary}"
