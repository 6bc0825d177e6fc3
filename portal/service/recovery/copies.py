"""The search for issued files in a folder, which may hold an old file store, recipients' copies, or both."""

import csv
import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from isal import igzip

from portal.delivery import labels
from portal.delivery.labels import Label
from portal.delivery.models import CONTENT_TYPES
from portal.delivery.publisher import TYPES
from portal.privacy import spool
from portal.service.verification import MALFORMED

_NAME = re.compile(r"([0-9A-Z_-]+)_([A-Z0-9]{3}|SEMO|EIRGRID)_([0-9]{8})_([0-9]{4,18})\.([a-z]+)")
_BLOB = re.compile(r"[0-9a-f]{2}/[0-9a-f]{32}\.gz")
_HEADER = re.compile(
    rb'<\?xml version="1.0" encoding="UTF-8"\?>\n<\w+>\n<MessageHeader MessageTypeCode="(\w+)" VersionNumber="[^"]*" '
    rb'MarketTimestamp="([^"]{19}[+-]\d\d:\d\d)" SenderID="\w+" RecipientID="(\w+)"'
)


@dataclass
class Header:
    """The fields of an XML message's header that recovery needs."""

    type: str
    recipient: str
    written_at: datetime


@dataclass
class Copy:
    """A copy of an issued file, with the name that it was issued under."""

    name: str
    path: Path
    label: Label | None = None

    def __post_init__(self) -> None:
        parts = _NAME.fullmatch(self.name)
        if not parts or parts[1] not in TYPES or parts[5] not in CONTENT_TYPES:
            raise ValueError(self.name)
        self.type, self.recipient, self.extension = parts[1], parts[2], parts[5]
        self.dated, self.number = date.fromisoformat(parts[3]), int(parts[4])

    def open(self) -> IO[bytes]:
        return cast(IO[bytes], igzip.open(self.path, "rb")) if self.label else self.path.open("rb")

    def sha256(self) -> str:
        return checksum(self.open())

    def rows(self) -> Iterator[dict[str, str]]:
        """Yield a CSV file's rows as far as they can be read. Any damage is reported when the file is imported."""
        with suppress(*MALFORMED), io.TextIOWrapper(self.open(), "utf-8-sig", newline="") as text:
            yield from csv.DictReader(text, restval="")

    @cached_property
    def header(self) -> Header | None:
        with suppress(*MALFORMED), self.open() as content:
            return _header(content)
        return None


@dataclass
class FolderContents:
    """The contents of a folder, sorted by what recovery can do with them."""

    copies: list[Copy]
    strays: dict[str, str]
    """The reason why each other file is not an issued file, by its path in the folder."""
    unlabelled: dict[Path, Header]
    """The messages in a file store that no label names."""


def find(folder: Path) -> FolderContents:
    contents, packed = FolderContents([], {}, {}), set()
    for path in sorted(folder.rglob("*")):
        if not path.is_file() or path.name.startswith(".") or path.parent.name == spool.FOLDER:
            continue
        is_label = path.parent.parent.name == labels.FOLDER
        try:
            if is_label:
                contents.copies += [_labelled(label, path.parents[2]) for label in labels.read(path)]
            elif _BLOB.fullmatch(f"{path.parent.name}/{path.name}"):
                packed.add(path)
            else:
                contents.copies.append(Copy(path.name, path))
        except (OSError, ValueError, TypeError):
            contents.strays[str(path.relative_to(folder))] = (
                "This label file is damaged. Ask the recipients for copies of the files that it listed."
                if is_label
                else "This is not the name of an issued file. If the file was renamed or zipped, restore the original."
            )
    for path in sorted(packed - {copy.path for copy in contents.copies}):
        with suppress(*MALFORMED), igzip.open(path, "rb") as content:
            if header := _header(cast(IO[bytes], content)):
                contents.unlabelled[path] = header
    return contents


def checksum(content: Any) -> str:
    with content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _labelled(label: Label, store: Path) -> Copy:
    if not _BLOB.fullmatch(label.key):
        raise ValueError(label.key)
    return Copy(label.name, store / label.key, label)


def _header(content: IO[bytes]) -> Header | None:
    match = _HEADER.match(content.read(500))
    return Header(match[1].decode(), match[3].decode(), datetime.fromisoformat(match[2].decode())) if match else None
