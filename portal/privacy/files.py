"""Which MPRNs each stored file has. They are looked up afterwards, so that no run or load pays for it."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from isal import isal_zlib

from portal.delivery.models import IssuedFile
from portal.intake.models import Load
from portal.plugins import Registry
from portal.privacy import events, packing, scanning
from portal.privacy.models import IndexedFile, Mention
from portal.store import locks

log = logging.getLogger(__name__)

UNREADABLE: tuple[Any, ...] = (OSError, EOFError, isal_zlib.error)
KINDS: Registry["FileKind"] = Registry("privacy")
kinds = KINDS.values  # MOVED


@dataclass(frozen=True)
class FileKind:
    """A model of stored files that can have MPRNs. An app declares its own in `privacy.py`."""

    model: Any
    dated_by: str
    events: Callable[[list[Any]], Iterable[events.Event]]
    mprns: Callable[[Any], set[int]] = scanning.in_table
    is_ready: Q = field(default_factory=Q)
    """Those whose MPRNs are known."""
    is_spent: Q | None = None
    """For originals: those that nothing waits to read, and which may be purged."""

    def __post_init__(self) -> None:
        KINDS.register(self.model._meta.label, self)

    def unindexed(self, since: datetime | None = None) -> QuerySet[Any]:
        rows = self.model.unscoped.filter(self.is_ready, ~is_indexed(), purged_at=None)
        return rows.filter(**{f"{self.dated_by}__gte": since}) if since else rows


def is_indexed() -> Exists:
    return Exists(IndexedFile.objects.filter(key=OuterRef("key")))


def _in_issued(file: IssuedFile) -> set[int]:
    """A credit note's MPRNs are in its backing file, and a status file's are those of its submission."""
    match file.name.rpartition(".")[2]:
        case "xml":
            return scanning.in_message(file)
        case "parquet":
            return scanning.in_parquet(file)
        case "pdf":
            return set()
    return scanning.in_table(file, may_be_grouped=False)


_WAITING = [Load.State.QUEUED, Load.State.PREVIEWED, Load.State.HELD, Load.State.BEHIND]
FileKind(IssuedFile, "issued_at", events.of_issued, _in_issued)
FileKind(Load, "received_at", events.of_loads, is_spent=~Q(state__in=_WAITING))


def index(since: datetime | None = None, seconds: float = float("inf")) -> None:
    """Looks through the files that have not been, or as many as there is time for."""
    until = time.monotonic() + seconds
    for kind in KINDS.values():
        for batch in _batches(kind.unindexed(since)):
            found = {}
            for row in batch:
                try:
                    found[row.key] = packing.packed(kind.mprns(row), getattr(row, kind.dated_by), key=row.key)
                except UNREADABLE as error:  # it stays to be done, and `verify` reports it
                    log.warning("The MPRNs of the file %s could not be read: %s", row.key, error)
            _keep(found)
            if time.monotonic() > until:
                return


def _batches(rows: QuerySet[Any]) -> Iterator[list[Any]]:
    """Many small files, or one large."""
    last = 0
    while some := list(rows.filter(pk__gt=last).order_by("pk")[:200]):
        last = some[-1].pk
        yield [row for row in some if row.size < 100_000]
        yield from ([row] for row in some if row.size >= 100_000)


def _keep(found: dict[str, list[Mention]]) -> None:
    if not found:
        return
    with transaction.atomic():
        locks.lock("privacy:files")
        new = found.keys() - set(IndexedFile.objects.filter(key__in=found).values_list("key", flat=True))
        IndexedFile.objects.bulk_create(IndexedFile(key=key) for key in new)
        Mention.objects.bulk_create((row for key in new for row in found[key]), 500)
