"""The plausible reads of one register of one meter: the longest chain in which each step is plausible (ours)."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from cssp.rules.reads import ACTUAL, advance


class Candidate(NamedTuple):
    """An actual or customer read that is to be validated."""

    number: int
    """Its place in order of receipt. This matters only when a source corrects its own reading for a day."""
    timeslot: str
    read_date: date
    reading: Decimal
    source: str
    most_kw: Decimal
    """The highest plausible load on its date."""
    serial: str = ""
    is_accepted: bool = False
    """Whether MRSO has accepted it."""
    visit: int | None = None
    """Shared by customer reads of one date that were sent together."""


class _Rank(NamedTuple):
    accepted: int = 0
    length: int = 0
    actual: int = 0


def follows(earlier: Candidate, later: Candidate) -> bool:
    """Return whether the step between two reads is plausible.

    The limit on load does not apply if MRSO accepted the later read.
    """
    days, kwh = (later.read_date - earlier.read_date).days, advance(earlier.reading, later.reading)
    if days <= 0 or kwh is None:
        return False
    is_vouched_for = later.is_accepted and later.reading >= earlier.reading
    return is_vouched_for or kwh <= max(earlier.most_kw, later.most_kw) * 24 * days


def longest(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Return the longest plausible chain of reads, in date order.

    It holds as many accepted reads as it can. Ties go to the chain with more actual reads, then to the one with later
    reads.
    """
    reads = sorted(candidates, key=lambda read: (read.read_date, read.source == ACTUAL, read.number))
    ranks: list[_Rank] = []  # of the best chain that ends at each read
    best_so_far: list[_Rank] = []
    links: list[int | None] = []
    for at, read in enumerate(reads):
        rank, link = _Rank(), None
        for before in reversed(range(at)):
            if best_so_far[before] <= rank:
                break
            if ranks[before] > rank and follows(reads[before], read):
                rank, link = ranks[before], before
        rank = _Rank(rank.accepted + read.is_accepted, rank.length + 1, rank.actual + (read.source == ACTUAL))
        ranks.append(rank)
        links.append(link)
        best_so_far.append(max(rank, best_so_far[-1]) if at else rank)
    chain, link = [], max(reversed(range(len(reads))), key=ranks.__getitem__, default=None)
    while link is not None:
        chain.append(reads[link])
        link = links[link]
    return chain[::-1]


def closing(old: Sequence[Candidate], unmarked: Sequence[Candidate], new: Sequence[Candidate]) -> list[Candidate]:
    """Return the old meter's reads, among those with no serial number on the day of an exchange.

    Reads go to the meter where they keep the most reads plausible and in one chain, and to the old meter on a tie.
    """

    def merit(reading: Decimal | None) -> tuple[object, ...]:
        chains = (
            longest([*old, *(read for read in unmarked if read.reading == reading)]),
            longest([*new, *(read for read in unmarked if read.reading != reading)]),
        )
        kept = [read for chain in chains for read in chain]
        return (
            sum(read.is_accepted for read in kept),
            len(kept),
            -sum(map(bool, chains)),
            sum(read.source == ACTUAL for read in kept),
            sum(read not in unmarked for read in kept),
            -1 if reading is None else reading,
        )

    best = max([None, *{read.reading for read in unmarked}], key=merit)
    return [read for read in unmarked if read.reading == best]
