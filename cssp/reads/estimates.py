"""Usage factors as the store holds them, and the daily check that puts a suspended site's EUF back to zero."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef

from cssp import parameters
from cssp.models import NqhRead, Suspension
from cssp.rules import usage
from cssp.rules.reads import Read
from cssp.rules.usage import History, Spell
from cssp.suspensions import locking
from portal.market.parties import ROI
from portal.operations import audit
from portal.register import queries
from portal.register.models import Period

Registers = dict[str, list[Read]]
"""A site's reads that count, by timeslot and in date order."""


def counting_reads(mprns: Collection[int]) -> dict[int, Registers]:
    found: dict[int, Registers] = defaultdict(dict)
    reads = NqhRead.unscoped.filter(NqhRead.COUNTING, mprn__among=mprns).order_by("read_date", "meter")
    for mprn, timeslot, read_date, reading, serial, reset_on, meter in reads.values_list(
        "mprn", "timeslot", "read_date", "reading", "serial", "euf_reset_on", "meter"
    ):
        found[mprn].setdefault(timeslot, []).append(Read(read_date, reading, serial, reset_on is not None, meter))
    return found


def spells_of(mprns: Collection[int]) -> dict[int, list[Spell]]:
    found = defaultdict(list)
    suspensions = Suspension.unscoped.filter(mprn__among=mprns).order_by("first_day", "id")
    for mprn, first_day, last_day in suspensions.values_list("mprn", "first_day", "last_day"):
        found[mprn].append(Spell(first_day, last_day))
    return found


def histories(mprns: Collection[int]) -> dict[int, dict[str, History]]:
    """Each site's usage factors, by timeslot. A QH site has none."""
    reads, spells, base_days = counting_reads(mprns), spells_of(mprns), parameters.BASE_PERIOD.timeline()
    stretches = queries.stretches(Period.unscoped.filter(mprn__among=mprns))
    return {mprn: usage.of_site(reads[mprn], stretches.get(mprn, []), spells[mprn], base_days) for mprn in mprns}


@transaction.atomic
def reset_eufs(today: date, actor: str) -> int:
    """Resets each EUF that a read made non-zero while its site was suspended. Returns how many.

    It goes by the day on which the read came, so a missed night's work is done later with the same result.
    """
    locking.hold()
    suspended = Suspension.unscoped.filter(
        mprn=OuterRef("mprn"), first_day__lt=OuterRef("read_date"), last_day__gte=OuterRef("received_on")
    )
    reads = list(
        NqhRead.unscoped.filter(NqhRead.COUNTING, Exists(suspended), euf_reset_on=None, received_on__lte=today)
    )
    made = histories({read.mprn for read in reads})
    eufs = ((read, made[read.mprn][read.timeslot].made_by(read.read_date, usage.EUF, read.meter)) for read in reads)
    due = [read for read, euf in eufs if euf and euf.value]
    if due:
        NqhRead.unscoped.filter(pk__among=[read.pk for read in due]).update(euf_reset_on=today)
        detail = ", ".join(f"{read.mprn} {read.timeslot}" for read in due)
        audit.record(actor, "Reset EUFs to zero", f"Registers: {len(due):,}", detail, market=ROI)
    return len(due)
