"""File contents: compressed, written whole under a new name, and never changed.

A blob is on disk before the row that names it is committed. So a killed job can leave a blob that nothing
names, which the purge removes, but never a row without its whole content.
"""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple, cast

from django.conf import settings
from django.db import models
from isal import igzip, isal_zlib

CHUNK_BYTES = 1 << 18


class Blob(NamedTuple):
    key: str
    sha256: str
    size: int
    """Of the plain content, as is the checksum."""


def write(content: bytes | Iterable[bytes]) -> Blob:
    name = uuid.uuid4().hex
    key = f"{name[:2]}/{name}.gz"
    target = path(key)
    target.parent.mkdir(parents=True, exist_ok=True)
    digest, size, packer = hashlib.sha256(), 0, isal_zlib.compressobj(1, isal_zlib.DEFLATED, 31)
    try:
        with target.open("xb") as file:
            for chunk in [content] if isinstance(content, bytes) else content:
                digest.update(chunk)
                size += len(chunk)
                file.write(packer.compress(chunk))
            file.write(packer.flush())
            file.flush()
            os.fsync(file.fileno())
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except BaseException:
        target.unlink(missing_ok=True)
        raise
    return Blob(key, digest.hexdigest(), size)


def path(key: str) -> Path:
    return settings.FILES_DIR / key


def pieces(file: IO[bytes], size: int = CHUNK_BYTES) -> Iterator[bytes]:
    """An open file's content in pieces. Closes it at the end."""
    with file:
        while piece := file.read(size):
            yield piece


class Stored(models.Model):
    """A row that owns a blob. Create one with `Model(**blob._asdict(), …)`."""

    key = models.CharField(max_length=40, db_index=True)
    sha256 = models.CharField(max_length=64)
    size = models.BigIntegerField()

    class Meta:
        abstract = True

    def open(self) -> IO[bytes]:
        return cast(IO[bytes], igzip.open(path(self.key), "rb"))

    def chunks(self) -> Iterator[bytes]:
        return pieces(self.open())

    def read(self) -> bytes:
        return b"".join(self.chunks())
