"""A back-up on disk: the store, the files, the keys, and a checksum for each.

In an encrypted back-up, each of them has ".age" added to its name. The checksums are of the bytes on disk, so a
back-up can be checked, added to and removed without the private key.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

from boltons.fileutils import atomic_save
from pyrage.x25519 import Identity

from portal.refusal import Refusal
from portal.service.backups import encryption
from portal.store import blobs

PREFIX = "portal-"
DESCRIPTION = "backup.json"
"""The file that is written last, so that only a complete back-up has one."""
SUMS = "SHA256SUMS"
FILES, SECRET_KEY, HOST_KEY = "files", "secret-key", "sftp-host-key"
OLD_KEY = "secret-key.old"
STORES = {"sqlite": "store.sqlite3", "postgresql": "store.pgdump"}
CLEAR_FORMAT, ENCRYPTED_FORMAT = 1, 2


@dataclass(frozen=True)
class Backup:
    """A back-up's description. Its methods take a file's path inside the back-up, without ".age"."""

    path: Path
    vendor: str
    made_at: str
    migrations: frozenset[str]
    recipient: str
    """The age public key to which it is encrypted, or "" if it is not encrypted."""
    sums: dict[str, str] = field(default_factory=dict)
    """Each file's SHA-256."""
    sizes: dict[str, int] = field(default_factory=dict)
    """The size before encryption of each file from the file store."""

    @property
    def store(self) -> str:
        return STORES[self.vendor]

    def path_of(self, name: str) -> Path:
        return self.path / f"{name}{encryption.SUFFIX if self.recipient else ''}"

    def add(self, name: str, source: IO[bytes]) -> None:
        """Write a file from a stream, encrypting it on the way if the back-up has a recipient."""
        digest, target = hashlib.sha256(), self._make_way(name)
        with open(os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:

            def write(piece: bytes) -> None:
                digest.update(piece)
                file.write(piece)

            if self.recipient:
                encryption.encrypt(source, write, self.recipient)
            else:
                while piece := source.read(blobs.CHUNK_BYTES):
                    write(piece)
        self.sums[name] = digest.hexdigest()

    def share(self, name: str, earlier: "Backup") -> bool:
        """Take a file from an earlier back-up by hard link, if it is undamaged there. Return whether that worked."""
        with suppress(OSError):
            if checksum(earlier.path_of(name)) == earlier.sums[name]:
                os.link(earlier.path_of(name), self._make_way(name))
                self.sums[name] = earlier.sums[name]
                return True
        return False

    def _make_way(self, name: str) -> Path:
        path = self.path_of(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # it may be a link to an earlier back-up's file
        self.sums.pop(name, None)
        return path

    def original_size(self, name: str) -> int | None:
        """Return how many bytes of a file from the file store the back-up holds, or None if it has none."""
        if self.recipient:
            return self.sizes.get(name)
        return self.path_of(name).stat().st_size if name in self.sums and self.path_of(name).exists() else None

    def extract(self, name: str, target: IO[bytes], identity: Identity | None) -> None:
        """Copy a file out, decrypting it with the identity if there is one."""
        with self.path_of(name).open("rb") as source:
            if identity is None:
                shutil.copyfileobj(source, target)
                return
            try:
                encryption.decrypt(source, target.write, identity)
            except encryption.Undecryptable as error:
                raise self._damaged([f"{name} cannot be decrypted: {error}."]) from None

    def describe(self) -> None:
        lines = (f"{digest}  {self.path_of(name).relative_to(self.path)}\n" for name, digest in self.sums.items())
        write(self.path / SUMS, "".join(lines).encode())
        os.sync()
        facts: dict[str, Any] = {
            "format": ENCRYPTED_FORMAT if self.recipient else CLEAR_FORMAT,
            "store": self.vendor,
            "made_at": self.made_at,
            "sums_sha256": checksum(self.path / SUMS),
            "migrations": sorted(self.migrations),
        }
        if self.recipient:
            facts |= {"recipient": self.recipient, "sizes": self.sizes}
        write(self.path / DESCRIPTION, json.dumps(facts, indent=1).encode())

    def refuse_if_damaged(self, only: Iterable[str] | None = None) -> None:
        wrong = [
            f"{path.relative_to(self.path)} {'has changed' if path.is_file() else 'is missing'}."
            for name in (self.sums if only is None else only)
            if not (path := self.path_of(name)).is_file() or checksum(path) != self.sums[name]
        ]
        if wrong:
            raise self._damaged(wrong[:20])

    def _damaged(self, causes: list[str]) -> Refusal:
        return Refusal(f"The back-up {self.path} is damaged. Restore a different back-up.", causes)


def all_backups(folder: Path) -> list[Path]:
    """Return the back-ups in a folder, oldest first, with any that were interrupted."""
    return sorted(folder.glob(f"{PREFIX}????????T??????.??????Z"))


def complete_backups(folder: Path) -> list[Path]:
    """Return the complete back-ups in a folder, oldest first."""
    return sorted(description.parent for description in folder.glob(f"{PREFIX}*/{DESCRIPTION}"))


def holds_clear_data(path: Path) -> bool:
    """Return whether a back-up, complete or not, has a store or a file that is not encrypted."""
    return any(any(path.glob(pattern)) for pattern in (*STORES.values(), f"{FILES}/??/*.gz"))


def read(path: Path) -> Backup:
    """Read a back-up's description, or that of the latest in a folder of back-ups."""
    if not (path / DESCRIPTION).is_file():
        if not (backups := complete_backups(path)):
            raise Refusal(f"No complete back-up was found in {path}: there is no {DESCRIPTION}. Check the path.")
        path = backups[-1]
    try:
        facts: Any = json.loads((path / DESCRIPTION).read_text())
        if facts["format"] not in (CLEAR_FORMAT, ENCRYPTED_FORMAT):
            raise Refusal(f"{path} was made by a later version of the portal. Install that version.")
        recipient, sizes = (facts["recipient"], facts["sizes"]) if facts["format"] == ENCRYPTED_FORMAT else ("", {})
        lines = (path / SUMS).read_text().splitlines()
        sums = {line[66:].removesuffix(encryption.SUFFIX if recipient else ""): line[:64] for line in lines}
        is_inside = all(not name.startswith("/") and ".." not in PurePosixPath(name).parts for name in sums)
        if checksum(path / SUMS) == facts["sums_sha256"] and is_inside and STORES[facts["store"]] in sums:
            sizes = {name: sizes[name] for name in sums if name in sizes}
            migrations = frozenset(facts["migrations"])
            return Backup(path, facts["store"], facts["made_at"], migrations, recipient, sums, sizes)
    except (ValueError, KeyError, TypeError, FileNotFoundError):
        pass
    raise Refusal(f"The back-up {path} is damaged: its {DESCRIPTION} or {SUMS} has changed. Restore a different one.")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write(target: Path, content: bytes) -> None:
    """Write a small file atomically, so that only its owner can read it."""
    with atomic_save(target, file_perms=0o600, overwrite_part=True) as file:
        file.write(content)
