"""A back-up on disk: the store, the files, the keys, and a checksum for each."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from boltons.fileutils import atomic_save

from portal.refusal import Refusal
from portal.store import blobs

PREFIX = "portal-"
DESCRIPTION = "backup.json"
"""The file that is written last, so that only a complete back-up has one."""
SUMS = "SHA256SUMS"
FILES, SECRET_KEY, HOST_KEY = "files", "secret-key", "sftp-host-key"
OLD_KEY = "secret-key.old"
STORES = {"sqlite": "store.sqlite3", "postgresql": "store.pgdump"}
FORMAT = 1


@dataclass(frozen=True)
class Backup:
    path: Path
    vendor: str
    made_at: str
    migrations: frozenset[str]
    sums: dict[str, str]
    """Each file's SHA-256, by its path inside the back-up."""

    @property
    def store(self) -> Path:
        return self.path / STORES[self.vendor]

    def describe(self) -> None:
        write(self.path / SUMS, "".join(f"{digest}  {name}\n" for name, digest in self.sums.items()).encode())
        os.sync()
        facts = {
            "format": FORMAT,
            "store": self.vendor,
            "made_at": self.made_at,
            "sums_sha256": checksum(self.path / SUMS),
            "migrations": sorted(self.migrations),
        }
        write(self.path / DESCRIPTION, json.dumps(facts, indent=1).encode())

    def refuse_if_damaged(self) -> None:
        wrong = [
            f"{name} {'has changed' if (self.path / name).is_file() else 'is missing'}."
            for name, digest in self.sums.items()
            if not (self.path / name).is_file() or checksum(self.path / name) != digest
        ]
        if wrong:
            raise Refusal(f"The back-up {self.path} is damaged. Restore another.", wrong[:20])


def complete_backups(folder: Path) -> list[Path]:
    """Return the complete back-ups in a folder, oldest first."""
    return sorted(description.parent for description in folder.glob(f"{PREFIX}*/{DESCRIPTION}"))


def read(path: Path) -> Backup:
    """Read a back-up's description, or that of the latest in a folder of back-ups."""
    if not (path / DESCRIPTION).is_file():
        if not (backups := complete_backups(path)):
            raise Refusal(f"{path} is not a whole back-up, and holds none: there is no {DESCRIPTION}.")
        path = backups[-1]
    try:
        facts: Any = json.loads((path / DESCRIPTION).read_text())
        if facts["format"] != FORMAT:
            raise Refusal(f"{path} was made by a later version of the portal. Install that version.")
        sums = {line[66:]: line[:64] for line in (path / SUMS).read_text().splitlines()}
        is_inside = all(not name.startswith("/") and ".." not in PurePosixPath(name).parts for name in sums)
        if checksum(path / SUMS) == facts["sums_sha256"] and is_inside and STORES[facts["store"]] in sums:
            return Backup(path, facts["store"], facts["made_at"], frozenset(facts["migrations"]), sums)
    except (ValueError, KeyError, TypeError, FileNotFoundError):
        pass
    raise Refusal(f"The back-up {path} is damaged: its {DESCRIPTION} or {SUMS} has changed. Restore another.")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def copy(source: Path, target: Path) -> str:
    """Copy a file, and return the checksum of what was copied."""
    digest = hashlib.sha256()
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as original, target.open("wb") as file:
        for piece in blobs.pieces(original):
            digest.update(piece)
            file.write(piece)
    return digest.hexdigest()


def write(target: Path, content: bytes) -> None:
    """Write a small file atomically, so that only its owner can read it."""
    with atomic_save(target, file_perms=0o600, overwrite_part=True) as file:
        file.write(content)
