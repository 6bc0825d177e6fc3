"""Takes NQH reads, and answers each customer read (the 210) with a 300 or a 303R."""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from cssp import estimates, locking, messages, parameters
from cssp.models import NqhRead
from cssp.rules import reads as rules
from cssp.rules import usage
from cssp.rules.reads import CUSTOMER, ESTIMATE, Read
from portal.delivery import issuing
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import queries
from portal.register.facts import Facts
from portal.register.models import Period
from portal.register.timeline import facts_on
from portal.store import blobs, bulk

REPLACED = "A later file gave another reading for this date."


class Given(NamedTuple):
    """A read as it arrives."""

    mprn: int
    read_date: date
    timeslot: str
    reading: Decimal
    source: str = CUSTOMER


class Taken(NamedTuple):
    read: NqhRead
    is_new: bool
    """False for a repeat, of which `read` is the stored original."""
    replaces: bool = False


@transaction.atomic
def send_customer_reads(supplier_id: str, reads: Sequence[Given], actor: str) -> list[Taken]:
    """A supplier's 210s. The registers of one site and date are accepted or rejected together."""
    counts = Counter(read[:3] for read in reads)
    if twice := next((key for key, count in counts.items() if count > 1), None):
        raise Refusal(f"MPRN {twice[0]} has two readings for timeslot {twice[2]} on {clock.spoken(twice[1])}.")
    results = take(reads, clock.today(), supplier_id)
    taken = [results[read] for read in reads]
    audit.record(actor, "Sent customer reads", supplier_id, summary(taken), market=ROI)
    return taken


def summary(taken: Sequence[Taken]) -> str:
    new = [read for read, is_new, _ in taken if is_new]
    rejected, repeats = sum(bool(read.objection) for read in new), len(taken) - len(new)
    text = f"Accepted: {len(new) - rejected:,}. Rejected: {rejected:,}."
    return f"{text} Accepted before: {repeats:,}." if repeats else text


def take(reads: Iterable[Given], today: date, sender_id: str = "") -> dict[Given, Taken]:
    """Call it in a transaction. With no sender, a customer read is answered to the supplier of its date."""
    locking.hold()
    by_site = defaultdict(list)
    for read in reads:
        by_site[read.mprn].append(read)
    taken: dict[Given, Taken] = {}
    for mprns in bulk.batched(sorted(by_site), 5000):
        batch = _Batch(mprns, today, sender_id)
        for mprn in mprns:
            visits = defaultdict(list)
            for read in by_site[mprn]:
                visits[read.read_date, read.source].append(read)
            for _, visit in sorted(visits.items()):
                batch.take(visit)
        batch.save()
        taken |= batch.taken
    return taken


class _Batch:
    """Some sites' reads, held in memory while more are judged against them."""

    def __init__(self, mprns: list[int], today: date, sender_id: str) -> None:
        self.today, self.sender_id = today, sender_id
        self.stretches = queries.stretches(Period.unscoped.filter(mprn__among=mprns))
        self.registers, self.spells = estimates.counting_reads(mprns), estimates.spells_of(mprns)
        self.stored: dict[tuple[int, date, str], list[NqhRead]] = defaultdict(list)
        for read in NqhRead.unscoped.filter(mprn__among=mprns):
            self.stored[read.mprn, read.read_date, read.timeslot].append(read)
        self.base_days = parameters.BASE_PERIOD.timeline()
        self.multiple, self.assumed_mic = parameters.PLAUSIBLE_MULTIPLE.timeline(), parameters.ASSUMED_MIC.timeline()
        self.taken: dict[Given, Taken] = {}
        self.replaced: list[NqhRead] = []
        self.answers: list[tuple[str, bytes, list[NqhRead]]] = []

    def take(self, visit: list[Given]) -> None:
        """The reads of one site, date and source."""
        mprn, read_date, _, _, source = visit[0]
        facts = facts_on(self.stretches.get(mprn, []), read_date)
        sender_id = (self.sender_id or (facts and facts.supplier_id) or "") if source == CUSTOMER else ""
        new = [given for given in visit if not self._repeats(given, sender_id)]
        if not new:
            return
        if source == CUSTOMER:
            self._take_from_customer(new, facts, sender_id)
            return
        for given in new:
            objection = "" if source == ESTIMATE else self._implausibility(given, facts)
            self._add(given, facts, objection, "")

    def _repeats(self, given: Given, sender_id: str) -> bool:
        """A supplier's rejected read is judged afresh when it is sent again, since its cause may have gone."""
        for stored in self.stored[given[:3]]:
            same = (stored.reading, stored.source, stored.sender_id) == (given.reading, given.source, sender_id)
            if same and stored.objection != REPLACED and not (stored.objection and self.sender_id):
                self.taken[given] = Taken(stored, is_new=False)
                return True
        return False

    def _take_from_customer(self, new: list[Given], facts: Facts | None, sender_id: str) -> None:
        mprn, read_date = new[0][:2]
        objection = rules.site_objection(facts, sender_id, read_date, self.today)
        for given in new:
            if not objection and (cause := self._misfit(given, facts) or self._implausibility(given, facts)):
                objection = f"{given.timeslot}: {cause}" if len(new) > 1 else cause
        reads = [self._add(given, facts, objection, sender_id) for given in new]
        if not sender_id:
            return
        if objection:
            self.answers.append(("303R", messages.rejection(sender_id, reads), reads))
            return
        registers = self.registers[mprn]
        spells = [spell for spell in self.spells[mprn] if spell.first_day < read_date]
        made = {read.timeslot: usage.history(registers[read.timeslot], spells, self.base_days) for read in reads}
        self.answers.append(("300", messages.acceptance(sender_id, reads, registers, made), reads))

    def _misfit(self, given: Given, facts: Facts | None) -> str:
        """A customer read only ever adds to the end of a register that the meter has."""
        registers, serial = self.registers[given.mprn], facts.serial if facts else ""
        if any(read.read_date >= given.read_date for read in registers.get(given.timeslot, [])):
            return "The register already has a read of that date or a later one."
        timeslots = [t for t, reads in registers.items() if rules.same_meter(reads[-1].serial, serial)]
        if (
            timeslots
            and (given.timeslot == rules.ALL_DAY) != (rules.ALL_DAY in timeslots)
            and given.timeslot not in timeslots
        ):
            return f"The meter has no such register. It is read as {' and '.join(sorted(timeslots))}."
        return ""

    def _implausibility(self, given: Given, facts: Facts | None) -> str:
        day = given.read_date
        most_kw = ((facts and facts.mic_kva) or self.assumed_mic(day)) * self.multiple(day)
        read = Read(day, given.reading, facts.serial if facts else "")
        return rules.implausibility(read, self.registers[given.mprn].get(given.timeslot, []), most_kw)

    def _add(self, given: Given, facts: Facts | None, objection: str, sender_id: str) -> NqhRead:
        serial = facts.serial if facts else ""
        read = NqhRead(
            **given._asdict(), serial=serial, received_on=self.today, objection=objection, sender_id=sender_id
        )
        earlier = None
        if not objection and given.source != ESTIMATE:
            register = self.registers[given.mprn].setdefault(given.timeslot, [])
            earlier = next((r for r in self.stored[given[:3]] if not r.objection and r.source != ESTIMATE), None)
            if earlier:
                earlier.objection = REPLACED
                self.replaced.append(earlier)
                register[:] = [other for other in register if other.read_date != given.read_date]
            insort(register, Read(given.read_date, given.reading, serial))
        self.stored[given[:3]].append(read)
        self.taken[given] = Taken(read, is_new=True, replaces=earlier is not None)
        return read

    def save(self) -> None:
        NqhRead.unscoped.filter(pk__among=[read.pk for read in self.replaced if read.pk]).update(objection=REPLACED)
        written = blobs.write_many(message for _, message, _ in self.answers)
        drafts = [
            issuing.Draft(code, reads[0].sender_id, blob, f"{reads[0].mprn} on {clock.spoken(reads[0].read_date)}")
            for (code, _, reads), blob in zip(self.answers, written, strict=True)
        ]
        for (_, _, reads), file in zip(self.answers, issuing.publish(drafts), strict=True):
            for read in reads:
                read.answer = file
        NqhRead.unscoped.bulk_create((read for read, is_new, _ in self.taken.values() if is_new), batch_size=2000)
