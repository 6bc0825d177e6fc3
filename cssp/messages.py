"""The formats of the 300, the 303R, the backing data and the list for EirGrid. The schemas are in `xsd/`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from cssp.models import Bill, NqhRead, Suspension
from cssp.rules import usage
from cssp.rules.credit import Credit
from cssp.rules.reads import Read, advance
from portal.market import clock, envelope, spreadsheets
from portal.market.quantities import round_half_up

BACKING_HEADINGS = (
    "MPRN",
    "Bill Type",
    "DUoS Group",
    "Bill Start Date",
    "Bill End Date",
    "Suspension Start Date",
    "Suspension End Date",
    "Bill Period Covered",
    "Suspension Period Covered",
    "Total Standing Charge Credited",
    "Total Capacity Charge Credited",
)


def acceptance(
    recipient: str,
    reads: Sequence[NqhRead],
    registers: Mapping[str, list[Read]],
    histories: Mapping[str, usage.History],
    held_from: date = date.min,
) -> bytes:
    """Build a 300 for the reads of one meter and date. A meter's first read has no consumption or usage factor.

    Days before `held_from` were another supplier's, so a figure that draws on them is left out.
    """
    read_date = reads[0].read_date

    def shown(read: NqhRead, kind: str) -> usage.Factor | None:
        factor = histories[read.timeslot].made_by(read_date, kind, read.meter)
        return factor if factor and factor.draws_from and factor.draws_from >= held_from else None

    def consumption(read: NqhRead) -> Decimal | None:
        if not shown(read, usage.AUF):
            return None
        earlier = next(other for other in reversed(registers[read.timeslot]) if other.read_date < read_date)
        return round_half_up(advance(earlier.reading, read.reading) or Decimal(0))

    body = envelope.element("MIM300_ValidatedNonIntervalReadingsScheduled", MPRN=reads[0].mprn, ReadDate=read_date)
    for read in reads:
        envelope.element(
            "RegisterLevelInfo",
            body,
            TimeslotCode=read.timeslot,
            ReadingValue=round_half_up(read.reading),
            Consumption=consumption(read),
        )
    for read in reads:
        for kind, name in ((usage.AUF, "ActualUsageFactor"), (usage.EUF, "EstimatedUsageFactor")):
            if factor := shown(read, kind):
                value = {name: round_half_up(factor.value)}
                envelope.element(
                    "UsageFactors", body, TimeslotCode=read.timeslot, EffectiveFromDate=factor.first_day, **value
                )
    return envelope.message("300", recipient, body)


def rejection(recipient: str, reads: Sequence[NqhRead]) -> bytes:
    """Build a 303R for the reads of one meter and date."""
    first = reads[0]
    body = envelope.element(
        "MIM303R_CustomerReadRejection", MPRN=first.mprn, ReadDate=first.read_date, RejectReason=first.objection
    )
    for read in reads:
        envelope.element(
            "RegisterLevelInfo", body, TimeslotCode=read.timeslot, ReadingValue=round_half_up(read.reading)
        )
    return envelope.message("303R", recipient, body)


def backing_data(lines: Iterable[tuple[Bill, Credit]]) -> Iterator[bytes]:
    """Build a credit note's backing data as CSV (WP0028 step 14)."""
    return spreadsheets.csv_chunks(
        BACKING_HEADINGS,
        (
            [
                bill.mprn,
                bill.bill_type,
                bill.duos_group,
                bill.first_day,
                bill.last_day,
                credit.suspension_start,
                credit.suspension_end,
                bill.days,
                credit.days,
                credit.standing,
                credit.capacity,
            ]
            for bill, credit in lines
        ),
    )


def qh_list(suspensions: Iterable[Suspension]) -> Iterator[bytes]:
    """Build the list of suspended QH sites as CSV (WP0028 steps 10 and 11).

    The last column is ours: the last day on which a missing interval is estimated as zero.
    """
    return spreadsheets.csv_chunks(
        ["MPRN", "Effective Date", "Cessation Date", "Estimate As Zero Until"],
        ([s.mprn, s.first_day, None if s.is_running else s.last_day + clock.DAY, s.last_day] for s in suspensions),
    )
