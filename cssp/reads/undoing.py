"""Takes back an `nqh-reads` load, while no message and no suspension rests on it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from django.db.models import Min, Q

from cssp.models import NqhRead, Suspension
from cssp.reads import judging
from cssp.rules.rows import year_before
from cssp.suspensions import locking
from portal.intake.kinds import Undoing
from portal.intake.models import Load
from portal.market import clock
from portal.refusal import Refusal
from portal.register import queries
from portal.register.models import Period
from portal.register.timeline import facts_on
from portal.store import bulk


def undo(undoing: Undoing) -> None:
    """The reads that the load had displaced count again."""
    locking.hold()
    if undoing.load.effects is None:
        raise Refusal("It was loaded before the portal noted which file brought a read. MRSO can withdraw each read.")
    reads = NqhRead.unscoped.filter(load=undoing.load)
    mprns = [mprn for (mprn,) in bulk.fetch(reads.distinct(), "mprn")]
    undoing.report.counts["reads taken back"], _ = reads.delete()
    judging.judge_afresh(mprns)


def final_things(load: Load) -> Iterator[str]:
    locking.hold()
    reads = NqhRead.unscoped.filter(load=load)
    yield from dict.fromkeys(_messages(load))
    yield from _suspensions(load, {mprn for (mprn,) in bulk.fetch(reads.filter(NqhRead.COUNTING).distinct(), "mprn")})


def _messages(load: Load) -> Iterator[str]:
    """Those that answered its reads, and later 300s whose figures draw on them."""
    reads = NqhRead.unscoped.filter(load=load)
    for mprn, name in reads.exclude(answer=None).order_by("id").values_list("mprn", "answer__name"):
        yield f"{name} told the supplier of {mprn} of one of its reads."
    first_days = dict(reads.filter(NqhRead.COUNTING).values_list("mprn").annotate(Min("read_date")))
    since = Q(answer__issued_at__gte=load.received_at) | Q(later_answer__issued_at__gte=load.received_at)
    others = NqhRead.unscoped.filter(since, mprn__among=first_days).exclude(load=load).order_by("id")
    for read in others.select_related("answer", "later_answer"):
        if read.was_accepted and read.last_answer and read.read_date > first_days[read.mprn]:
            yield f"{read.last_answer.name} has figures for {read.mprn} that draw on its reads."


def _suspensions(load: Load, mprns: set[int]) -> Iterator[str]:
    """Those that passed the twelve-month test on its reads alone."""
    joined = list(Suspension.unscoped.filter(mprn__among=mprns).exclude(joined_by=None).order_by("id"))
    mprns = {suspension.mprn for suspension in joined}
    stretches = queries.stretches(Period.unscoped.filter(mprn__among=mprns))
    were_read: dict[int, list[tuple[date, int | None]]] = defaultdict(list)
    reads = NqhRead.unscoped.filter(NqhRead.COUNTING, mprn__among=mprns)
    for mprn, read_date, load_id in reads.values_list("mprn", "read_date", "load"):
        were_read[mprn].append((read_date, load_id))
    for suspension in joined:
        mprn, day = suspension.mprn, suspension.first_day
        if (facts := facts_on(stretches[mprn], day)) and facts.last_actual_read:
            were_read[mprn].append((facts.last_actual_read, None))
        if {load_id for read_date, load_id in were_read[mprn] if year_before(day) <= read_date <= day} == {load.pk}:
            yield f"{mprn} joined the scheme on {clock.spoken(day)} on the strength of its reads."
