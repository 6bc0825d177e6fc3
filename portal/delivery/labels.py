"""Labels in the file store, which name the blobs that were issued, so that they can be recovered without the store.

A label is written after its transaction commits, so it never names a file that nobody could have fetched.
"""

import json
import shutil
import uuid
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from boltons.fileutils import atomic_save
from django.conf import settings
from django.db import transaction
from django.utils import timezone

from portal.delivery.models import IssuedFile

FOLDER = "labels"


class Label(NamedTuple):
    file_id: int
    name: str
    key: str
    sha256: str
    description: str
    issued_at: str


def write_on_commit(files: Sequence[IssuedFile]) -> None:
    labels = [Label(f.pk, f.name, f.key, f.sha256, f.description, f.issued_at.isoformat()) for f in files]

    def write() -> None:
        folder = settings.FILES_DIR / FOLDER / f"{timezone.now():%Y-%m-%d}"
        folder.mkdir(parents=True, exist_ok=True)
        name = uuid.uuid4().hex
        with atomic_save(folder / f"{name}.json", part_file=f".{name}") as file:  # `recover_files` skips hidden files
            file.write(json.dumps([label._asdict() for label in labels]).encode())

    transaction.on_commit(write, robust=True)


def read(path: Path) -> list[Label]:
    return [Label(**label) for label in json.loads(path.read_text())]


def remove_before(day: date) -> None:
    for folder in (settings.FILES_DIR / FOLDER).glob("????-??-??"):
        if folder.name < day.isoformat():
            shutil.rmtree(folder, ignore_errors=True)
