"""Named locks that hold across processes and machines, and that end with the process that holds them."""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings
from django.db import Error, connection

from portal.store import sessions


def lock(name: str, *, shared: bool = False) -> None:
    """Wait for a lock, and hold it until the current transaction ends.

    On SQLite every transaction already has the store to itself.
    """
    if not connection.in_atomic_block:
        raise RuntimeError("lock() needs a transaction.")
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT pg_advisory_xact_lock{'_shared' if shared else ''}(%s)", [_number(name)])


@contextmanager
def attempt(name: str) -> Iterator[bool]:
    """Try to take a lock that spans transactions, without waiting. Yield False if another process has it."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT CASE WHEN current_setting(%s, true) = %s THEN pg_try_advisory_lock(%s) END",
                [sessions.MARK, sessions.mark_of(connection), _number(name)],
            )
            (taken,) = cursor.fetchone()
        if taken is None:  # the pool has changed its mode since this connection was made
            raise sessions.SharedSession
        try:
            yield taken
        finally:
            if taken:
                with suppress(Error), connection.cursor() as cursor:  # a dropped connection has let go already
                    cursor.execute("SELECT pg_advisory_unlock(%s)", [_number(name)])
        return
    with _file_lock(settings.SCRATCH_DIR / "locks" / f"{abs(_number(name)):x}") as taken:
        yield taken


@contextmanager
def _file_lock(path: Path) -> Iterator[bool]:
    """Try to lock a file, and remove it on release, since every job has a lock name of its own."""
    path.parent.mkdir(parents=True, exist_ok=True)
    while True:
        with path.open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                break
            if not os.fstat(file.fileno()).st_nlink:
                continue  # its last holder removed it after it was opened here
            try:
                yield True
            finally:
                path.unlink(missing_ok=True)
            return
    yield False


def _number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
