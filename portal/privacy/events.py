"""The events that make up the access log, and functions that derive them from issued and loaded files."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from portal.access.scope import SERVER
from portal.delivery.collection import DOWNLOADED, DOWNLOADED_PART
from portal.delivery.models import IssuedFile
from portal.delivery.publisher import TYPES
from portal.intake.models import Load
from portal.operations.models import AuditEvent
from portal.store.bulk import batched

PORTAL = "the portal"
VIEWED, FETCHED = "Viewed on a page", "Fetched by the API"
DOWNLOADED_LIST, DOWNLOADED_FILE = "Downloaded in a list or document", "Downloaded in a stored file"


class Event(NamedTuple):
    at: datetime
    actor: str
    what: str
    """The action. The customer is given this, so it holds no text that a user typed and no other MPRN."""
    detail: str = ""
    role: str = ""
    supplier_ids: str = ""
    """The actor's supplier IDs at the time, where known. Apart from staff, only its recipient can download a file."""


def of_issued(files: Sequence[IssuedFile]) -> Iterator[Event]:
    for file in files:
        yield Event(file.issued_at, PORTAL, f"Issued a file to {file.recipient}: {_type_title(file)}", file.name)
    for some in batched(files, 500):
        named = {file.name: file for file in some}
        # By subject alone, which is the index that narrows most.
        trail = AuditEvent.unscoped.filter(subject__in=named).values_list("at", "actor", "action", "subject", "detail")
        for at, actor, action, name, how in trail:
            if action in (DOWNLOADED, DOWNLOADED_PART):
                recipient = "" if actor == SERVER.actor else named[name].recipient
                yield Event(
                    at, actor, f"{action}: {_type_title(named[name])}", f"{name}. {how}", supplier_ids=recipient
                )


def _type_title(file: IssuedFile) -> str:
    return TYPES.get(file.type, file.type)


def of_loads(loads: Iterable[Load]) -> Iterator[Event]:
    for load in loads:
        was_applied = load.state in (Load.State.LOADED, Load.State.UNDONE)
        what = "Loaded a file that has it" if was_applied else "Sent a file that has it, which was not loaded"
        detail = f"{load.name}, load {load.pk}" + f", decided by {load.decided_by}" * bool(load.decided_by)
        yield Event(load.received_at, load.actor, f"{what}: {load.kind}", detail)
        if load.undone_at:
            yield Event(load.undone_at, load.undone_by, f"Undid a file that has it: {load.kind}", detail)
