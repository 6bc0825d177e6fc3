"""Usage factors from the stored reads, and the daily check that puts a suspended site's EUF back to zero."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef

from cssp import lock, parameters
from cssp.models import NqhRead, Suspension
from cssp.rules import usage
from cssp.rules.reads import Read
from cssp.rules.usage import History
from portal.market.clock import DateRange
from portal.market.parties import ROI
from portal.operations import audit
from portal.register import queries
from portal.register.models import FactPeriod

Registers = dict[str, list[Read]]
"""A site's reads that count, by timeslot and in date order."""


def counting_reads(mprns: Collection[int]) -> dict[int, Registers]:
    registers: dict[int, Registers] = defaultdict(dict)
    reads = NqhRead.unscoped.filter(NqhRead.COUNTING, mprn__among=mprns).order_by("read_date", "meter")
    for mprn, timeslot, read_date, reading, serial, reset_on, meter in reads.values_list(
        "mprn", "timeslot", "read_date", "reading", "serial", "euf_reset_on", "meter"
    ):
        registers[mprn].setdefault(timeslot, []).append(Read(read_date, reading, serial, reset_on is not None, meter))
    return registers


def suspension_dates(mprns: Collection[int]) -> dict[int, list[DateRange]]:
    """Return the waived days of each site's suspensions, in date order.

    A suspension that ceased on the day it began has its last day before its first.
    """
    dates = defaultdict(list)
    suspensions = Suspension.unscoped.filter(mprn__among=mprns).order_by("first_day", "id")
    for mprn, first_day, last_day in suspensions.values_list("mprn", "first_day", "last_day"):
        dates[mprn].append((first_day, last_day))
    return dates


def histories(mprns: Collection[int]) -> dict[int, dict[str, History]]:
    """Return each site's usage factors, by timeslot. A QH site has none."""
    reads, suspensions, base_days = counting_reads(mprns), suspension_dates(mprns), parameters.BASE_PERIOD.timeline()
    dated_facts = queries.dated_facts(FactPeriod.unscoped.filter(mprn__among=mprns))
    return {mprn: usage.of_site(reads[mprn], dated_facts.get(mprn, []), suspensions[mprn], base_days) for mprn in mprns}


@transaction.atomic
def reset_eufs(today: date, actor: str) -> int:
    """Reset each EUF that a read made non-zero while its site was suspended, and return how many were reset.

    A read is chosen by the day on which it was received, so a missed night is made up later with the same result.
    """
    lock.hold()
    suspended = Suspension.unscoped.filter(
        mprn=OuterRef("mprn"), first_day__lt=OuterRef("read_date"), last_day__gte=OuterRef("received_on")
    )
    reads = list(
        NqhRead.unscoped.filter(NqhRead.COUNTING, Exists(suspended), euf_reset_on=None, received_on__lte=today)
    )
    by_site = histories({read.mprn for read in reads})
    eufs = ((read, by_site[read.mprn][read.timeslot].made_by(read.read_date, usage.EUF, read.meter)) for read in reads)
    due = [read for read, euf in eufs if euf and euf.value]
    if due:
        NqhRead.unscoped.filter(pk__among=[read.pk for read in due]).update(euf_reset_on=today)
        detail = ", ".join(f"{read.mprn} {read.timeslot}" for read in due)
        audit.record(actor, "Reset EUFs to zero", f"Registers: {len(due):,}", detail, market=ROI)
    return len(due)
