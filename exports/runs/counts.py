"""The counts that a run keeps, and their summary in words."""

from collections import Counter
from collections.abc import Mapping
from enum import StrEnum

from portal.market.wording import counted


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


LABELS = {
    Counted.ACTUAL: "Site-days issued as actual",
    Counted.DEEMED: "Site-days issued as deemed",
    Counted.REISSUED: "Site-days re-issued",
    Counted.WITHDRAWN: "Site-days withdrawn",
    Counted.WAITING: "Site-days waiting for meter data",
    Counted.UNFINISHED: "Site-days waiting for the rest of the day's data",
    Counted.MISSING: "Site-days unissued because data is missing",
    Counted.DOUBTED: "Site-days on hold because their data failed validation",
    Counted.HELD: "Site-days on hold because too many reads are missing or wrong",
    Counted.REGISTER_READS: "Register reads sent",
    Counted.REGISTER_READS_HELD: "Register reads put on hold",
    Counted.FILES: "Files made",
}
_DONE = {
    Counted.REISSUED: ("re-issued", "site-day"),
    Counted.WITHDRAWN: ("withdrew", "site-day"),
    Counted.REGISTER_READS: ("sent", "register read"),
    Counted.REGISTER_READS_HELD: ("held", "register read"),
    Counted.FILES: ("made", "file"),
}


def issued_in_words(counts: Counts) -> str:
    return f"{counts[Counted.ACTUAL]:,} actual and {counts[Counted.DEEMED]:,} deemed site-days"


def in_words(counts: Counts, *, is_dry_run: bool = False) -> str:
    """Return what one run did, or what a dry run would do, as sentences."""
    issued, left = ("The backfill would issue", "It would leave") if is_dry_run else ("This run issued", "It left")
    sentences = [f"{issued} {issued_in_words(counts)}."]
    if done := [f"{verb} {counted(counts[key], noun)}" for key, (verb, noun) in _DONE.items() if counts[key]]:
        sentences.append(f"It {' and '.join(filter(None, [', '.join(done[:-1]), done[-1]]))}.")
    sentences += (
        f"{left} {counted(counts[key], 'site-day')} {LABELS[key].removeprefix('Site-days ')}."
        for key in (*LEFT_OPEN, Counted.MISSING)
        if counts[key]
    )
    if counts[Counted.MISSING]:
        sentences.append("To issue those, load their reads, or run a backfill that deems days with no data.")
    return " ".join(sentences)
