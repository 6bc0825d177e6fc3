"""Looks go to files first, and a worker moves them into the store. So no read waits for SQLite's one writer."""

import logging
import uuid
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import orjson
from boltons.fileutils import atomic_save
from django.conf import settings
from django.db import transaction

from portal.privacy import packing
from portal.privacy.models import Look, Mention
from portal.store import locks
from portal.store.bulk import batched

log = logging.getLogger(__name__)

FOLDER = "looks"


def _folder() -> Path:
    """Among the files, which every machine shares."""
    return settings.FILES_DIR / FOLDER


def add(facts: dict[str, Any], mprns: Collection[int]) -> None:
    """`facts` are a `Look`'s fields. Suppliers still get their answers while the disk is full."""
    try:
        _folder().mkdir(exist_ok=True)
        with atomic_save(_folder() / f"{uuid.uuid4().hex}.json") as file:
            file.write(orjson.dumps([facts, list(mprns)]))
    except OSError as error:
        log.error("A look by %s is missing from the access log: %s", facts["actor"], error)


def waiting(mprn: int) -> list[Look]:
    """Those not yet in the store that have an MPRN, or are of a stored file."""
    return [look for look, mprns in _read(_folder().glob("*.json")) if look.key or mprn in mprns]


def _read(paths: Iterable[Path]) -> Iterator[tuple[Look, list[int]]]:
    for path in paths:
        try:
            facts, mprns = orjson.loads(path.read_bytes())
        except FileNotFoundError:  # it has just been moved
            continue
        except orjson.JSONDecodeError:
            log.error("A look is missing from the access log: %s was cut short, as by a loss of power.", path.name)
            continue
        yield Look(id=path.stem, **facts | {"at": datetime.fromisoformat(facts["at"])}), mprns


def drain() -> None:
    """A file goes only after its rows are committed, and its name is their key, so none is lost or doubled."""
    for paths in batched(list(_folder().glob("*.json")), 200):
        found = [(look, packing.packed(mprns, look.at, look_id=look.pk)) for look, mprns in _read(paths)]
        with transaction.atomic():
            locks.lock("privacy:looks")
            stored = set(Look.objects.filter(pk__in=[look.pk for look, _ in found]).values_list("pk", flat=True))
            Look.objects.bulk_create(look for look, _ in found if look.pk not in stored)
            Mention.objects.bulk_create((row for look, rows in found if look.pk not in stored for row in rows), 500)
        for path in paths:
            path.unlink(missing_ok=True)
