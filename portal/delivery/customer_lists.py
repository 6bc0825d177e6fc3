"""DOM_CUST and COMM_CUST: each ROI supplier's meter points as they stand, once a day (WP0031 points 26 and 27)."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any

from django.db import transaction
from django.db.models import Q

from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.market import clock, spreadsheets
from portal.market.parties import ROI
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.register.facts import LABELS
from portal.register.models import FactPeriod, Supplier, in_force
from portal.store import blobs, locks

DOMESTIC = Q(duos_group__in=["DG1", "DG2"])
TYPES = {"DOM_CUST": DOMESTIC, "COMM_CUST": ~DOMESTIC}
FACTS = [
    "duos_group",
    "metering",
    "mec_kw",
    "mic_kva",
    "phases",
    "mcc",
    "meter",
    "serial",
    "non_participation",
    "energised",
]
"""The columns after the MPRN. They are ours: the published documents give only the MEC's format."""


def content(rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """Return a list's CSV. Each row is an MPRN followed by its `FACTS`."""
    return spreadsheets.csv_chunks(["MPRN", *(LABELS[fact] for fact in FACTS)], rows)


def issue(actor: str, progress: Progress = no_progress) -> int:
    """Issue those of today's lists that have not been issued, and return how many."""
    today, count = clock.today(), 0
    supplier_ids = list(Supplier.unscoped.filter(market=ROI).values_list("id", flat=True))
    for done, supplier_id in enumerate(supplier_ids, 1):
        count += sum(_issue_one(file_type, supplier_id, today, actor) for file_type in TYPES)
        progress(done, len(supplier_ids))
    return count


def _issue_one(file_type: str, supplier_id: str, day: date, actor: str) -> bool:
    """Issue one list, unless it is issued already or would be empty.

    The file is written before the lock is taken, so that a national list keeps no other writer waiting.
    """
    issued = IssuedFile.unscoped.filter(recipient=supplier_id, type=file_type, dated=day)
    if issued.exists():
        return False
    periods = FactPeriod.unscoped.filter(in_force(day), TYPES[file_type], supplier_id=supplier_id).order_by("mprn")
    rows: Iterator[Any] = periods.values_list("mprn", *FACTS).iterator(5000)
    if (first := next(rows, None)) is None:
        return False
    blob = blobs.write(content(chain([first], rows)))
    with transaction.atomic():
        locks.lock("register:customer-lists")
        if issued.exists():
            return False
        draft = publisher.Draft(file_type, supplier_id, blob, f"As registered on {clock.spoken(day)}", "csv")
        (file,) = publisher.publish([draft], day)
        audit.record(actor, "Issued a list of meter points", file.name, market=ROI)
    return True
