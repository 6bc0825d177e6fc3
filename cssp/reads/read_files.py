"""Files of NQH reads: the operator's `nqh-reads` and its undo, and a supplier's file of customer reads."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Min, Q

from cssp import lock
from cssp.models import NqhRead, ReadFile, Suspension
from cssp.reads import new_reads, validation
from cssp.reads.new_reads import SubmittedRead
from cssp.rules import meters
from cssp.rules.reads import ACTUAL, ALL_DAY, CUSTOMER, DAY_SLOT, ESTIMATE, NIGHT_SLOT, SOURCES, TIMESLOTS, same_meter
from cssp.rules.rows import year_before
from portal.intake import cells, file_checks
from portal.intake.kinds import Intake, Undo
from portal.intake.models import Load
from portal.intake.pipeline import storable_name
from portal.intake.report import Report
from portal.intake.sheets import sheets_of
from portal.intake.table import Column, Record, Table
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.refusal import Refusal
from portal.register import queries
from portal.register.facts import NQH, NQH_MD
from portal.register.models import FactPeriod, Supplier
from portal.register.timeline import DatedFacts, facts_on
from portal.store import bulk, scratch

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


def _distinct_reads(records: Iterable[Record], report: Report, usual_source: str) -> dict[SubmittedRead, int]:
    """Return each distinct read in a file, with the number of its first row."""
    rows: dict[SubmittedRead, int] = {}
    for record in records:
        read = SubmittedRead(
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


def _refuse_rivals(rows: dict[SubmittedRead, int], report: Report, dated_facts: dict[int, list[DatedFacts]]) -> None:
    """Report a fault where a register has two readings on one day, unless its meter was exchanged that day."""
    seen: dict[tuple[int, date, str, str], list[SubmittedRead]] = defaultdict(list)
    for read, row in rows.items():
        others = seen[read.mprn, read.read_date, read.timeslot, read.source]
        rivals = [other for other in others if same_meter(other.serial, read.serial) and other.reading != read.reading]
        others.append(read)
        if not rivals:
            continue
        is_exchange = any(meter.first_day == read.read_date for meter in meters.fitted(dated_facts.get(read.mprn, [])))
        if not is_exchange or len(others) > 2 or (read.serial and rivals[0].serial):
            cause = f"row {rows[rivals[0]]} gives this register another reading on the same date"
            report.fault(row, "Reading", f"{cause}. If the meter was exchanged that day, give each row its Serial")


def load_nqh_reads(intake: Intake) -> None:
    """Load an `nqh-reads` file. An implausible read is stored with its objection, and makes no usage factor."""
    lock.hold()
    report, today = intake.report, clock.today()
    rows = _distinct_reads(intake.records(), report, ACTUAL)
    dated_facts = queries.dated_facts(FactPeriod.unscoped.filter(mprn__among={read.mprn for read in rows}))
    _refuse_rivals(rows, report, dated_facts)
    for read, row in rows.items():
        if read.mprn not in dated_facts:
            report.fault(row, "MPRN", f"{read.mprn} is not a known meter point. Load it with the meter points first")
        elif read.read_date > today:
            report.fault(row, "Read Date", f"{read.read_date} is in the future")
        elif read.source != CUSTOMER:
            facts = meters.facts_at_read(dated_facts[read.mprn], read.read_date)
            if facts and facts.metering not in (NQH, NQH_MD):
                report.fault(row, "MPRN", f"{read.mprn} is {facts.metering} on that date, so it has no register reads")
    report.refuse_if_faulty()
    _report(new_reads.receive_reads(rows, today, load=intake.load), rows, report)


def _report(outcome: new_reads.ReadResults, rows: dict[SubmittedRead, int], report: Report) -> None:
    replaced = set()
    for submitted, (stored, is_new, replaces) in outcome.results.items():
        if not is_new:
            report.unchanged["reads already loaded"] += 1
        elif stored.objection:
            report.counts["implausible reads"] += 1
            report.warn(rows[submitted], "Reading", f"the read is implausible, so it is not used. {stored.objection}")
        else:
            report.counts["reads loaded"] += 1
        if replaces:
            replaced.add(submitted[:3])
            report.warn(rows[submitted], "Reading", "this replaces the register's earlier read of the same date")
    for read in outcome.reclassified:
        if read.objection and (read.mprn, read.read_date, read.timeslot) not in replaced:
            which = f"The {read.timeslot} read of {read.mprn} on {clock.spoken(read.read_date)}"
            report.warn(None, "", f"{which} is no longer used. {read.objection}")


def customer_reads(content: bytes, report: Report) -> list[SubmittedRead]:
    """Parse a supplier's file of customer reads, and note in `report` what needs confirming. A bad row refuses it."""
    if len(content) > MAX_CUSTOMER_FILE_BYTES:
        raise Refusal(f"The file is larger than the limit of {MAX_CUSTOMER_FILE_BYTES >> 20} MB. Split it.")
    with scratch.temporary_file([content]) as path:
        table = Table(sheets_of(path, MAX_CUSTOMER_FILE_BYTES), COLUMNS)
        if table.other_sheets:
            raise Refusal("More than one sheet has reads. Put them on one sheet.")
        table.refuse_more_rows_than(MAX_CUSTOMER_READS)
        unseen, totals = table.sheet.unseen, table.total_rows()
        file_checks.check_unseen_cells(unseen, table.header_row, table.positions, report, totals)
        file_checks.check_headings(table.unknown_headings, table.lacking, table.header_row, report)
        reads = _distinct_reads(table.records(report, most_rows=MAX_CUSTOMER_READS), report, CUSTOMER)
    _refuse_rivals(reads, report, {})
    for read, row in reads.items():
        if read.source != CUSTOMER:
            report.fault(row, "Source", "a supplier can send customer reads only")
    report.refuse_if_faulty()
    if not reads:
        raise Refusal("The file has headings, but no reads under them.")
    return list(reads)


def keep(supplier: Supplier, name: str, reads: Iterable[SubmittedRead]) -> ReadFile:
    """Store a file's reads for a worker to pass to `answer`."""
    rows = [[read.mprn, read.read_date.isoformat(), read.timeslot, str(read.reading), read.serial] for read in reads]
    return ReadFile.unscoped.create(supplier=supplier, name=storable_name(name), reads=rows)


@transaction.atomic
def answer(file_id: int, actor: str) -> str:
    """Answer the reads of a stored file, unless that has been done, and return a summary."""
    lock.hold()
    file = ReadFile.unscoped.get(pk=file_id)
    if not file.summary:
        reads = [
            SubmittedRead(mprn, date.fromisoformat(day), slot, Decimal(value), CUSTOMER, *serial)
            for mprn, day, slot, value, *serial in file.reads
        ]
        file.summary, file.reads = new_reads.summary(new_reads.send_customer_reads(file.supplier_id, reads, actor)), []
        file.save()
    return f"{file.name}. {file.summary}"


def undo_nqh_reads(undo: Undo) -> None:
    """Delete a load's reads and validate their sites again, so that the reads which it displaced count again."""
    lock.hold()
    if undo.load.effects is None:
        raise Refusal("This load is too old to undo, since its reads are not linked to it. Ask MRSO to withdraw them.")
    reads = NqhRead.unscoped.filter(load=undo.load)
    mprns = [mprn for (mprn,) in bulk.fetch(reads.distinct(), "mprn")]
    undo.report.counts["reads removed"], _ = reads.delete()
    validation.revalidate(mprns)


def dependants(load: Load) -> Iterator[str]:
    """Yield a sentence for each message or suspension that depends on a load's reads."""
    lock.hold()
    reads = NqhRead.unscoped.filter(load=load)
    yield from dict.fromkeys(_dependent_messages(load))
    yield from _dependent_suspensions(
        load, {mprn for (mprn,) in bulk.fetch(reads.filter(NqhRead.COUNTING).distinct(), "mprn")}
    )


def _dependent_messages(load: Load) -> Iterator[str]:
    """Describe the messages that answered a load's reads, and the later 300s whose figures draw on them."""
    reads = NqhRead.unscoped.filter(load=load)
    for mprn, name in reads.exclude(answer=None).order_by("id").values_list("mprn", "answer__name"):
        yield f"{name} was sent to the supplier of {mprn}, about a read in this file."
    first_days = dict(reads.filter(NqhRead.COUNTING).values_list("mprn").annotate(Min("read_date")))
    since = Q(answer__issued_at__gte=load.received_at) | Q(later_answer__issued_at__gte=load.received_at)
    others = NqhRead.unscoped.filter(since, mprn__among=first_days).exclude(load=load).order_by("id")
    for read in others.select_related("answer", "later_answer"):
        if read.was_accepted and read.last_answer and read.read_date > first_days[read.mprn]:
            yield f"{read.last_answer.name} has figures for {read.mprn} that depend on reads in this file."


def _dependent_suspensions(load: Load, mprns: set[int]) -> Iterator[str]:
    """Describe the suspensions that passed the twelve-month test on a load's reads alone."""
    joined = list(Suspension.unscoped.filter(mprn__among=mprns).exclude(joined_by=None).order_by("id"))
    mprns = {suspension.mprn for suspension in joined}
    dated_facts = queries.dated_facts(FactPeriod.unscoped.filter(mprn__among=mprns))
    were_read: dict[int, list[tuple[date, int | None]]] = defaultdict(list)
    reads = NqhRead.unscoped.filter(NqhRead.COUNTING, mprn__among=mprns)
    for mprn, read_date, load_id in reads.values_list("mprn", "read_date", "load"):
        were_read[mprn].append((read_date, load_id))
    for suspension in joined:
        mprn, day = suspension.mprn, suspension.first_day
        if (facts := facts_on(dated_facts.get(mprn, []), day)) and facts.last_actual_read:
            were_read[mprn].append((facts.last_actual_read, None))
        if {load_id for read_date, load_id in were_read[mprn] if year_before(day) <= read_date <= day} == {load.pk}:
            yield f"{mprn} joined the scheme on {clock.spoken(day)} because of a read in this file."
