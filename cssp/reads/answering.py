"""Tells suppliers of reads: a 300 or a 303R for a customer read, and a 300 for an actual read at a suspended site.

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
from cssp.rules.usage import Spell
from portal.delivery import issuing
from portal.market import clock
from portal.register.timeline import Stretch, facts_on
from portal.store import blobs


class Answer(NamedTuple):
    code: str
    recipient: str
    content: bytes
    reads: list[NqhRead]


class _Subject(NamedTuple):
    """What the reads of one message share."""

    read_date: date
    is_accepted: bool
    meter: int
    source: str
    recipient: str


def due(
    news: Sequence[NqhRead],
    of_site: Sequence[NqhRead],
    stretches: list[Stretch],
    spells: Sequence[Spell],
    base_days: Callable[[date], int],
) -> list[Answer]:
    """The messages for those of a site's reads that are new, or whose verdict has turned."""
    subjects = defaultdict(list)
    for read in news:
        if recipient := _recipient(read, stretches, spells):
            subjects[_Subject(read.read_date, read.counts, read.meter, read.source, recipient)].append(read)
    if not subjects:
        return []
    registers = defaultdict(list)
    for read in sorted(of_site, key=lambda read: (read.read_date, read.meter)):
        if read.counts:
            was_reset = read.euf_reset_on is not None
            registers[read.timeslot].append(Read(read.read_date, read.reading, read.serial, was_reset, read.meter))
    made = usage.of_site(registers, stretches, spells, base_days)
    answers = []
    for subject, reads in sorted(subjects.items()):
        recipient = subject.recipient
        for some in _one_a_register(reads):
            if subject.is_accepted:
                held_from = _held_from(stretches, recipient, subject.read_date)
                code, content = "300", messages.acceptance(recipient, some, registers, made, held_from)
            else:
                code, content = "303R", messages.rejection(recipient, some)
            answers.append(Answer(code, recipient, content, some))
    return answers


def send(answers: Sequence[Answer]) -> None:
    """Issues the messages, and notes each on its reads, which the caller saves."""
    written = blobs.write_many(answer.content for answer in answers)
    drafts = [
        issuing.Draft(code, recipient, blob, f"{reads[0].mprn} on {clock.spoken(reads[0].read_date)}")
        for (code, recipient, _, reads), blob in zip(answers, written, strict=True)
    ]
    for answer, file in zip(answers, issuing.publish(drafts), strict=True):
        for read in answer.reads:
            read.sender_id = answer.recipient
            if read.answer_id is None:
                read.answer = file
            else:
                read.later_answer = file


def _recipient(read: NqhRead, stretches: list[Stretch], spells: Sequence[Spell]) -> str:
    """The supplier that is owed a message about a read, if any is."""
    if read.source == CUSTOMER and read.pk is None:
        return read.sender_id
    days = (read.read_date, read.received_on)
    is_of_note = read.source == CUSTOMER or any(s.first_day <= day <= s.last_day for s in spells for day in days)
    if not (is_of_note and read.counts) or read.was_accepted:
        return ""
    facts = facts_on(stretches, read.read_date)
    supplier_id = (facts and facts.supplier_id) or ""
    return supplier_id if read.sender_id in ("", supplier_id) else ""


def _one_a_register(reads: list[NqhRead]) -> list[list[NqhRead]]:
    """A message names each register once, and both reads of an exchange may be rejected."""
    groups: list[dict[str, NqhRead]] = []
    for read in reads:
        if all(read.timeslot in group for group in groups):
            groups.append({})
        next(group for group in groups if read.timeslot not in group)[read.timeslot] = read
    return [list(group.values()) for group in groups]


def _held_from(stretches: list[Stretch], supplier_id: str, day: date) -> date:
    """The day after the last on which another supplier held the site, up to `day`."""
    others = (s for s in stretches if s.first_day <= day and s.facts.supplier_id not in (None, "", supplier_id))
    return max((min(s.last_day, day) + clock.DAY for s in others), default=date.min)
