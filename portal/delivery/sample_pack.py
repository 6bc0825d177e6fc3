"""The test pack: a made-up supplier's files, against which a real supplier can test its system.

The pack is made from the apps' samples, without the store. A process makes it once and keeps it, since it is small.
"""

import hashlib
import io
import uuid
import zipfile
from collections.abc import Iterable
from datetime import datetime, time
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from boltons.fileutils import atomic_save
from django.template.loader import render_to_string

from portal.delivery import formats, manifests, publisher
from portal.market import clock, envelope

_ISSUED_AT, _MANIFEST_AT = time(6), time(23, 30)


class SampleFile(NamedTuple):
    name: str
    type: str
    recipient: str
    issued_at: datetime
    content: bytes
    about: str = ""

    @property
    def extension(self) -> str:
        return self.name.rpartition(".")[2]


@cache
def examples() -> dict[str, SampleFile]:
    """Return the first sample of each type of file that has one, in the order of `publisher.TYPES`."""
    first = {file.type: file for file in reversed([*_suppliers_files(), *_samples()])}
    return {code: first[code] for code in publisher.TYPES if code in first}


@cache
def contents() -> dict[str, bytes]:
    """Return the pack's files by name."""
    files = _suppliers_files()
    readme = render_to_string("delivery/pack_readme.txt", {"files": [file for file in files if file.about]})
    answers = {name: _joined(write()) for name, write in formats.ANSWERS.items()}
    return {"README.txt": readme.encode(), **answers, **{file.name: file.content for file in files}}


@cache
def zipped() -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in contents().items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)  # a ZipInfo has a fixed date
    return content.getvalue()


def write_to(folder: Path) -> int:
    """Write the pack's files into a folder, each atomically, and return how many there are."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents().items():
        with atomic_save(folder / name, part_file=f".{name}.{uuid.uuid4().hex}") as file:
            file.write(content)
    return len(contents())


@cache
def _samples() -> list[SampleFile]:
    """Write every sample, in the order of issue. As in a real run, a day's withdrawals come first."""
    files = []
    for name, sample in formats.SAMPLES.items():
        issued_at = datetime.combine(sample.dated, _ISSUED_AT, clock.IRELAND)
        with envelope.repeatable(issued_at, name):
            content = _joined(sample.write())
        files.append(SampleFile(name, sample.type, sample.recipient, issued_at, content, sample.about))
    return sorted(files, key=lambda file: (file.issued_at, file.type != "WITHDRAWN", file.name))


def _suppliers_files() -> list[SampleFile]:
    """Return the made-up supplier's samples, with a manifest after each day's."""
    files: list[SampleFile] = []
    theirs = (file for file in _samples() if file.recipient == formats.RECIPIENT)
    for day, of_day in groupby(theirs, lambda file: file.issued_at.date()):
        previous, listed = files[-1].name if files else None, []
        for file in of_day:
            files.append(file)
            sha256 = hashlib.sha256(file.content).hexdigest()
            listed.append((file.name, sha256, len(file.content), file.type, len(files), file.issued_at))
        name = publisher.file_name("MANIFEST", formats.RECIPIENT, day, 1, "csv")
        issued_at = datetime.combine(day, _MANIFEST_AT, clock.IRELAND)
        content = _joined(manifests.content(listed, previous))
        files.append(SampleFile(name, "MANIFEST", formats.RECIPIENT, issued_at, content))
    return files


def _joined(content: bytes | Iterable[bytes]) -> bytes:
    return content if isinstance(content, bytes) else b"".join(content)
