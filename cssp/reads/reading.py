"""Takes NQH reads, and answers each customer read (the 210) with a 300 or a 303R."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from cssp.models import NqhRead
from cssp.reads import judging
from cssp.reads.judging import Site
from cssp.rules import reads as rules
from cssp.rules.plausibility import REPLACED
from cssp.rules.reads import CUSTOMER
from cssp.suspensions import locking
from portal.intake.models import Load
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.timeline import facts_on


class Given(NamedTuple):
    """A read as it arrives."""

    mprn: int
    read_date: date
    timeslot: str
    reading: Decimal
    source: str = CUSTOMER
    serial: str = ""


class Taken(NamedTuple):
    read: NqhRead
    is_new: bool
    """False for a repeat, of which `read` is the stored original."""
    replaces: bool = False


class Outcome(NamedTuple):
    taken: dict[Given, Taken]
    turned: list[NqhRead]
    """Earlier reads that have come to count, or ceased to."""


@transaction.atomic
def send_customer_reads(supplier_id: str, reads: Sequence[Given], actor: str) -> list[Taken]:
    """A supplier's 210s. The registers of one site and date are accepted or rejected together."""
    counts = Counter((*read[:3], read.serial) for read in reads)
    if twice := next((key for key, count in counts.items() if count > 1), None):
        raise Refusal(f"MPRN {twice[0]} has two readings for timeslot {twice[2]} on {clock.spoken(twice[1])}.")
    results = take(reads, clock.today(), supplier_id)
    taken = [results[read] for read in reads]
    audit.record(actor, "Sent customer reads", supplier_id, summary(taken), market=ROI)
    return taken


def summary(taken: Sequence[Taken]) -> str:
    new = [read for read, is_new, _ in taken if is_new]
    rejected, repeats = sum(bool(read.objection) for read in new), len(taken) - len(new)
    withdrawn = sum(bool(read.objection) for read, is_new, _ in taken if not is_new)
    before = {"Accepted before": repeats - withdrawn, "Withdrawn before by MRSO": withdrawn}
    text = f"Accepted: {len(new) - rejected:,}. Rejected: {rejected:,}."
    return text + "".join(f" {what}: {count:,}." for what, count in before.items() if count)


def take(reads: Iterable[Given], today: date, sender_id: str = "", load: Load | None = None) -> dict[Given, Taken]:
    """Call it in a transaction. With no sender, a customer read is answered to the supplier of its date."""
    return take_and_judge(reads, today, sender_id, load).taken


def take_and_judge(reads: Iterable[Given], today: date, sender_id: str = "", load: Load | None = None) -> Outcome:
    """As `take`, and also gives the earlier reads on which the new ones turned the verdict."""
    locking.hold()
    visits: dict[int, dict[tuple[date, str], list[Given]]] = defaultdict(lambda: defaultdict(list))
    for read in reads:
        visits[read.mprn][read.read_date, read.source].append(read)
    outcome = Outcome({}, [])
    for sites in judging.batches(visits):
        taken: dict[Given, Taken] = {}
        for site in sites.by_mprn.values():
            for _, visit in sorted(visits[site.mprn].items()):
                taken |= _add(site, visit, today, sender_id, load)
        turned = sites.judge()
        fallen = {(read.mprn, read.read_date, read.timeslot) for read in turned if read.objection}
        for given, (stored, is_new, _) in taken.items():
            outcome.taken[given] = Taken(stored, is_new, is_new and stored.counts and given[:3] in fallen)
        outcome.turned.extend(turned)
    return outcome


def _add(site: Site, visit: list[Given], today: date, sent_by: str, load: Load | None) -> dict[Given, Taken]:
    """Adds the reads of one site, date and source, less those that are held already."""
    read_date, sender_id, bar = visit[0].read_date, "", ""
    if visit[0].source == CUSTOMER:
        facts = facts_on(site.stretches, read_date)
        sender_id = sent_by or (facts and facts.supplier_id) or ""
        bar = rules.sender_objection(facts, sender_id, read_date, today)
    held = {given: _original(site, given, sender_id, bar) for given in visit}
    # A rejected customer read is answered afresh when its supplier sends it again, or it comes with a corrected one.
    afresh = visit[0].source == CUSTOMER and (sent_by or not all(held.values()))
    taken = {}
    for given, stored in held.items():
        if stored and not (afresh and stored.objection and not stored.decision):
            taken[given] = Taken(stored, is_new=False)
            continue
        read = NqhRead(
            mprn=given.mprn,
            read_date=read_date,
            timeslot=given.timeslot,
            reading=given.reading,
            source=given.source,
            stated_serial=given.serial,
            received_on=today,
            sender_id=sender_id,
            objection=bar,
            is_barred=bool(bar),
            load=load,
        )
        site.add(read)
        taken[given] = Taken(read, is_new=True)
    return taken


def _original(site: Site, given: Given, sender_id: str, bar: str) -> NqhRead | None:
    """The stored read that this one repeats. One that was replaced is news when it comes again."""
    for stored in reversed(site.of_day[given.read_date]):
        same = (stored.timeslot, stored.reading, stored.source) == (given.timeslot, given.reading, given.source)
        same_sender = given.source != CUSTOMER or (stored.sender_id, stored.is_barred) == (sender_id, bool(bar))
        same_meter = given.serial in ("", stored.stated_serial) or (stored.counts and given.serial == stored.serial)
        if same and same_sender and same_meter and stored.objection != REPLACED:
            return stored
    return None
