"""File contents: compressed, written whole under a new name, and never changed.

A blob is on disk before the row that names it is committed. So a killed job can leave a blob that nothing
names, which the purge removes, but never a row without its whole content.
"""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, NamedTuple, cast

from django.conf import settings
from django.db import models
from isal import igzip, isal_zlib

from portal.refusal import Refusal

CHUNK_BYTES = 1 << 18
_is_writing: ContextVar[bool] = ContextVar("is_writing", default=True)


class Blob(NamedTuple):
    key: str
    sha256: str
    size: int
    """The size and the checksum are those of the uncompressed content."""


@contextmanager
def unwritten() -> Iterator[None]:
    """Give blobs their checksums but write nothing to disk, for a transaction that will be rolled back."""
    token = _is_writing.set(False)
    try:
        yield
    finally:
        _is_writing.reset(token)


def write(content: bytes | Iterable[bytes]) -> Blob:
    (blob,) = write_many([content])
    return blob


def write_many(contents: Iterable[bytes | Iterable[bytes]]) -> list[Blob]:
    """Write a blob for each content. All are written before any is synced, which is quicker for many small files."""
    if not _is_writing.get():
        return [_measured([content] if isinstance(content, bytes) else content) for content in contents]
    folder = uuid.uuid4().hex[:2]
    path(folder).mkdir(parents=True, exist_ok=True)
    keys, written = [], []
    try:
        for content in contents:
            keys.append(f"{folder}/{uuid.uuid4().hex}.gz")
            written.append(_write(keys[-1], [content] if isinstance(content, bytes) else content))
        if len(keys) > 1:
            with ThreadPoolExecutor(min(len(keys), 32)) as pool:
                list(pool.map(_sync, keys))
        elif keys:
            _sync(keys[0])
        _sync(folder)
    except BaseException:
        for key in keys:
            path(key).unlink(missing_ok=True)
        raise
    return written


def _measured(chunks: Iterable[bytes]) -> Blob:
    digest, size = hashlib.sha256(), 0
    for chunk in chunks:
        digest.update(chunk)
        size += len(chunk)
    return Blob(uuid.uuid4().hex, digest.hexdigest(), size)


def _write(key: str, chunks: Iterable[bytes]) -> Blob:
    digest, size, packer = hashlib.sha256(), 0, isal_zlib.compressobj(1, isal_zlib.DEFLATED, 31)
    with path(key).open("xb") as file:
        for chunk in chunks:
            digest.update(chunk)
            size += len(chunk)
            file.write(packer.compress(chunk))
        file.write(packer.flush())
    return Blob(key, digest.hexdigest(), size)


def _sync(key: str) -> None:
    descriptor = os.open(path(key), os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def path(key: str) -> Path:
    return settings.FILES_DIR / key


def pieces(file: IO[bytes], size: int = CHUNK_BYTES) -> Iterator[bytes]:
    """Yield an open file's content in pieces, and close the file at the end."""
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


class Purged(Refusal):
    pass


class Original(Stored):
    """A file as it was sent to the portal. Its row outlasts its retention."""

    purged_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True

    def open(self) -> IO[bytes]:
        self.refuse_if_purged()
        return super().open()

    def refuse_if_purged(self) -> None:
        if self.purged_at:
            raise Purged("The original file was purged at the end of its retention. What was read from it is kept.")
