"""Messages about reads: a 300 or a 303R for a customer read, and a 300 for an actual read at a suspended site.

A read gets at most one of each. A message that was sent keeps its figures, whatever becomes of its read.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

from cssp import messages
from cssp.models import NqhRead
from cssp.rules import usage
from cssp.rules.reads import CUSTOMER, Read
from portal.delivery import publisher
from portal.market import clock
from portal.operations import cutover
from portal.register.timeline import DatedFacts, facts_on
from portal.store import blobs


class Answer(NamedTuple):
    code: str
    recipient: str
    content: bytes
    reads: list[NqhRead]


class _MessageKey(NamedTuple):
    """The values that the reads of one message have in common."""

    read_date: date
    is_accepted: bool
    meter: int
    source: str
    recipient: str


def due(
    changed: Sequence[NqhRead],
    site_reads: Sequence[NqhRead],
    dated_facts: list[DatedFacts],
    suspensions: Sequence[clock.DateRange],
    base_days: Callable[[date], int],
) -> list[Answer]:
    """Build the messages that are owed for a site's reads that are new, or have started or stopped counting."""
    by_message = defaultdict(list)
    for read in changed:
        if recipient := _recipient(read, dated_facts, suspensions):
            by_message[_MessageKey(read.read_date, read.counts, read.meter, read.source, recipient)].append(read)
    if not by_message:
        return []
    registers = defaultdict(list)
    for read in sorted(site_reads, key=lambda read: (read.read_date, read.meter)):
        if read.counts:
            was_reset = read.euf_reset_on is not None
            registers[read.timeslot].append(Read(read.read_date, read.reading, read.serial, was_reset, read.meter))
    histories = usage.of_site(registers, dated_facts, suspensions, base_days)
    answers = []
    for key, reads in sorted(by_message.items()):
        recipient = key.recipient
        for group in _one_a_register(reads):
            if key.is_accepted:
                held_from = _held_from(dated_facts, recipient, key.read_date)
                code, content = "300", messages.acceptance(recipient, group, registers, histories, held_from)
            else:
                code, content = "303R", messages.rejection(recipient, group)
            answers.append(Answer(code, recipient, content, group))
    return answers


def send(answers: Sequence[Answer]) -> None:
    """Issue the messages, and set each on its reads. The caller saves the reads. Until go-live, none is sent."""
    if not answers or not cutover.is_live():
        return
    written = blobs.write_many(answer.content for answer in answers)
    drafts = [
        publisher.Draft(code, recipient, blob, f"{reads[0].mprn} on {clock.spoken(reads[0].read_date)}")
        for (code, recipient, _, reads), blob in zip(answers, written, strict=True)
    ]
    for answer, file in zip(answers, publisher.publish(drafts), strict=True):
        for read in answer.reads:
            read.sender_id = answer.recipient
            if read.answer_id is None:
                read.answer = file
            else:
                read.later_answer = file


def _recipient(read: NqhRead, dated_facts: list[DatedFacts], suspensions: Sequence[clock.DateRange]) -> str:
    """Return the ID of the supplier that is owed a message about a read, or "" if none is."""
    if read.source == CUSTOMER and read.pk is None:
        return read.sender_id
    days = (read.read_date, read.received_on)
    gets_a_message = read.source == CUSTOMER or any(first <= day <= last for first, last in suspensions for day in days)
    if not (gets_a_message and read.counts) or read.was_accepted:
        return ""
    facts = facts_on(dated_facts, read.read_date)
    supplier_id = (facts and facts.supplier_id) or ""
    return supplier_id if read.sender_id in ("", supplier_id) else ""


def _one_a_register(reads: list[NqhRead]) -> list[list[NqhRead]]:
    """Split reads into groups that name each register once, as a message must.

    Both reads of a meter exchange may be rejected.
    """
    groups: list[dict[str, NqhRead]] = []
    for read in reads:
        if all(read.timeslot in group for group in groups):
            groups.append({})
        next(group for group in groups if read.timeslot not in group)[read.timeslot] = read
    return [list(group.values()) for group in groups]


def _held_from(dated_facts: list[DatedFacts], supplier_id: str, day: date) -> date:
    """Return the day after the last day, up to `day`, on which another supplier held the site."""
    others = (s for s in dated_facts if s.first_day <= day and s.facts.supplier_id not in (None, "", supplier_id))
    return max((min(s.last_day, day) + clock.DAY for s in others), default=date.min)
