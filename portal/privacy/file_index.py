"""The index of the MPRNs in each stored file. It is built afterwards, so that no run or load is slowed."""

import logging
import time
import zipfile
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
from portal.privacy import events, mprn_search, mprn_sets
from portal.privacy.models import IndexedFile, MprnSet
from portal.store import locks

log = logging.getLogger(__name__)

UNREADABLE: tuple[Any, ...] = (OSError, EOFError, isal_zlib.error, zipfile.BadZipFile)
KINDS: Registry["FileKind"] = Registry("privacy")


@dataclass(frozen=True)
class FileKind:
    """A model of stored files that can have MPRNs. An app declares its own in `privacy.py`."""

    model: Any
    dated_by: str
    events: Callable[[list[Any]], Iterable[events.Event]]
    mprns: Callable[[Any], set[int]]
    is_ready: Q = field(default_factory=Q)
    """The filter for files whose MPRNs can be read."""
    is_spent: Q | None = None
    """The filter for original files that nothing waits to read, and that may therefore be purged."""

    def __post_init__(self) -> None:
        KINDS.register(self.model._meta.label, self)

    def unindexed(self, since: datetime | None = None) -> QuerySet[Any]:
        rows = self.model.unscoped.filter(self.is_ready, ~is_indexed(), purged_at=None)
        return rows.filter(**{f"{self.dated_by}__gte": since}) if since else rows


def is_indexed() -> Exists:
    return Exists(IndexedFile.objects.filter(key=OuterRef("key")))


def _in_issued(file: IssuedFile) -> set[int]:
    """Return the MPRNs in an issued file. A credit note's are in its backing file, and a status file's in its
    submission.
    """
    match file.name.rpartition(".")[2]:
        case "xml":
            return mprn_search.in_message(file)
        case "parquet":
            return mprn_search.in_parquet(file)
        case "zip":
            return mprn_search.in_zipped_messages(file)
        case "csv":
            return mprn_search.in_table(file)
    return set()


def _in_load(load: Load) -> set[int]:
    return mprn_search.in_table(load, may_lack_heading=load.state in (Load.State.QUEUED, Load.State.REFUSED))


_WAITING = [Load.State.QUEUED, Load.State.PREVIEWED, Load.State.HELD, Load.State.BEHIND]
FileKind(IssuedFile, "issued_at", events.of_issued, _in_issued)
FileKind(Load, "received_at", events.of_loads, _in_load, is_spent=~Q(state__in=_WAITING))


def index(since: datetime | None = None, seconds: float = float("inf")) -> None:
    """Index the files that are not yet indexed, or as many as there is time for."""
    until = time.monotonic() + seconds
    for kind in KINDS.values():
        for batch in _batches(kind.unindexed(since)):
            sets_by_key = {}
            for row in batch:
                try:
                    sets_by_key[row.key] = mprn_sets.pack(kind.mprns(row), getattr(row, kind.dated_by), key=row.key)
                except UNREADABLE as error:  # it stays to be done, and `verify` reports it
                    log.warning("The MPRNs of the file %s could not be read: %s", row.key, error)
            _store(sets_by_key)
            if time.monotonic() > until:
                return


def _batches(rows: QuerySet[Any]) -> Iterator[list[Any]]:
    """Yield the files in batches: many small files together, and each large one alone."""
    last = 0
    while some := list(rows.filter(pk__gt=last).order_by("pk")[:200]):
        last = some[-1].pk
        yield [row for row in some if row.size < 100_000]
        yield from ([row] for row in some if row.size >= 100_000)


def _store(sets_by_key: dict[str, list[MprnSet]]) -> None:
    if not sets_by_key:
        return
    with transaction.atomic():
        locks.lock("privacy:files")
        new = sets_by_key.keys() - set(IndexedFile.objects.filter(key__in=sets_by_key).values_list("key", flat=True))
        IndexedFile.objects.bulk_create(IndexedFile(key=key) for key in new)
        MprnSet.objects.bulk_create((row for key in new for row in sets_by_key[key]), 500)
