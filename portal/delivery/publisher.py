"""Publication of files. Write each file's content with `blobs.write`, then publish as the transaction's last step."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import Max

from portal.delivery import labels
from portal.delivery.models import IssuedFile
from portal.intake import effects
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import cutover, restores
from portal.store import locks
from portal.store.blobs import Blob

LOCK = "delivery"
TYPES = {
    "344": "Half-hourly export",
    "345": "Export register reads",
    "WITHDRAWN": "Site-days withdrawn",
    "COPY": "Copy of export values, not to be paid again",
    "301": "Meter point characteristics",
    "DOM_CUST": "Domestic meter points",
    "COMM_CUST": "Commercial meter points",
    "598": "Aggregated export",
    "596": "Net of export and import",
    "590": "Net of export and import, for SEMO",
    "300": "Read accepted",
    "303R": "Customer read rejected",
    "CSSP-STATUS": "Suspension statuses",
    "CSSP-CREDIT": "Suspension credit note",
    "CSSP-BACKING": "Credit note backing data",
    "CSSP-QH": "Suspended QH sites, for EirGrid",
    "700": "Unmetered inventory",
    "701": "Unmetered consumption",
    "701W": "Unmetered consumption withdrawn",
    "UNMETERED": "Unmetered bills of a month",
    "MANIFEST": "List of files issued",
}
"""What each type of file is called on a page."""


class Draft(NamedTuple):
    """A file whose content is written, but which has no name and is not listed yet."""

    type: str
    recipient: str
    blob: Blob
    description: str = ""
    """A few words on its contents, for the list of files."""
    extension: str = "xml"
    market: str = ROI


def file_name(file_type: str, recipient: str, dated: date, number: int, extension: str) -> str:
    return f"{file_type}_{recipient}_{dated:%Y%m%d}_{number:04d}.{extension}"


def publish(drafts: Sequence[Draft], dated: date | None = None) -> list[IssuedFile]:
    """Name and list files, which appear when the transaction commits. `dated` is the date in their names.

    The lock lasts until the commit, so names never clash and a cursor over IDs never skips a file. Until go-live it
    refuses. A message that only announces a change is skipped by its sender, which asks `cutover.is_live` first.
    """
    if not drafts:
        return []
    locks.lock(LOCK)
    cutover.refuse_unless_live()
    dated, floor = dated or clock.today(), restores.floor()
    latest: dict[tuple[str, str], int] = {}
    files = []
    for draft in drafts:
        series = (draft.recipient, draft.type)
        if series not in latest:
            earlier = IssuedFile.unscoped.filter(recipient=draft.recipient, type=draft.type, dated=dated)
            latest[series] = earlier.aggregate(last=Max("sequence"))["last"] or 0
        latest[series] += 1
        effects.add(effects.MESSAGES, f"{draft.type} to {draft.recipient}")
        files.append(
            IssuedFile(
                recipient=draft.recipient,
                market=draft.market,
                type=draft.type,
                name=file_name(draft.type, draft.recipient, dated, floor + latest[series], draft.extension),
                dated=dated,
                sequence=latest[series],
                description=draft.description[:200],
                **draft.blob._asdict(),
            )
        )
    IssuedFile.unscoped.bulk_create(files, batch_size=2000)
    labels.write_on_commit(files)
    return files
