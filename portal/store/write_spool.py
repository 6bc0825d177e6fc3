"""The numbered files in which `put_off` keeps writes until SQLite takes them.

The store's `user_version` is the number of the last one applied, and changes in the transaction that applies it. A
file goes only after that commits, so a kill neither loses a write nor doubles one.
"""

import fcntl
import hashlib
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection


def _folder() -> Path:
    return settings.DATA_DIR / "put-off"


@contextmanager
def locked() -> Iterator[None]:
    """Its holder must not wait for the store."""
    _folder().mkdir(0o700, exist_ok=True)  # it has sessions' keys
    with _opened(_folder()) as folder:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield


def is_empty() -> bool:
    with suppress(FileNotFoundError), os.scandir(_folder()) as entries:
        return not any(entry.name.endswith(".json") for entry in entries)
    return True


def names(topic: str | None = None) -> list[str]:
    """Oldest first. Without the lock, one that is being added may be missed although a later one is not."""
    ending = ".json" if topic is None else _ending(topic)
    with suppress(FileNotFoundError):
        return sorted(name for name in os.listdir(_folder()) if name.endswith(ending))
    return []


def add(topic: str, text: str) -> None:
    """Under the lock."""
    latest = max(map(_number, names()[-1:]), default=0)
    # Afresh, since a query that is still being read keeps its connection in the past.
    with closing(sqlite3.connect(connection.settings_dict["NAME"])) as store:
        (applied,) = store.execute("PRAGMA user_version").fetchone()
    draft = _folder() / "draft"
    with draft.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.rename(_folder() / f"{max(latest, applied) + 1:010d}{_ending(topic)}")
    with _opened(_folder()) as folder:
        os.fsync(folder)


def read(name: str) -> Any:
    return json.loads((_folder() / name).read_bytes())


def unapplied(listed: list[str]) -> list[str]:
    if not listed:
        return []
    with connection.cursor() as cursor:
        (applied,) = cursor.execute("PRAGMA user_version").fetchone()
    return [name for name in listed if _number(name) > applied]


def mark_applied(name: str) -> None:
    with connection.cursor() as cursor:
        cursor.execute(f"PRAGMA user_version = {_number(name)}")


def set_aside(name: str) -> Path:
    """A copy, for a person to read."""
    return Path(shutil.copy(_folder() / name, _folder() / f"{name}.failed"))


def remove(applied: list[str]) -> None:
    for name in applied:
        (_folder() / name).unlink(missing_ok=True)


def _number(name: str) -> int:
    return int(name.partition("-")[0])


def _ending(topic: str) -> str:
    return f"-{hashlib.sha256(topic.encode(errors='replace')).hexdigest()[:32]}.json"


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
