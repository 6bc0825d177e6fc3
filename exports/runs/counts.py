"""What a run counts."""

from collections import Counter
from collections.abc import Mapping
from enum import StrEnum


class Counted(StrEnum):
    """A run stores its counts under these values."""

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
"""Those that every daily run takes afresh."""


def from_store(stored: Mapping[str, int]) -> Counts:
    return Counter({Counted(key): count for key, count in stored.items()})
