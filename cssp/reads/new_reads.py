"""The storing of new NQH reads. Each customer read (the 210) is answered with a 300 or a 303R."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from django.db import transaction

from cssp import lock
from cssp.models import NqhRead
from cssp.reads import validation
from cssp.reads.validation import Site
from cssp.rules import reads as rules
from cssp.rules.plausibility import REPLACED
from cssp.rules.reads import CUSTOMER
from portal.intake.models import Load
from portal.market import clock
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.operations import audit, cutover
from portal.refusal import Refusal
from portal.register.timeline import facts_on


class SubmittedRead(NamedTuple):
    """A read as it was submitted, before validation."""

    mprn: int
    read_date: date
    timeslot: str
    reading: Decimal
    source: str = CUSTOMER
    serial: str = ""


class ReadResult(NamedTuple):
    """The stored read that resulted from a submitted one."""

    read: NqhRead
    is_new: bool
    """False for a repeat, of which `read` is the stored original."""
    replaces: bool = False


class ReadResults(NamedTuple):
    """The result of each submitted read, and the effect on earlier reads."""

    results: dict[SubmittedRead, ReadResult]
    reclassified: list[NqhRead]
    """Earlier reads that have started or stopped counting."""


@transaction.atomic
def send_customer_reads(supplier_id: str, reads: Sequence[SubmittedRead], actor: str) -> list[ReadResult]:
    """Store and answer a supplier's 210s. The registers of one site and date are accepted or rejected together."""
    cutover.refuse_unless_live("answer customer reads")
    counts = Counter((*read[:3], read.serial) for read in reads)
    if twice := next((key for key, count in counts.items() if count > 1), None):
        raise Refusal(f"MPRN {twice[0]} has two readings for timeslot {twice[2]} on {clock.spoken(twice[1])}.")
    by_read = receive_reads(reads, clock.today(), supplier_id).results
    results = [by_read[read] for read in reads]
    audit.record(actor, "Sent customer reads", supplier_id, summary(results), market=ROI)
    return results


def summary(results: Sequence[ReadResult]) -> str:
    new = [read for read, is_new, _ in results if is_new]
    rejected, repeats = sum(bool(read.objection) for read in new), len(results) - len(new)
    withdrawn = sum(bool(read.objection) for read, is_new, _ in results if not is_new)
    text = f"{counted(len(new) - rejected, 'read was', 'reads were')} accepted and {rejected:,} rejected."
    for count, outcome in ((repeats - withdrawn, "accepted"), (withdrawn, "withdrawn by MRSO")):
        if count:
            text += f" {counted(count, 'read')} had already been {outcome}."
    return text


def receive_reads(
    reads: Iterable[SubmittedRead], today: date, sender_id: str = "", load: Load | None = None
) -> ReadResults:
    """Store, validate and answer reads, in the caller's transaction.

    With no `sender_id`, a customer read is answered to the site's supplier on the read date.
    """
    lock.hold()
    visits: dict[int, dict[tuple[date, str], list[SubmittedRead]]] = defaultdict(lambda: defaultdict(list))
    for read in reads:
        visits[read.mprn][read.read_date, read.source].append(read)
    outcome = ReadResults({}, [])
    for sites in validation.batches(visits):
        results: dict[SubmittedRead, ReadResult] = {}
        for site in sites.by_mprn.values():
            for _, visit in sorted(visits[site.mprn].items()):
                results |= _add(site, visit, today, sender_id, load)
        reclassified = sites.validate()
        displaced = {(read.mprn, read.read_date, read.timeslot) for read in reclassified if read.objection}
        for submitted, (stored, is_new, _) in results.items():
            replaces = is_new and stored.counts and submitted[:3] in displaced
            outcome.results[submitted] = ReadResult(stored, is_new, replaces)
        outcome.reclassified.extend(reclassified)
    return outcome


def _add(
    site: Site, visit: list[SubmittedRead], today: date, sent_by: str, load: Load | None
) -> dict[SubmittedRead, ReadResult]:
    """Add the reads of one site, date and source to `site`, except those that are stored already."""
    read_date, sender_id, bar = visit[0].read_date, "", ""
    if visit[0].source == CUSTOMER:
        facts = facts_on(site.dated_facts, read_date)
        sender_id = sent_by or (facts and facts.supplier_id) or ""
        bar = rules.sender_objection(facts, sender_id, read_date, today)
    originals = {submitted: _original(site, submitted, sender_id, bar) for submitted in visit}
    # A rejected customer read is answered afresh when its supplier sends it again, or it comes with a corrected one.
    afresh = visit[0].source == CUSTOMER and (sent_by or not all(originals.values()))
    results = {}
    for submitted, stored in originals.items():
        if stored and not (afresh and stored.objection and not stored.decision):
            results[submitted] = ReadResult(stored, is_new=False)
            continue
        read = NqhRead(
            mprn=submitted.mprn,
            read_date=read_date,
            timeslot=submitted.timeslot,
            reading=submitted.reading,
            source=submitted.source,
            stated_serial=submitted.serial,
            received_on=today,
            sender_id=sender_id,
            objection=bar,
            is_barred=bool(bar),
            load=load,
        )
        site.add(read)
        results[submitted] = ReadResult(read, is_new=True)
    return results


def _original(site: Site, read: SubmittedRead, sender_id: str, bar: str) -> NqhRead | None:
    """Return the stored read that a submitted read repeats, if any.

    A read that a later reading has put out of use is new if it comes again, so that the last file stands.
    """
    for stored in reversed(site.of_day[read.read_date]):
        same = (stored.timeslot, stored.reading, stored.source) == (read.timeslot, read.reading, read.source)
        same_sender = read.source != CUSTOMER or (stored.sender_id, stored.is_barred) == (sender_id, bool(bar))
        same_meter = read.serial in ("", stored.stated_serial) or (stored.counts and read.serial == stored.serial)
        if same and same_sender and same_meter and not _is_superseded(site, stored):
            return stored
    return None


def _is_superseded(site: Site, stored: NqhRead) -> bool:
    if stored.objection == REPLACED:
        return True
    if stored.counts or stored.decision or stored.is_barred:
        return False
    of_day = site.of_day[stored.read_date]
    later = takewhile(lambda other: other is not stored, reversed(of_day))
    return any(
        (other.timeslot, other.source) == (stored.timeslot, stored.source)
        and other.reading != stored.reading
        and other.pk is not None
        and other.load_id != stored.load_id
        for other in later
    )
