"""The events that make up the access log, and functions that derive them from records and from files."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from portal.access.scope import SERVER
from portal.delivery.collection import DOWNLOADED, DOWNLOADED_PART
from portal.delivery.models import IssuedFile
from portal.delivery.publisher import TYPES
from portal.intake.models import Load
from portal.operations.models import AuditEvent
from portal.privacy.models import AccessRecord
from portal.store.bulk import batched

PORTAL = "the portal"
VIEWED, FETCHED = "Viewed on a page", "Fetched by the API"
DOWNLOADED_LIST, DOWNLOADED_FILE = "Downloaded in a list or document", "Downloaded in a stored file"
"""The values of `AccessRecord.what`."""


class Use(Enum):
    """What an organisation did with the data, in the broad terms of the customer's copy."""

    VIEWED = auto()
    DOWNLOADED = auto()
    RECEIVED = auto()
    SUBMITTED = auto()


class Event(NamedTuple):
    at: datetime
    actor: str
    what: str
    detail: str = ""
    use: Use = Use.SUBMITTED
    role: str = ""
    party_ids: str = ""
    """The actor's supplier IDs at the time, or a file's recipient. If this and `role` are empty, they are looked up."""
    may_be_echo: bool = False
    """Whether the MPRN may only be one that a supplier typed. The event then counts only for the site's suppliers."""
    act: str = ""
    """A name shared by the events that are parts of one act, such as the ranges of a download. It counts once."""


_USES = {VIEWED: Use.VIEWED, FETCHED: Use.VIEWED, DOWNLOADED_LIST: Use.DOWNLOADED, DOWNLOADED_FILE: Use.DOWNLOADED}
SCANNED_USES = {
    "Saw it on a page": Use.VIEWED,
    "Fetched it by the API": Use.VIEWED,
    "Downloaded a list or document that has it": Use.DOWNLOADED,
    "Downloaded a file that has it": Use.DOWNLOADED,
    "Sent a form about it": Use.SUBMITTED,
    "Sent an API call about it": Use.SUBMITTED,
}
"""The records of earlier releases, which searched each response for numbers."""
_REPLIES = ("303R", "CSSP-STATUS")
"""The types of file that repeat whatever MPRN a supplier sent."""


def of_records(records: Iterable[AccessRecord]) -> Iterator[Event]:
    """Yield an event for each request. An earlier release's record that an MPRN was only asked for is left out."""
    for one in {record.request: record for record in records}.values():
        if use := _USES.get(one.what) or SCANNED_USES.get(one.what):
            yield Event(
                one.at, one.actor, one.what, one.detail, use, one.role, one.supplier_ids, one.what in SCANNED_USES
            )


def of_issued(files: Sequence[IssuedFile]) -> Iterator[Event]:
    def event(file: IssuedFile, at: datetime, actor: str, action: str, detail: str, use: Use) -> Event:
        # Apart from staff and the server, only its recipient can download a file.
        recipient = "" if actor == SERVER.actor else file.recipient
        what = f"{action}: {TYPES.get(file.type, file.type)}"
        return Event(at, actor, what, detail, use, party_ids=recipient, may_be_echo=file.type in _REPLIES)

    for file in files:
        yield event(file, file.issued_at, PORTAL, f"Issued a file to {file.recipient}", file.name, Use.RECEIVED)
    for some in batched(files, 500):
        named = {file.name: file for file in some}
        # By subject alone, which is the index that narrows most.
        trail = AuditEvent.unscoped.filter(subject__in=named).values_list("at", "actor", "action", "subject", "detail")
        for at, actor, action, name, how in trail:
            if action in (DOWNLOADED, DOWNLOADED_PART):
                act = f"{actor} {name}" if action == DOWNLOADED_PART else ""
                yield event(named[name], at, actor, action, f"{name}. {how}", Use.DOWNLOADED)._replace(act=act)


def of_loads(loads: Iterable[Load]) -> Iterator[Event]:
    for load in loads:
        was_applied = load.state in (Load.State.LOADED, Load.State.UNDONE)
        what = "Loaded a file" if was_applied else "Uploaded a file that was not loaded"
        detail = f"{load.name}, load {load.pk}" + f", decided by {load.decided_by}" * bool(load.decided_by)
        yield Event(load.received_at, load.actor, f"{what}: {load.kind}", detail, act=f"load {load.pk}")
        if load.undone_at:
            yield Event(load.undone_at, load.undone_by, f"Undid a load: {load.kind}", detail)
