"""A folder in which new access records wait until a worker moves them into the store.

The request cannot store them itself. A long download is streamed from an open query, which on PostgreSQL is in a
transaction that rolls back if the client breaks off. The records of what was already sent would go with it.
"""

import logging
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import orjson
from boltons.fileutils import atomic_save
from django.conf import settings
from django.db import transaction

from portal.privacy import mprn_sets
from portal.privacy.models import AccessRecord, MprnSet
from portal.store import locks
from portal.store.bulk import batched

log = logging.getLogger(__name__)

FOLDER = "looks"


def _folder() -> Path:
    """Return the spool's folder. It is in the files folder, which every machine shares."""
    return settings.FILES_DIR / FOLDER


def add(fields: dict[str, Any], mprns: Collection[int]) -> None:
    """Spool an `AccessRecord`'s fields and MPRNs. Raise OSError if they cannot be written."""
    path = _folder() / f"{uuid.uuid4().hex}.json"
    try:
        _folder().mkdir(exist_ok=True)
        with atomic_save(path) as file:
            file.write(orjson.dumps([fields, list(mprns)]))
    except OSError:
        with suppress(OSError):  # or a full disk would gain an empty file for each request
            path.with_suffix(".json.part").unlink()
        raise


def check() -> None:
    """Raise OSError if a record could not be written now."""
    _folder().mkdir(exist_ok=True)
    with tempfile.TemporaryFile(dir=_folder(), buffering=0) as file:
        file.write(b"ready")


def waiting(mprn: int) -> list[AccessRecord]:
    """Return the spooled records that have an MPRN, or that are of a stored file."""
    return [record for record, mprns in _read(_folder().glob("*.json")) if record.key or mprn in mprns]


def _read(paths: Iterable[Path]) -> Iterator[tuple[AccessRecord, list[int]]]:
    for path in paths:
        try:
            fields, mprns = orjson.loads(path.read_bytes())
        except FileNotFoundError:  # it has just been moved
            continue
        except orjson.JSONDecodeError:
            log.error("A record is missing from the access log: %s was cut short, as by a loss of power.", path.name)
            continue
        yield AccessRecord(id=path.stem, **fields | {"at": datetime.fromisoformat(fields["at"])}), mprns


def drain() -> None:
    """Move the spooled records into the store.

    A file is removed only after its rows are committed, and its name is their key, so none is lost or doubled.
    """
    for paths in batched(list(_folder().glob("*.json")), 200):
        entries = [(record, mprn_sets.pack(mprns, record.at, record_id=record.pk)) for record, mprns in _read(paths)]
        with transaction.atomic():
            locks.lock("privacy:looks")
            stored = set(
                AccessRecord.objects.filter(pk__in=[record.pk for record, _ in entries]).values_list("pk", flat=True)
            )
            AccessRecord.objects.bulk_create(record for record, _ in entries if record.pk not in stored)
            MprnSet.objects.bulk_create(
                (row for record, rows in entries if record.pk not in stored for row in rows), 500
            )
        for path in paths:
            path.unlink(missing_ok=True)
