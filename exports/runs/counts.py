"""The counts that a run keeps, and their summary in words."""

from collections import Counter
from collections.abc import Mapping
from enum import StrEnum


class Counted(StrEnum):
    """The keys under which a run stores its counts."""

    ACTUAL = "actual"
    DEEMED = "deemed"
    LACKED_GOOD_DATA = "deemed for want of good data"
    REGISTER_READS = "register reads"
    REISSUED = "re-issued"
    WITHDRAWN = "withdrawn"
    WAITING = "waiting"
    UNFINISHED = "unfinished"
    MISSING = "missing"
    DOUBTED = "doubted"
    HELD = "held"
    REGISTER_READS_HELD = "register reads held back"
    FILES = "files"


Counts = Counter[Counted]

LEFT_OPEN = (Counted.WAITING, Counted.UNFINISHED, Counted.DOUBTED, Counted.HELD)
"""The counts that every daily run takes afresh, which must not be added up over runs."""


def from_store(stored: Mapping[str, int]) -> Counts:
    return Counter({Counted(key): count for key, count in stored.items()})


_WORDS = {
    Counted.REGISTER_READS: "Register reads",
    Counted.REISSUED: "Re-issued",
    Counted.WITHDRAWN: "Withdrawn",
    Counted.WAITING: "Waiting for data",
    Counted.UNFINISHED: "Waiting for the rest of the day",
    Counted.MISSING: "Left unissued, with no interval or unfinished (deem missing days to issue them)",
    Counted.DOUBTED: "Doubted",
    Counted.HELD: "Held for staff to release",
    Counted.REGISTER_READS_HELD: "Register reads held back",
    Counted.FILES: "Files",
}


def in_words(counts: Counts) -> str:
    rest = (f"{words}: {counts[key]:,}." for key, words in _WORDS.items() if counts[key])
    return " ".join([f"Actual site-days: {counts[Counted.ACTUAL]:,}. Deemed: {counts[Counted.DEEMED]:,}.", *rest])
